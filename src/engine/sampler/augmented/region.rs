//! A region: the ellipse fitted to a mode, or to several that trajectories cross freely, and what moves in it need.

use serde::{Deserialize, Serialize};

use super::law::Law;
use crate::math::slices::{combine, dot};
use crate::search::{Mode, Shape};

/// What the sampler knows of one part of the posterior.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Region {
    /// μ in the paper.
    pub centre: Vec<f64>,
    /// A factor of Σ.
    pub shape: Shape,
    /// The law of the whitened coordinates that fits it best.
    pub law: Law,
    /// The latest estimate of the log of the region's mass.
    pub log_mass: f64,
    /// The leapfrog step, in whitened coordinates.
    pub step: f64,
    /// The regions that overlap this one enough to bend its trajectories.
    pub neighbours: Vec<usize>,
    /// The share of fresh draws from `law` that a chain in this region accepts.
    pub renewal: f64,
    /// The density has steps here, so slices take the place of trajectories.
    pub has_steps: bool,
}

impl Region {
    pub fn around(mode: &Mode) -> Self {
        let dimension = mode.point.len();
        Self {
            centre: mode.point.clone(),
            shape: mode.shape.clone(),
            law: Law::gaussian(dimension),
            log_mass: mode.log_mass,
            step: gaussian_step(dimension),
            neighbours: Vec::new(),
            renewal: 0.0,
            has_steps: false,
        }
    }

    /// Writes the whitened coordinates of `point`, and returns their squared length.
    #[inline(always)]
    pub fn whiten(&self, point: &[f64], offset: &mut [f64], white: &mut [f64]) -> f64 {
        combine(offset, point, &self.centre, |value, centre| value - centre);
        self.shape.whiten(offset, white);
        dot(white, white)
    }

    #[inline(always)]
    pub fn colour(&self, white: &[f64], point: &mut [f64]) {
        self.shape.colour(white, point);
        point.iter_mut().zip(&self.centre).for_each(|(value, centre)| *value += centre);
    }

    /// The log density of `law`, placed on this region, at a squared whitened `distance`.
    pub fn log_density(&self, law: &Law, distance: f64) -> f64 {
        law.log_density(distance) - self.shape.log_volume()
    }
}

/// About the leapfrog step that tuning settles on for a standard Gaussian. It falls as d^(-1/4) (Beskos et al. 2013).
pub fn gaussian_step(dimension: usize) -> f64 {
    1.3 * (dimension as f64 + 1.0).powf(-0.25)
}
