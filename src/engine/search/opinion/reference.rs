//! The density that a population is tempered from: independent coordinates, each spread as the target's starts are.
//!
//! Every target can draw starts, but few can say what density they come from. This one can be both drawn from and
//! evaluated, and the tempering makes up for whatever it has wrong.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::search::density::Density;
use crate::search::start_region::StartRegion;

/// The starts that it is fitted to, and the quantiles of them that it keeps. Each bin's density is good to a fifth.
const DRAWS: usize = 256;
const LEVELS: [f64; 9] = [0.03125, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 0.96875];
const LAST: usize = LEVELS.len() - 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reference(Vec<Marginal>);

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Marginal {
    /// Uniform over a turn of this length.
    Circle(f64),
    /// Level between these quantiles, at these log densities, with exponential tails.
    Line { knots: [f64; LEVELS.len()], heights: [f64; LAST] },
}

impl Reference {
    pub fn fit(density: &mut Density, region: &StartRegion, rng: &mut Stream) -> Self {
        let draws: Vec<Vec<f64>> = (0..DRAWS).map(|_| region.draw(density, rng)).collect();
        let marginal = |(axis, &period): (usize, &f64)| {
            if period.is_finite() {
                return Marginal::Circle(period);
            }
            let mut values: Vec<f64> = draws.iter().map(|draw| draw[axis]).collect();
            values.sort_unstable_by(f64::total_cmp);
            let mut knots = LEVELS.map(|level| values[(level * DRAWS as f64) as usize]);
            if !knots.windows(2).all(|pair| (pair[1] - pair[0]).is_normal()) {
                // Starts that are all alike say nothing of the spread.
                knots = LEVELS.map(|level| region.centre[axis] + region.scales[axis] * (level / (1.0 - level)).ln());
            }
            let height = |bin: usize| ((LEVELS[bin + 1] - LEVELS[bin]) / (knots[bin + 1] - knots[bin])).ln();
            Marginal::Line { knots, heights: std::array::from_fn(height) }
        };
        Self(region.periods.iter().enumerate().map(marginal).collect())
    }

    pub fn dimension(&self) -> usize {
        self.0.len()
    }

    pub fn draw(&self, axis: usize, rng: &mut Stream) -> f64 {
        let level: f64 = rng.sample(rand::distr::Open01);
        match &self.0[axis] {
            Marginal::Circle(period) => period * level,
            Marginal::Line { knots, .. } => match LEVELS.partition_point(|below| *below <= level) {
                0 => knots[0] + tail_scale(knots, 0) * (level / LEVELS[0]).ln(),
                above if above > LAST => knots[LAST] - tail_scale(knots, LAST - 1) * ((1.0 - level) / LEVELS[0]).ln(),
                above => knots[above - 1] + (knots[above] - knots[above - 1]) * rng.random::<f64>(),
            },
        }
    }

    /// Brings the angles of `point` within one turn, and gives its log density.
    pub fn place(&self, point: &mut [f64]) -> f64 {
        let tail = |distance: f64, scale: f64| (LEVELS[0] / scale).ln() - distance / scale;
        let each = self.0.iter().zip(point).map(|(marginal, x)| match marginal {
            Marginal::Circle(period) => {
                *x = x.rem_euclid(*period);
                -period.ln()
            }
            Marginal::Line { knots, heights } => match knots.iter().filter(|knot| **knot <= *x).count() {
                0 => tail(knots[0] - *x, tail_scale(knots, 0)),
                above if above > LAST => tail(*x - knots[LAST], tail_scale(knots, LAST - 1)),
                above => heights[above - 1],
            },
        });
        each.sum()
    }
}

/// The mass goes on falling as it does across the outermost bin.
fn tail_scale(knots: &[f64], bin: usize) -> f64 {
    (knots[bin + 1] - knots[bin]) / (LEVELS[1] / LEVELS[0]).ln()
}
