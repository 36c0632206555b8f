//! A density under study: its slopes, compared with due regard to rounding, and the check of a candidate map.

use super::probes::Probes;
use crate::target::Evaluator;

/// Slopes this close, as a share of their size, count as equal. A mistake either way only loses a symmetry.
const SAME_SLOPE: f64 = 1e-8;
/// A slope counts as none below this share of the coordinate's slope at a point of no special kind.
const NO_SLOPE: f64 = 1e-11;
/// A candidate whose value is off by more than this share is not worth a proper check.
const PLAUSIBLE: f64 = 1e-6;
/// Up to this dimension single signs and single pairs are tried outright, if the density has no value at the
/// points that its symmetries would fix: two rates of decay may be divided by their difference.
pub const SMALL: usize = 24;

/// Moves a point to its image.
pub type Map<'a> = &'a dyn Fn(&mut [f64]);

/// The final word on whether a map leaves the density as it is.
pub type Check<'a> = &'a mut dyn FnMut(Map<'_>) -> bool;

pub struct Trials<'a> {
    evaluator: &'a mut dyn Evaluator,
    check: Check<'a>,
    pub probes: &'a Probes,
    /// The value and the gradient at the best probe.
    height: f64,
    pub usual: Vec<f64>,
}

impl<'a> Trials<'a> {
    pub fn new(evaluator: &'a mut dyn Evaluator, probes: &'a Probes, check: Check<'a>) -> Self {
        let mut usual = vec![0.0; probes.best().len()];
        let height = evaluator.log_density_and_gradient(probes.best(), &mut usual);
        Self { evaluator, check, probes, height, usual }
    }

    pub fn dimension(&self) -> usize {
        self.usual.len()
    }

    /// `None` unless all is finite.
    pub fn gradient(&mut self, point: &[f64]) -> Option<Vec<f64>> {
        let mut gradient = vec![0.0; point.len()];
        let height = self.evaluator.log_density_and_gradient(point, &mut gradient);
        (height.is_finite() && gradient.iter().all(|slope| slope.is_finite())).then_some(gradient)
    }

    /// Whether two slopes along `coordinate` differ by rounding alone.
    pub fn same(&self, coordinate: usize, a: f64, b: f64) -> bool {
        (a - b).abs() <= SAME_SLOPE * a.abs().max(b.abs()) + NO_SLOPE * self.usual[coordinate].abs()
    }

    /// The sets among `coordinates` that have one slope, by that slope, and each in rising order.
    pub fn parted(&self, mut coordinates: Vec<usize>, gradient: &[f64]) -> Vec<Vec<usize>> {
        coordinates.sort_by(|&a, &b| gradient[a].total_cmp(&gradient[b]));
        let are_alike = |&a: &usize, &b: &usize| [a, b].iter().any(|&at| self.same(at, gradient[a], gradient[b]));
        let mut parts: Vec<_> = coordinates.chunk_by(are_alike).map(<[usize]>::to_vec).collect();
        parts.iter_mut().for_each(|part| part.sort_unstable());
        parts
    }

    pub fn holds(&mut self, map: Map<'_>) -> bool {
        let mut image = self.probes.best().to_vec();
        map(&mut image);
        (self.evaluator.log_density(&image) - self.height).abs() <= PLAUSIBLE * (1.0 + self.height.abs())
            && (self.check)(map)
    }
}
