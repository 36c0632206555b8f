//! The user's two functions, and the density that they make on lines and circles.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::target::{Evaluator, UNDEFINED_LIKELIHOOD, Variable};

/// Users of nested samplers write -1e300 and the like for a likelihood of zero.
const LOWEST_LOG_LIKELIHOOD: f64 = -1e250;
/// Beyond this many standard deviations a coordinate rounds to the face of the cube, where a transform may be infinite.
const FURTHEST: f64 = 8.0;

/// A likelihood with no gradient, and its prior as a map from the unit cube, as dynesty and UltraNest take them.
///
/// [`OnCube`](crate::OnCube) makes a [`Target`](crate::Target) of it.
pub trait Likelihood: Sync {
    /// The number of sides of the cube.
    fn dimension(&self) -> usize;

    /// Writes the parameters at a point of the cube. Uniform points must give draws from the prior.
    fn transform(&self, cube: &[f64], parameters: &mut [f64]);

    /// The log likelihood. Minus infinity and anything below -1e250 mean a likelihood of zero. NaN is taken for zero
    /// too, but it is a failure, and the run warns if it borders on the posterior's mass.
    fn log_likelihood(&self, parameters: &[f64]) -> f64;

    /// What [`transform`](Likelihood::transform) writes, in order. The default is a vector named `x`.
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::parameter("x", &[self.dimension()])]
    }

    /// The log likelihood at each of some points of the cube, which lie one after another.
    ///
    /// Override it if many points together cost less than each alone.
    fn at_each(&self, cubes: &[f64], log_likelihoods: &mut [f64]) {
        let mut parameters = vec![0.0; self.variables().iter().map(Variable::size).sum()];
        for (cube, value) in cubes.chunks(self.dimension()).zip(log_likelihoods) {
            self.transform(cube, &mut parameters);
            *value = self.log_likelihood(&parameters);
        }
    }
}

/// The log likelihood at points of the cube, with minus infinity for every way to say zero, and NaN for a failure.
pub fn log_likelihoods(likelihood: &dyn Likelihood, cubes: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; cubes.len() / likelihood.dimension()];
    if !values.is_empty() {
        likelihood.at_each(cubes, &mut values);
    }
    values.iter_mut().filter(|value| **value <= LOWEST_LOG_LIKELIHOOD).for_each(|value| *value = f64::NEG_INFINITY);
    values.iter_mut().filter(|value| **value == f64::INFINITY).for_each(|value| *value = f64::NAN);
    values
}

/// Evaluates the posterior at points whose coordinates are normal quantiles or angles.
pub struct CubeEvaluator<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub is_angle: &'a [bool],
    /// The step of the central differences that stand in for a gradient.
    pub step: f64,
    /// Whether the likelihood failed at a point of the last call.
    pub was_undefined: bool,
    /// False for the likelihood alone.
    pub has_prior: bool,
}

impl CubeEvaluator<'_> {
    pub fn cube(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        let side = |(&x, &is_angle): (&f64, &bool)| match is_angle {
            true => (x / TAU).rem_euclid(1.0).clamp(f64::EPSILON, 1.0 - f64::EPSILON),
            false => 0.5 * libm::erfc(-FRAC_1_SQRT_2 * x.clamp(-FURTHEST, FURTHEST)),
        };
        point.iter().zip(self.is_angle).map(side)
    }

    fn log_prior(&self, point: &[f64]) -> f64 {
        let of_side = |(x, &is_angle): (&f64, &bool)| match is_angle {
            true => -TAU.ln(),
            false => -0.5 * (x * x + TAU.ln()),
        };
        if self.has_prior { point.iter().zip(self.is_angle).map(of_side).sum() } else { 0.0 }
    }
}

impl Evaluator for CubeEvaluator<'_> {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.log_densities(point, 1)[0]
    }

    fn log_densities(&mut self, points: &[f64], count: usize) -> Vec<f64> {
        let points = points.chunks(self.is_angle.len()).take(count);
        let is_real = |point: &&[f64]| point.iter().all(|x| x.is_finite());
        let cubes: Vec<f64> = points.clone().filter(is_real).flat_map(|point| self.cube(point)).collect();
        let values = log_likelihoods(self.likelihood, &cubes);
        self.was_undefined = values.iter().any(|value| value.is_nan());
        let mut values = values.into_iter();
        let at = |point: &[f64]| Some(is_real(&point).then(|| values.next())?? + self.log_prior(point));
        points.map(at).map(|value| value.filter(|value| !value.is_nan()).unwrap_or(f64::NEG_INFINITY)).collect()
    }

    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let (size, count) = (point.len(), 2 * point.len() + 1);
        let mut points = point.repeat(count);
        for (index, shifted) in points.chunks_mut(size).skip(1).enumerate() {
            shifted[index / 2] += if index % 2 == 0 { self.step } else { -self.step };
        }
        let heights = self.log_densities(&points, count);
        for (slope, pair) in gradient.iter_mut().zip(heights[1..].chunks(2)) {
            let is_rounding = (pair[0] - pair[1]).abs() < 8.0 * f64::EPSILON * heights[0].abs();
            *slope = if is_rounding { 0.0 } else { (pair[0] - pair[1]) / (2.0 * self.step) };
        }
        heights[0]
    }

    fn failure(&mut self) -> Option<String> {
        self.was_undefined.then(|| UNDEFINED_LIKELIHOOD.to_owned())
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        for (x, &is_angle) in point.iter_mut().zip(self.is_angle) {
            *x = if is_angle { rng.random_range(0.0..TAU) } else { rng.sample(StandardNormal) };
        }
    }

    fn report(&mut self, point: &[f64], _: &mut dyn Rng, values: &mut [f64]) {
        self.likelihood.transform(&self.cube(point).collect::<Vec<_>>(), values);
    }
}
