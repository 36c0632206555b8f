//! The top that a climb has reached.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::climb::{Climb, Origin};
use crate::batched::law::Component;
use crate::batched::space::Space;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Maximum {
    pub point: Vec<f64>,
    pub log_likelihood: f64,
    pub height: f64,
    /// Laplace's approximation, for this image alone.
    pub log_mass: f64,
    pub is_smooth: bool,
    /// The t law that has its curvature.
    pub shape: Component,
    pub variances: Vec<f64>,
    /// Where each climb that reached it began.
    pub origins: Vec<Origin>,
    /// How many climbs had ended when it was found.
    pub found_at: usize,
}

impl Maximum {
    pub fn new(space: &Space, climb: &Climb, found_at: usize) -> Option<Self> {
        let (factor, height) = (climb.factor(), climb.height(space));
        let log_mass = height + factor.clone().lu().u().diagonal().map(|entry| (entry.abs() * TAU.sqrt()).ln()).sum();
        Some(Self {
            point: climb.point.clone(),
            log_likelihood: climb.log_likelihood,
            height,
            log_mass: Some(log_mass).filter(|mass| mass.is_finite())?,
            is_smooth: climb.is_smooth,
            shape: Component::straight(&climb.point, &factor)?,
            variances: factor.row_iter().map(|row| row.norm_squared()).collect(),
            origins: vec![climb.origin],
            found_at,
        })
    }

    pub fn factor(&self, space: &Space) -> DMatrix<f64> {
        self.shape.factor_at(space, &self.point)
    }

    /// Whether a climb at this point and height is bound to end here: it is near, and about as high as it should be.
    pub fn draws_in(&self, space: &Space, point: &[f64], height: f64) -> bool {
        let mut image = point.to_vec();
        space.symmetry.align(&mut image, None, &self.point, &self.variances);
        let (squares, fall) = (self.shape.squared_distance(space, &image), self.height - height);
        squares < 2.0 + 2.0 * point.len() as f64 && (fall - 0.5 * squares).abs() < 0.1 + 0.25 * squares
    }

    /// How far the likelihood should have fallen at a point, were this hill normal on the cube, over how far it has.
    /// The foot of a narrower hill shows as a ratio above that of all other points.
    pub fn surprise(&self, space: &Space, point: &[f64], log_likelihood: f64) -> f64 {
        let mut image = point.to_vec();
        space.symmetry.align(&mut image, None, &self.point, &self.variances);
        let place = |x: f64| 0.5 * libm::erfc(-FRAC_1_SQRT_2 * x);
        for ((x, centre), _) in
            image.iter_mut().zip(&self.point).zip(&space.is_angle).filter(|(_, is_angle)| !**is_angle)
        {
            *x = centre + (place(*x) - place(*centre)) * TAU.sqrt() * (0.5 * centre * centre).exp();
        }
        0.5 * self.shape.squared_distance(space, &image) / (self.log_likelihood - log_likelihood).max(1.0)
    }

    /// Its shape at another of its images.
    pub fn shape_at(&self, space: &Space, map: impl Fn(&[f64]) -> Vec<f64>) -> Option<Component> {
        // Short enough to stay in one cell of a fold.
        const NUDGE: f64 = 1e-4;
        let (centre, mut factor) = (map(&self.point), self.factor(space));
        for mut column in factor.column_iter_mut() {
            let moved =
                map(&self.point.iter().zip(column.iter()).map(|(x, step)| x + NUDGE * step).collect::<Vec<_>>());
            column
                .iter_mut()
                .enumerate()
                .for_each(|(axis, entry)| *entry = space.offset(axis, moved[axis], centre[axis]) / NUDGE);
        }
        Component::straight(&centre, &factor)
    }
}
