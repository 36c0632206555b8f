//! What each side of the cube becomes, and the density that a likelihood makes on those lines and circles.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::calls::Oracle;
use super::cube::Likelihood;
use crate::target::{Evaluator, UNDEFINED_LIKELIHOOD, Variable};

/// Beyond this many standard deviations a coordinate rounds to the face of the cube, where a transform may be infinite.
const FURTHEST: f64 = 8.0;

/// A coordinate is the normal quantile of the place along its side, or else an angle.
#[derive(Clone, Copy, Default)]
pub struct Side {
    pub is_angle: bool,
    /// Whether the coordinate runs against the side.
    pub is_mirrored: bool,
}

impl Side {
    fn place(self, coordinate: f64) -> f64 {
        let x = if self.is_mirrored { -coordinate } else { coordinate };
        match self.is_angle {
            true => (x / TAU).rem_euclid(1.0).clamp(f64::EPSILON, 1.0 - f64::EPSILON),
            false => 0.5 * libm::erfc(-FRAC_1_SQRT_2 * x.clamp(-FURTHEST, FURTHEST)),
        }
    }

    /// The inverse of `place`, by bisection.
    pub fn coordinate(self, place: f64) -> f64 {
        let (mut low, mut high) = if self.is_angle { (0.0, TAU) } else { (-FURTHEST, FURTHEST) };
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = 0.5 * (low + high);
            *(if (Self { is_mirrored: false, ..self }).place(middle) < place { &mut low } else { &mut high }) = middle;
        }
        if self.is_mirrored { -low } else { low }
    }
}

/// The places in the cube of points that lie one after another.
pub fn cubes(sides: &[Side], points: &[f64]) -> Vec<f64> {
    points.iter().zip(sides.iter().cycle()).map(|(x, side)| side.place(*x)).collect()
}

pub fn log_prior(sides: &[Side], point: &[f64]) -> f64 {
    let of_side = |(x, side): (&f64, &Side)| if side.is_angle { -TAU.ln() } else { -0.5 * (x * x + TAU.ln()) };
    point.iter().zip(sides).map(of_side).sum()
}

pub fn parameters(likelihood: &dyn Likelihood, cube: &[f64]) -> Vec<f64> {
    let mut parameters = vec![0.0; likelihood.variables().iter().map(Variable::size).sum()];
    likelihood.transform(cube, &mut parameters);
    parameters
}

/// Evaluates the posterior at points whose coordinates are normal quantiles or angles.
pub struct CubeEvaluator<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub oracle: &'a dyn Oracle,
    pub sides: &'a [Side],
    /// The step of the central differences that stand in for a gradient.
    pub step: f64,
    /// Whether the likelihood failed at a point of the last call.
    pub was_undefined: bool,
    /// False for the likelihood alone.
    pub has_prior: bool,
}

impl Evaluator for CubeEvaluator<'_> {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.log_densities(point, 1)[0]
    }

    fn log_densities(&mut self, points: &[f64], count: usize) -> Vec<f64> {
        let points = points.chunks(self.sides.len()).take(count);
        let is_real = |point: &&[f64]| point.iter().all(|x| x.is_finite());
        let places: Vec<f64> = points.clone().filter(is_real).flat_map(|point| cubes(self.sides, point)).collect();
        let values = self.oracle.log_likelihoods(&places);
        self.was_undefined = values.iter().any(|value| value.is_nan());
        let mut values = values.into_iter();
        let log_prior = |point: &[f64]| if self.has_prior { log_prior(self.sides, point) } else { 0.0 };
        let at = |point: &[f64]| Some(is_real(&point).then(|| values.next())?? + log_prior(point));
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
        for (x, side) in point.iter_mut().zip(self.sides) {
            *x = if side.is_angle { rng.random_range(0.0..TAU) } else { rng.sample(StandardNormal) };
        }
    }

    /// A blob would cost a call, and is left to whoever keeps the draw.
    fn report(&mut self, point: &[f64], _: &mut dyn Rng, values: &mut [f64]) {
        let parameters = parameters(self.likelihood, &cubes(self.sides, point));
        values.fill(f64::NAN);
        values[..parameters.len()].copy_from_slice(&parameters);
    }
}
