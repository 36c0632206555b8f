//! The search's view of a target: every call is counted, and whatever is not finite is a density of zero.

use crate::random::{Stream, stream};
use crate::target::{Evaluator, Target, Variable};

/// A point with its log density.
#[derive(Clone, Debug)]
pub(super) struct Position {
    pub point: Vec<f64>,
    pub height: f64,
}

/// An evaluator that counts.
pub(super) struct Density<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    variables: &'a [Variable],
    scratch: Vec<f64>,
    /// Feeds predictive outputs, which the search ignores.
    idle: Stream,
    /// A call with a gradient counts as two.
    pub evaluations: u64,
}

impl<'a> Density<'a> {
    pub fn new(target: &'a dyn Target, variables: &'a [Variable]) -> Self {
        let scratch = vec![0.0; target.dimension()];
        Self { evaluator: target.evaluator(), variables, scratch, idle: stream(0, "idle", 0), evaluations: 0 }
    }

    pub fn at(&mut self, point: &[f64]) -> f64 {
        self.evaluations += 1;
        finite_or_nothing(self.evaluator.log_density(point))
    }

    pub fn spot(&mut self, point: Vec<f64>) -> Position {
        Position { height: self.at(&point), point }
    }

    /// The log density at `point + step * direction`.
    pub fn along(&mut self, point: &[f64], step: f64, direction: &[f64]) -> f64 {
        crate::math::slices::combine(&mut self.scratch, point, direction, |x, along| x + step * along);
        self.evaluations += 1;
        finite_or_nothing(self.evaluator.log_density(&self.scratch))
    }

    pub fn with_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.evaluations += 2;
        let height = self.evaluator.log_density_and_gradient(point, gradient);
        let is_usable = gradient.iter().fold(true, |usable, slope| usable & (slope.abs() < 1e150));
        if is_usable { finite_or_nothing(height) } else { f64::NEG_INFINITY }
    }

    /// Minus the Hessian times `direction`, from gradients `step` directions to either side. False at a cliff.
    pub fn bend(&mut self, point: &[f64], step: f64, direction: &[f64], product: &mut [f64]) -> bool {
        let mut shifted = std::mem::take(&mut self.scratch);
        let mut ahead = vec![0.0; point.len()];
        let is_finite = [(-step, &mut *product), (step, &mut ahead)].into_iter().all(|(step, gradient)| {
            crate::math::slices::combine(&mut shifted, point, direction, |x, along| x + step * along);
            self.with_gradient(&shifted, gradient).is_finite()
        });
        self.scratch = shifted;
        product.iter_mut().zip(&ahead).for_each(|(behind, ahead)| *behind = (*behind - ahead) / (2.0 * step));
        is_finite
    }

    /// Minus the exact Hessian times `direction`, if the target offers it.
    pub fn exact_bend(&mut self, point: &[f64], direction: &[f64], product: &mut [f64]) -> bool {
        let is_offered = self.evaluator.hessian_times(point, direction, product);
        self.evaluations += 2 * u64::from(is_offered);
        product.iter_mut().for_each(|entry| *entry = -*entry);
        is_offered && product.iter().all(|entry| entry.is_finite())
    }

    /// Whether the density stays within `tolerance` of the lower end all along the straight line between two points.
    pub fn has_no_valley(&mut self, from: &Position, to: &[f64], to_height: f64, tolerance: f64) -> bool {
        // Crowded toward the ends, where a narrow peak falls away.
        const STOPS: [f64; 15] =
            [0.5, 0.25, 0.75, 0.12, 0.88, 0.37, 0.63, 0.06, 0.94, 0.025, 0.975, 0.01, 0.99, 0.002, 0.998];
        let direction: Vec<f64> = to.iter().zip(&from.point).map(|(to, from)| to - from).collect();
        let floor = from.height.min(to_height) - tolerance;
        STOPS.iter().all(|stop| self.along(&from.point, *stop, &direction) >= floor)
    }

    pub fn draw_start(&mut self, rng: &mut Stream) -> Vec<f64> {
        let mut point = vec![0.0; self.scratch.len()];
        self.evaluator.draw_start(rng, &mut point);
        point
    }

    /// The elements of all variables at `point`, on their declared scale.
    pub fn report(&mut self, point: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.variables.iter().map(Variable::size).sum()];
        self.evaluator.report(point, &mut self.idle, &mut values);
        values
    }

    /// The elements of the parameters alone, each with its variable.
    pub fn parameters(&mut self, point: &[f64]) -> impl Iterator<Item = (f64, &'a Variable)> + use<'a> {
        let owners = self.variables.iter().flat_map(|variable| std::iter::repeat_n(variable, variable.size()));
        self.report(point).into_iter().zip(owners).filter(|(_, variable)| variable.is_parameter)
    }

    /// The point at which the parameters have these values.
    pub fn locate(&mut self, values: &[f64]) -> Option<Vec<f64>> {
        let mut point = vec![0.0; self.scratch.len()];
        if self.evaluator.locate(values, &mut point) {
            return point.iter().all(|x| x.is_finite()).then_some(point);
        }
        // A target that reports the point itself needs no way back.
        (values.len() == point.len() && self.report(values) == values).then(|| values.to_vec())
    }
}

fn finite_or_nothing(height: f64) -> f64 {
    if height.is_finite() { height } else { f64::NEG_INFINITY }
}
