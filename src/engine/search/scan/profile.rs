//! What the scans saw along a coordinate, as a distribution to propose from.
//!
//! A weak signal spreads its mass over more peaks than any list of modes could hold. Proposals from the profile reach
//! them all, each about as often as it deserves.

use std::sync::Arc;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::line::Line;
use crate::math::statistics::softmax;

/// A line holds the other coordinates still and the posterior does not, so its peaks are flattened by this power.
const TEMPERING: f64 = 0.8;
/// The share of proposals that is spread evenly over the grid.
const EVEN_SHARE: f64 = 0.1;

/// A density that is constant around each point of a grid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Profile {
    /// The coordinates that it is for. The symmetry takes each of them to another.
    pub coordinates: Vec<usize>,
    grid: Grid,
    /// The chance of a point below each number, from 0 to the grid's length.
    cumulative: Arc<Vec<f64>>,
}

impl Profile {
    /// `None` if no line saw any density.
    pub(super) fn new<'a>(grid: &Grid, lines: impl Iterator<Item = &'a Line>) -> Option<Self> {
        let mut chances = vec![0.0; grid.len()];
        for line in lines.filter(|line| line.scores().iter().any(|score| score.is_finite())) {
            let log_mass =
                |(index, score): (usize, &f32)| TEMPERING * f64::from(score.min(f32::MAX)) + grid.point(index).1.ln();
            let shares = softmax(line.scores().iter().enumerate().map(log_mass));
            chances.iter_mut().zip(shares).for_each(|(chance, share)| *chance += share);
        }
        let total = Some(chances.iter().sum::<f64>()).filter(|total| *total > 0.0)?;
        let running = chances.iter().scan(0.0, |sum, chance| {
            *sum += (1.0 - EVEN_SHARE) * chance / total + EVEN_SHARE / grid.len() as f64;
            Some(*sum)
        });
        let cumulative = Arc::new([0.0].into_iter().chain(running).collect());
        Some(Self { coordinates: grid.coordinates.clone(), grid: grid.clone(), cumulative })
    }

    pub fn draw(&self, rng: &mut dyn Rng) -> f64 {
        let level: f64 = rng.random();
        let index = (self.cumulative.partition_point(|sum| *sum <= level) - 1).min(self.grid.len() - 1);
        let (middle, step) = self.grid.point(index);
        middle + step * (rng.random::<f64>() - 0.5)
    }

    pub fn log_density(&self, value: f64) -> f64 {
        self.grid.index(value).map_or(f64::NEG_INFINITY, |index| {
            ((self.cumulative[index + 1] - self.cumulative[index]) / self.grid.point(index).1).ln()
        })
    }
}
