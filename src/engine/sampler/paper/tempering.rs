//! Adaptive parallel tempering (Miasojedow, Moulines and Vihola 2013), the baseline of Pompe et al. (2020).

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::math::slices::add_scaled;
use crate::random::Stream;
use crate::search::{DENSE_LIMIT, Shape};
use crate::target::Evaluator;

/// The acceptance rate that both random walks and swaps are tuned to.
const TARGET_ACCEPTANCE: f64 = 0.234;
/// Adaptation at step n has size n to the minus this.
const DECAY: f64 = 0.6;
/// Bounds on the logarithm of a gap in log temperature, which keep every temperature finite and distinct.
const LOG_GAP_RANGE: (f64, f64) = (-8.0, 2.0);

/// One chain: a random walk at each temperature, and swaps between neighbours.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ladder {
    /// From the coldest, which is the target itself.
    levels: Vec<Level>,
    /// `log(log β[l] − log β[l + 1])` for each pair of neighbours.
    log_gaps: Vec<f64>,
    steps: u64,
    white: Vec<f64>,
    proposal: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Level {
    point: Vec<f64>,
    log_density: f64,
    inverse_temperature: f64,
    log_scale: f64,
    shape: Shape,
    moments: Moments,
}

/// A running mean and covariance; only the diagonal in high dimension.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Moments {
    mean: Vec<f64>,
    covariance: Vec<f64>,
}

impl Ladder {
    /// All levels start at `start`, where the density is finite.
    pub fn new(start: &[f64], temperatures: usize, evaluator: &mut dyn Evaluator) -> Self {
        let size = start.len();
        let entries = if size <= DENSE_LIMIT { size * size } else { size };
        let level = Level {
            point: start.to_vec(),
            log_density: evaluator.log_density(start),
            inverse_temperature: 1.0,
            log_scale: (2.38 / (size as f64).sqrt()).ln(),
            shape: Shape::from_scales(vec![1.0; size]),
            moments: Moments { mean: start.to_vec(), covariance: vec![0.0; entries] },
        };
        let levels = vec![level; temperatures.max(1)];
        let log_gaps = vec![0.0; levels.len() - 1];
        Self { levels, log_gaps, steps: 0, white: vec![0.0; size], proposal: vec![0.0; size] }
    }

    /// One proposed swap, one random-walk move at each level, and a diminishing adaptation of both.
    pub fn step(&mut self, evaluator: &mut dyn Evaluator, rng: &mut Stream) {
        self.steps += 1;
        let rate = (self.steps as f64 + 1.0).powf(-DECAY);
        self.adapt_temperatures(rate);
        self.swap(rng);
        // A factorisation costs d³, so it is renewed only every so often.
        let size = self.white.len() as u64;
        let is_due = self.steps.is_multiple_of(100.max(10 * size));
        for level in &mut self.levels {
            self.white.fill_with(|| rng.sample(StandardNormal));
            level.shape.colour(&self.white, &mut self.proposal);
            let scale = level.log_scale.exp();
            self.proposal.iter_mut().zip(&level.point).for_each(|(offset, x)| *offset = x + scale * *offset);
            let log_density = evaluator.log_density(&self.proposal);
            let chance = chance(level.inverse_temperature * (log_density - level.log_density));
            if rng.random::<f64>() < chance {
                std::mem::swap(&mut level.point, &mut self.proposal);
                level.log_density = log_density;
            }
            level.log_scale += rate * (chance - TARGET_ACCEPTANCE);
            // The covariance needs a longer memory than n^0.6 steps to have full rank; this forgets the first third.
            level.moments.update(&level.point, 3.0 / (self.steps as f64 + 3.0), &mut self.white);
            if is_due {
                level.renew_shape();
            }
        }
    }

    /// The point at temperature 1.
    pub fn point(&self) -> &[f64] {
        &self.levels[0].point
    }

    pub fn log_density(&self) -> f64 {
        self.levels[0].log_density
    }

    pub fn evaluations(&self) -> u64 {
        1 + self.steps * self.levels.len() as u64
    }

    fn swap_chance(&self, lower: usize) -> f64 {
        let (cold, hot) = (&self.levels[lower], &self.levels[lower + 1]);
        chance((cold.inverse_temperature - hot.inverse_temperature) * (hot.log_density - cold.log_density))
    }

    fn swap(&mut self, rng: &mut Stream) {
        if self.log_gaps.is_empty() {
            return;
        }
        let lower = rng.random_range(0..self.log_gaps.len());
        if rng.random::<f64>() < self.swap_chance(lower)
            && let [cold, hot, ..] = &mut self.levels[lower..]
        {
            std::mem::swap(&mut cold.point, &mut hot.point);
            std::mem::swap(&mut cold.log_density, &mut hot.log_density);
        }
    }

    fn adapt_temperatures(&mut self, rate: f64) {
        for lower in 0..self.log_gaps.len() {
            let log_gap = self.log_gaps[lower] + rate * (self.swap_chance(lower) - TARGET_ACCEPTANCE);
            self.log_gaps[lower] = log_gap.clamp(LOG_GAP_RANGE.0, LOG_GAP_RANGE.1);
        }
        for (lower, log_gap) in self.log_gaps.iter().enumerate() {
            self.levels[lower + 1].inverse_temperature =
                self.levels[lower].inverse_temperature * (-log_gap.exp()).exp();
        }
    }
}

impl Level {
    /// Takes up the running covariance at the volume of the old proposal, which the scale has been tuned to.
    fn renew_shape(&mut self) {
        if let Some(shape) = self.moments.shape() {
            self.log_scale += (self.shape.log_volume() - shape.log_volume()) / self.point.len() as f64;
            self.shape = shape;
        }
    }
}

impl Moments {
    fn update(&mut self, point: &[f64], rate: f64, offset: &mut [f64]) {
        offset.iter_mut().zip(point).zip(&self.mean).for_each(|((offset, x), mean)| *offset = x - mean);
        add_scaled(&mut self.mean, rate, offset);
        let blend = |entry: &mut f64, product: f64| *entry += rate * (product - *entry);
        if self.covariance.len() == point.len() {
            self.covariance.iter_mut().zip(&*offset).for_each(|(entry, offset)| blend(entry, offset * offset));
        } else {
            for (first, column) in self.covariance.chunks_mut(point.len()).enumerate() {
                column[first..]
                    .iter_mut()
                    .zip(&offset[first..])
                    .for_each(|(entry, other)| blend(entry, offset[first] * other));
            }
        }
    }

    fn shape(&self) -> Option<Shape> {
        let size = self.mean.len();
        if self.covariance.len() == size {
            let scales = self.covariance.iter().map(|variance| variance.is_normal().then(|| variance.sqrt()));
            return scales.collect::<Option<_>>().map(Shape::from_scales);
        }
        let mut covariance = DMatrix::from_column_slice(size, size, &self.covariance);
        covariance.set_diagonal(&(covariance.diagonal() * (1.0 + 1e-6)));
        Shape::from_covariance(&covariance)
    }
}

/// A Metropolis acceptance probability; a ratio that is not a number, or infinite, is a rejection.
fn chance(log_ratio: f64) -> f64 {
    if log_ratio.is_finite() { log_ratio.min(0.0).exp() } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::posterior::diagnostics::Workspace;
    use crate::random::stream;

    /// Weight 0.3 at (−5, −5) with sd 0.5, and 0.7 at (5, 5) with sd 1.
    struct TwoHills;

    impl Evaluator for TwoHills {
        fn log_density_and_gradient(&mut self, _: &[f64], _: &mut [f64]) -> f64 {
            unreachable!("tempering takes no gradient")
        }

        fn log_density(&mut self, point: &[f64]) -> f64 {
            let hill = |weight: f64, centre: f64, sd: f64| {
                (weight / (sd * sd)).ln() - point.iter().map(|x| 0.5 * ((x - centre) / sd).powi(2)).sum::<f64>()
            };
            let (left, right) = (hill(0.3, -5.0, 0.5), hill(0.7, 5.0, 1.0));
            left.max(right) + (-(left - right).abs()).exp().ln_1p()
        }
    }

    fn first_coordinates(temperatures: usize) -> (Vec<f64>, Ladder) {
        let mut rng = stream(1, "tempering", 0);
        let mut ladder = Ladder::new(&[-5.0, -5.0], temperatures, &mut TwoHills);
        let draws = (0..240_000).map(|_| {
            ladder.step(&mut TwoHills, &mut rng);
            ladder.point()[0]
        });
        (draws.skip(40_000).collect(), ladder)
    }

    #[test]
    fn an_easy_bimodal_target_gets_its_weights_and_widths() {
        let (draws, mut ladder) = first_coordinates(4);
        let right: fn(f64) -> f64 = |x| f64::from(x > 0.0);
        let squared_offset: fn(f64) -> f64 = |x| (x.abs() - 5.0).powi(2);
        for (quantity, truth) in [(right, 0.7), (squared_offset, 0.3 * 0.25 + 0.7)] {
            let values: Vec<f64> = draws.iter().copied().map(quantity).collect();
            let found = Workspace::default().diagnose(&values, 1);
            let error = found.mcse.unwrap();
            assert!(error < 0.02 && (found.mean - truth).abs() < 4.0 * error, "{found:?} against {truth}");
        }
        let mut rng = stream(2, "tempering", 0);
        let mut next_chance = || {
            ladder.step(&mut TwoHills, &mut rng);
            ladder.swap_chance(0)
        };
        assert!(((0..40_000).map(|_| next_chance()).sum::<f64>() / 4e4 - TARGET_ACCEPTANCE).abs() < 0.02);
        assert_eq!(ladder.evaluations(), 1 + 4 * 280_000);
    }

    #[test]
    fn one_temperature_stays_in_its_mode() {
        assert!(first_coordinates(1).0.iter().all(|x| *x < 0.0));
    }
}
