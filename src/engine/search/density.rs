//! The search's view of a target: every call is counted, and whatever is not finite is a density of zero.

use std::sync::{Mutex, MutexGuard, PoisonError};

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::differences::{Differences, second_differences};
use crate::math::slices::combine;
use crate::random::{Stream, stream};
use crate::target::{Evaluator, Target, Variable};

/// Users of nested samplers write -1e300 and the like for a density of zero.
const LOWEST_HEIGHT: f64 = -1e250;
/// The square of a steeper slope would overflow.
const STEEPEST_SLOPE: f64 = 1e150;
/// The operations, about a tenth of a millisecond's worth, between two looks at the request to stop.
const WORK_BETWEEN_LOOKS: f64 = 1e6;

/// Says whether the work in hand is to be given up.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// A point with its log density.
#[derive(Clone, Debug)]
pub(super) struct Position {
    pub point: Vec<f64>,
    pub height: f64,
}

/// An evaluator that counts. Once told to stop it finds a density of zero everywhere, which ends every loop soon.
pub(super) struct Density<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    /// Set if the target has values alone.
    differences: Option<Differences>,
    variables: &'a [Variable],
    scratch: Vec<f64>,
    stop: Stop<'a>,
    evaluations_between_looks: u64,
    next_look: u64,
    /// A call with a gradient counts as two.
    pub evaluations: u64,
}

impl<'a> Density<'a> {
    pub fn new(target: &'a dyn Target, variables: &'a [Variable], stop: Stop<'a>) -> Self {
        Self {
            evaluator: target.evaluator(),
            differences: Self::differences(target),
            variables,
            scratch: vec![0.0; target.dimension()],
            stop,
            evaluations_between_looks: (WORK_BETWEEN_LOOKS / target.cost().max(1e4)) as u64,
            next_look: 0,
            evaluations: 0,
        }
    }

    fn differences(target: &dyn Target) -> Option<Differences> {
        target.function_precision().map(|noise| Differences::new(noise, target.dimension()))
    }

    /// Whether a gradient costs about as much as a value, and not as much as one for each coordinate.
    pub fn has_gradient(&self) -> bool {
        self.differences.is_none()
    }

    /// The error of a value, as a share of its size.
    pub fn noise(&self) -> f64 {
        self.differences.as_ref().map_or(f64::EPSILON, |differences| differences.noise)
    }

    /// The least step, in widths, over which values at this height show a curvature.
    pub fn least_step(&self, height: f64) -> f64 {
        self.differences.as_ref().map_or(0.0, |differences| differences.least_step(height))
    }

    /// Says that the next gradient may be far from the last.
    pub fn begin_afresh(&mut self) {
        self.differences.iter_mut().for_each(Differences::forget_curvature);
    }

    /// Does some `work` with another evaluator in this one's place, and counts its calls here.
    pub fn with_evaluator<T>(&mut self, other: Box<dyn Evaluator + 'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let own = std::mem::replace(&mut self.evaluator, other);
        let result = work(self);
        self.evaluator = own;
        result
    }

    /// Counts a call, and says whether to make it.
    fn goes_on(&mut self, count: u64) -> bool {
        self.evaluations += count;
        if self.evaluations >= self.next_look {
            if (self.stop)() {
                return false;
            }
            self.next_look = self.evaluations + self.evaluations_between_looks;
        }
        true
    }

    pub fn at(&mut self, point: &[f64]) -> f64 {
        if self.goes_on(1) { finite_or_nothing(self.evaluator.log_density(point)) } else { f64::NEG_INFINITY }
    }

    pub fn at_each(&mut self, points: &[f64]) -> Vec<f64> {
        let count = points.len() / self.scratch.len();
        if !self.goes_on(count as u64) {
            return vec![f64::NEG_INFINITY; count];
        }
        self.evaluator.log_densities(points, count).into_iter().map(finite_or_nothing).collect()
    }

    pub fn position(&mut self, point: Vec<f64>) -> Position {
        Position { height: self.at(&point), point }
    }

    /// The log density at `point + step * direction`.
    pub fn along(&mut self, point: &[f64], step: f64, direction: &[f64]) -> f64 {
        let mut shifted = std::mem::take(&mut self.scratch);
        combine(&mut shifted, point, direction, |x, along| x + step * along);
        let height = self.at(&shifted);
        self.scratch = shifted;
        height
    }

    pub fn with_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        if !self.has_gradient() {
            let height = self.at(point);
            return self.add_gradient(point, height, gradient);
        }
        if !self.goes_on(2) {
            return f64::NEG_INFINITY;
        }
        let height = self.evaluator.log_density_and_gradient(point, gradient);
        if_usable(height, gradient)
    }

    /// For a target of values alone: [`Density::with_gradient`] at a point whose height is known.
    pub fn add_gradient(&mut self, point: &[f64], height: f64, gradient: &mut [f64]) -> f64 {
        if let Some(mut differences) = self.differences.take_if(|_| height.is_finite()) {
            differences.gradient(&mut |points| self.at_each(points), (point, height), gradient);
            self.differences = Some(differences);
        }
        if_usable(height, gradient)
    }

    /// See [`second_differences`].
    pub fn second_differences(&mut self, top: &Position, steps: &[Option<f64>]) -> DMatrix<f64> {
        second_differences(&mut |points| self.at_each(points), (&top.point, top.height), steps)
    }

    /// Minus the Hessian times `direction`, from gradients `step` directions to either side. False at a cliff.
    pub fn bend(&mut self, point: &[f64], step: f64, direction: &[f64], product: &mut [f64]) -> bool {
        let mut shifted = std::mem::take(&mut self.scratch);
        let mut ahead = vec![0.0; point.len()];
        let is_finite = [(-step, &mut *product), (step, &mut ahead)].into_iter().all(|(step, gradient)| {
            combine(&mut shifted, point, direction, |x, along| x + step * along);
            self.with_gradient(&shifted, gradient).is_finite()
        });
        self.scratch = shifted;
        product.iter_mut().zip(&ahead).for_each(|(behind, ahead)| *behind = (*behind - ahead) / (2.0 * step));
        is_finite
    }

    /// Minus the exact Hessian times `direction`, if the target offers it.
    pub fn exact_bend(&mut self, point: &[f64], direction: &[f64], product: &mut [f64]) -> bool {
        let is_offered = self.goes_on(0) && self.evaluator.hessian_times(point, direction, product);
        self.evaluations += 2 * u64::from(is_offered);
        product.iter_mut().for_each(|entry| *entry = -*entry);
        is_offered && product.iter().all(|entry| entry.is_finite())
    }

    pub fn draw_start(&mut self, rng: &mut dyn rand::Rng) -> Vec<f64> {
        let mut point = vec![0.0; self.scratch.len()];
        self.evaluator.draw_start(rng, &mut point);
        point
    }

    /// The elements of all variables at `point`, on their declared scale. Whatever is drawn is drawn alike each time.
    pub fn report(&mut self, point: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.variables.iter().map(Variable::size).sum()];
        let mut rng: Stream = stream(0, "report", 0);
        self.evaluator.report(point, &mut rng, &mut values);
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

fn if_usable(height: f64, gradient: &[f64]) -> f64 {
    let is_usable = gradient.iter().fold(true, |usable, slope| usable & (slope.abs() < STEEPEST_SLOPE));
    if is_usable { finite_or_nothing(height) } else { f64::NEG_INFINITY }
}

fn finite_or_nothing(height: f64) -> f64 {
    if height.is_finite() && height > LOWEST_HEIGHT { height } else { f64::NEG_INFINITY }
}

/// Lends densities to threads, and makes no more of them than are in use at once.
pub(super) struct Densities<'a> {
    target: &'a dyn Target,
    variables: &'a [Variable],
    stop: Stop<'a>,
    idle: Mutex<Vec<Density<'a>>>,
}

impl<'a> Densities<'a> {
    pub fn new(target: &'a dyn Target, variables: &'a [Variable], stop: Stop<'a>) -> Self {
        Self { target, variables, stop, idle: Mutex::default() }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Density<'a>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn lend<T>(&self, work: impl FnOnce(&mut Density<'a>) -> T) -> T {
        let spare = self.idle().pop();
        let mut density = spare.unwrap_or_else(|| Density::new(self.target, self.variables, self.stop));
        // No result may depend on which density a thread was lent.
        density.differences = Density::differences(self.target);
        let result = work(&mut density);
        self.idle().push(density);
        result
    }

    /// The results of `count` pieces of work, done in parallel and returned in order.
    pub fn map<T: Send>(&self, count: usize, work: impl Fn(&mut Density<'a>, usize) -> T + Sync) -> Vec<T> {
        (0..count).into_par_iter().map(|index| self.lend(|density| work(density, index))).collect()
    }

    pub fn evaluations(&self) -> u64 {
        self.idle().iter().map(|density| density.evaluations).sum()
    }
}
