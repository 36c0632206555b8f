//! Finds the modes that the posterior does not really separate: those with only a shallow valley between them.
//!
//! The valley is measured along the straight line between two peaks, so that the answer depends on the modes alone,
//! and is the same for every seed. A curved path could only be higher, so modes that are joined here are truly joined.

use crate::search::{Mode, ModeKind};
use crate::target::{Evaluator, Symmetry};

/// A valley counts if it is deeper than the log density's standard deviation within a Gaussian mode, √(d/2), held
/// between these. Two equal Gaussians have valleys this deep when 3.7 and 5.4 standard deviations apart.
const DEPTHS: (f64, f64) = (1.0, 3.0);

/// A mode is tried against this many of the heavier ones, the nearest.
const CANDIDATES: usize = 4;

/// Places along the line, with the likeliest to be low first.
const PLACES: [f64; 7] = [0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875];

/// For each of `modes`, which are heaviest first, the position of the heaviest mode on its hill.
///
/// A mode joins just one heavier mode, so a bump between two hills cannot make them one.
pub fn hills(evaluator: &mut dyn Evaluator, symmetry: &Symmetry, modes: &[&Mode], evaluations: &mut u64) -> Vec<usize> {
    let mut hills: Vec<usize> = Vec::new();
    for (index, mode) in modes.iter().enumerate() {
        let variances = mode.shape.variances();
        let floor = mode.log_density - (0.5 * variances.len() as f64).sqrt().clamp(DEPTHS.0, DEPTHS.1);
        let towards = |(other, heavier): (usize, &&Mode)| {
            let mut end = heavier.point.clone();
            symmetry.align(&mut end, None, &mode.point, variances);
            let distance: f64 = end.iter().zip(&mode.point).zip(variances).map(|((a, b), v)| (a - b).powi(2) / v).sum();
            (distance, other, end)
        };
        let mut candidates: Vec<_> = modes[..index].iter().enumerate().map(towards).collect();
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        // A peakless mode may be a broad hill right under a narrow mode.
        candidates.truncate(if mode.kind == ModeKind::Peakless { 0 } else { CANDIDATES });
        let joined = candidates.iter().find(|(_, _, end)| {
            PLACES.iter().all(|place| {
                let point: Vec<f64> = mode.point.iter().zip(end).map(|(from, to)| from + place * (to - from)).collect();
                *evaluations += 1;
                evaluator.log_density(&point) > floor
            })
        });
        hills.push(joined.map_or(index, |(_, other, _)| hills[*other]));
    }
    hills
}
