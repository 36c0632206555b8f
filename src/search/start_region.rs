//! Where a target's own starts lie.

use serde::{Deserialize, Serialize};

use super::Shape;
use super::density::Density;
use crate::random::stream;

/// The draws from which the region is judged.
const SURVEY: usize = 31;

/// The middle and the spread of the target's own starts, which set the scale until a mode is known.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StartRegion {
    pub centre: Vec<f64>,
    pub metric: Shape,
    pub scales: Vec<f64>,
    pub unguided: Vec<bool>,
}

impl StartRegion {
    pub fn survey(density: &mut Density, unguided: Vec<bool>, seed: u64) -> Self {
        let mut rng = stream(seed, "survey", 0);
        let draws: Vec<Vec<f64>> = (0..SURVEY).map(|_| density.draw_start(&mut rng)).collect();
        let judge = |axis: usize| {
            let mut values: Vec<f64> = draws.iter().map(|draw| draw[axis]).filter(|x| x.is_finite()).collect();
            values.sort_unstable_by(f64::total_cmp);
            let quartile = |rank: usize| values.get(values.len() * rank / 4).copied().unwrap_or(0.0);
            let scale = (quartile(3) - quartile(1)) / 1.35;
            if unguided[axis] {
                (0.0, 1.0)
            } else {
                (quartile(2), if (1e-100..1e100).contains(&scale) { scale } else { 1.0 })
            }
        };
        let (centre, scales): (_, Vec<f64>) = (0..unguided.len()).map(judge).unzip();
        Self { centre, metric: Shape::from_scales(scales.clone()), scales, unguided }
    }

    /// The coordinates of `point` that lie far outside the region, and would near overflow as logarithms.
    pub fn overflowing(&self, point: &[f64]) -> Vec<usize> {
        let is_far = |axis: usize| (point[axis] - self.centre[axis]).abs() > 30.0 * self.scales[axis];
        (0..point.len()).filter(|&axis| point[axis].abs() > 100.0 && is_far(axis)).collect()
    }
}
