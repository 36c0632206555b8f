//! Spherical Gaussian and Student t distributions, which a mode's shape turns into elliptical ones.

use std::f64::consts::{PI, TAU};

use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};
use serde::{Deserialize, Serialize};

use crate::random::Stream;

/// A standard spherical distribution. Its density depends only on the squared length, called `distance` here.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Law {
    /// Infinite for a Gaussian.
    degrees: f64,
    dimension: f64,
    log_peak: f64,
}

impl Law {
    pub fn new(degrees: f64, dimension: usize) -> Self {
        let dimension = dimension as f64;
        // Beyond this the two log gammas cancel, and no sample could tell the law from a Gaussian.
        let degrees = if degrees > 1e8 { f64::INFINITY } else { degrees };
        let log_peak = if degrees.is_finite() {
            libm::lgamma(0.5 * (degrees + dimension))
                - libm::lgamma(0.5 * degrees)
                - 0.5 * dimension * (degrees * PI).ln()
        } else {
            -0.5 * dimension * TAU.ln()
        };
        Self { degrees, dimension, log_peak }
    }

    pub fn gaussian(dimension: usize) -> Self {
        Self::new(f64::INFINITY, dimension)
    }

    pub fn degrees(&self) -> f64 {
        self.degrees
    }

    pub fn log_density(&self, distance: f64) -> f64 {
        if self.degrees.is_finite() {
            self.log_peak - 0.5 * (self.degrees + self.dimension) * (1.0 + distance / self.degrees).ln()
        } else {
            self.log_peak - 0.5 * distance
        }
    }

    /// The distance at which the log density has fallen to `level`.
    pub fn distance_at(&self, level: f64) -> f64 {
        let fall = 2.0 * (self.log_peak - level);
        if self.degrees.is_finite() {
            self.degrees * ((fall / (self.degrees + self.dimension)).exp() - 1.0)
        } else {
            fall
        }
    }

    /// The log density's gradient at a point is minus this times the point.
    pub fn pull(&self, distance: f64) -> f64 {
        if self.degrees.is_finite() { (self.degrees + self.dimension) / (self.degrees + distance) } else { 1.0 }
    }

    /// The random length by which a Gaussian vector is multiplied to follow this law.
    pub fn draw_stretch(&self, rng: &mut Stream) -> f64 {
        match self.degrees.is_finite().then(|| ChiSquared::new(self.degrees)) {
            Some(Ok(chi_squared)) => (self.degrees / rng.sample(chi_squared)).sqrt(),
            _ => 1.0,
        }
    }

    pub fn draw(&self, rng: &mut Stream, white: &mut [f64]) {
        let stretch = self.draw_stretch(rng);
        fill_normal(rng, stretch, white);
    }
}

pub fn fill_normal(rng: &mut Stream, sd: f64, vector: &mut [f64]) {
    vector.fill_with(|| sd * rng.sample::<f64, _>(StandardNormal));
}
