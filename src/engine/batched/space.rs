//! The coordinates that the run works in, with their prior: standard normal on lines, and uniform on circles.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::target::{Flip, Symmetry};

/// Beyond this a mixture needs more draws to fit than chains need to converge.
pub const MOST_DIMENSIONS: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Space {
    pub symmetry: Symmetry,
    pub is_angle: Vec<bool>,
    /// The error of a value, as a share of its size.
    pub precision: f64,
}

impl Space {
    pub fn new(dimension: usize, symmetry: Symmetry, precision: f64) -> Self {
        Self { is_angle: (0..dimension).map(|axis| symmetry.period(axis).is_some()).collect(), symmetry, precision }
    }

    pub fn dimension(&self) -> usize {
        self.is_angle.len()
    }

    pub fn angles(&self) -> impl Iterator<Item = usize> {
        (0..self.dimension()).filter(|axis| self.is_angle[*axis])
    }

    /// How many times the likelihood repeats in one turn of an angle.
    pub fn harmonic(&self, axis: usize) -> f64 {
        let is_half_turn = |flip: &Flip| *flip == Flip { half_turned: vec![axis], ..Flip::default() };
        if self.symmetry.flips.iter().any(is_half_turn) { 2.0 } else { 1.0 }
    }

    /// The symmetry without its exchanges and flips.
    pub fn circles(&self) -> Symmetry {
        Symmetry { circles: self.symmetry.circles.clone(), ..Symmetry::default() }
    }

    pub fn has_images(&self) -> bool {
        self.symmetry.log_order() > 0.0
    }

    pub fn log_prior(&self, point: &[f64]) -> f64 {
        let of_axis = |(x, &is_angle): (&f64, &bool)| if is_angle { -TAU.ln() } else { -0.5 * (x * x + TAU.ln()) };
        point.iter().zip(&self.is_angle).map(of_axis).sum()
    }

    pub fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        let along = |&is_angle: &bool| if is_angle { rng.random_range(0.0..TAU) } else { rng.sample(StandardNormal) };
        self.is_angle.iter().map(along).collect()
    }

    /// `value - centre` along one axis; on a circle, the short way round.
    #[inline]
    pub fn offset(&self, axis: usize, value: f64, centre: f64) -> f64 {
        let offset = value - centre;
        if self.is_angle[axis] && offset.abs() > 0.5 * TAU { offset - TAU * (offset / TAU).round() } else { offset }
    }

    pub fn image(&self, point: &[f64], rng: &mut Stream) -> Vec<f64> {
        let mut image = point.to_vec();
        self.symmetry.shuffle(rng, &mut image);
        image
    }
}
