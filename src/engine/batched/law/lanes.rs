//! The densities of many components at many points, which is where the run's own time goes.
//!
//! Eight points share each instruction, and a t law's power is a whole number, so no logarithm is taken for a term.

use super::bends::FACTORS;
use super::component::{Component, LANES};
use crate::batched::space::Space;
use crate::math::slices::in_vectors;

/// Gives `take` each point's position, and each component's term of the density there. The components come with the logs
/// of their shares. The terms are in a unit whose log is returned.
pub fn each_terms(
    space: &Space,
    components: &[(f64, &Component)],
    points: &[&[f64]],
    mut take: impl FnMut(usize, &[f64]),
) -> f64 {
    let log_peaks = || components.iter().map(|(share, component)| share + component.log_peak());
    let log_unit = log_peaks().fold(f64::NEG_INFINITY, f64::max);
    let peaks: Vec<f64> = log_peaks().map(|peak| (peak - log_unit).exp()).collect();
    let size = space.dimension();
    let (mut block, mut scratch) = (vec![[0.0; LANES]; size], vec![[1.0; LANES]; FACTORS + size]);
    let (mut table, mut terms) = (vec![[0.0; LANES]; components.len()], peaks.clone());
    for (first, points) in (0..).step_by(LANES).zip(points.chunks(LANES)) {
        for (lane, point) in points.iter().enumerate() {
            block.iter_mut().zip(*point).for_each(|(axis, x)| axis[lane] = *x);
        }
        in_vectors(
            #[inline(always)]
            || {
                for (row, (_, component)) in table.iter_mut().zip(components) {
                    *row = component.shares_of_peak(space, &block, &mut scratch);
                }
            },
        );
        for lane in 0..points.len() {
            terms.iter_mut().zip(table.iter().zip(&peaks)).for_each(|(term, (row, peak))| *term = peak * row[lane]);
            take(first + lane, &terms);
        }
    }
    log_unit
}

/// The log of the sum of those terms, at each point.
pub fn log_densities(space: &Space, components: &[(f64, &Component)], points: &[&[f64]]) -> Vec<f64> {
    let mut sums = Vec::with_capacity(points.len());
    let log_unit =
        each_terms(space, components, points, |_, terms| sums.push(terms.iter().sum::<f64>().max(f64::MIN_POSITIVE)));
    sums.into_iter().map(|sum| sum.ln() + log_unit).collect()
}
