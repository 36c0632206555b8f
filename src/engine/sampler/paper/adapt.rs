//! Adaptation that goes on while a chain samples (Pompe et al. 2020, Algorithms 2 and 4).

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::moments::Moments;
use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Region, Scratch};
use crate::sampler::kernels::Walker;
use crate::sampler::{Adaptation, Settings};

/// A shape from NUTS's warm-up counts as this many draws, so that the first updates do not undo it.
const WARMUP_WORTH: usize = 1000;

/// A chain's own copy of the augmented target, and what it is updated from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Adapter {
    pub augmented: AugmentedTarget,
    moments: Vec<Moments>,
    /// The draws in each region since burn-in.
    visits: Vec<u64>,
    rarely: Option<Schedule>,
}

/// Increasingly rare updates, from compact sets.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Schedule {
    updates: u32,
    /// The iterations until the next update.
    wait: u64,
    /// Each set Aᵢ is the ball of this radius around its region.
    radius: f64,
}

impl Adapter {
    pub fn new(
        augmented: AugmentedTarget,
        moments: Option<Vec<Moments>>,
        settings: &Settings,
        rng: &mut Stream,
    ) -> Self {
        let regions = augmented.regions();
        let moments =
            moments.unwrap_or_else(|| regions.iter().map(|ellipse| Moments::seeded(ellipse, WARMUP_WORTH)).collect());
        let rarely = (settings.adaptation == Adaptation::Air).then(|| {
            let mut schedule = Schedule { updates: 0, wait: 0, radius: adaptation_radius(regions) };
            schedule.draw_wait(settings, rng);
            schedule
        });
        Self { visits: vec![0; regions.len()], augmented, moments, rarely }
    }

    /// Takes in the walker's new state, and updates the target if that is due. Says whether it was.
    pub fn observe(&mut self, walker: &mut Walker, settings: &Settings, scratch: &mut Scratch) -> bool {
        let (point, region) = (&walker.position.point, walker.position.region);
        self.visits[region] += 1;
        let centre = &self.augmented.regions()[region].centre;
        let is_inside = self.rarely.as_ref().is_none_or(|schedule| apart(point, centre) <= schedule.radius);
        if is_inside {
            self.moments[region].observe(point);
        }
        let due = match &mut self.rarely {
            None if self.moments[region].count.is_multiple_of(settings.update_every) => region..region + 1,
            None => return false,
            Some(schedule) => {
                schedule.wait -= 1;
                if schedule.wait > 0 {
                    return false;
                }
                schedule.draw_wait(settings, &mut walker.rng);
                if !is_inside {
                    return false;
                }
                0..self.moments.len()
            }
        };
        for region in due {
            if let Some(shape) = self.moments[region].shape(settings) {
                self.augmented.set_region(region, Region { shape, ..self.augmented.regions()[region].clone() });
            }
        }
        self.augmented.set_weights(floored_shares(&self.visits, settings.weight_floor));
        self.augmented.place(&mut walker.position, scratch);
        true
    }
}

impl Schedule {
    fn draw_wait(&mut self, settings: &Settings, rng: &mut Stream) {
        self.updates += 1;
        let number = f64::from(self.updates);
        let lag = (settings.update_every as f64 * number.powf(settings.air_growth)) as u64;
        self.wait = lag.saturating_add(rng.random_range(0..=number.powf(settings.air_jitter) as u64));
    }
}

/// The share of visits to each region, padded so that a region with none has `floor` over the number of regions.
fn floored_shares(visits: &[u64], floor: f64) -> impl Iterator<Item = f64> {
    let (total, regions) = (visits.iter().sum::<u64>() as f64, visits.len() as f64);
    let padding = total / (regions / floor - regions);
    visits.iter().map(move |visits| (*visits as f64 + padding) / (total + regions * padding))
}

/// Twice the diameter of the regions, plus 100 √(d λ) for the largest eigenvalue λ of any covariance.
fn adaptation_radius(regions: &[Region]) -> f64 {
    let gaps = regions.iter().flat_map(|one| regions.iter().map(|other| apart(&one.centre, &other.centre)));
    let widest =
        regions.iter().map(|ellipse| ellipse.shape.covariance().symmetric_eigenvalues().max()).fold(0.0, f64::max);
    2.0 * gaps.fold(0.0, f64::max) + 100.0 * (regions[0].centre.len() as f64 * widest).sqrt()
}

fn apart(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    #[test]
    fn an_unvisited_mode_keeps_the_floor() {
        let weights: Vec<f64> = floored_shares(&[0, 300, 700, 0], 0.01).collect();
        assert!((weights[0] - 0.01 / 4.0).abs() < 1e-15 && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-15);
        assert!((weights[2] - 0.7).abs() < 0.01);
    }

    #[test]
    fn lags_grow_and_are_random() {
        let (settings, mut rng) = (Settings::paper(), stream(1, "lags", 0));
        let mut schedule = Schedule { updates: 0, wait: 0, radius: 1.0 };
        let extra = |number: u64| {
            schedule.draw_wait(&settings, &mut rng);
            assert!((1000 * number..=1000 * number + number.isqrt()).contains(&schedule.wait));
            schedule.wait - 1000 * number
        };
        let extras: Vec<u64> = (1..=100).map(extra).collect();
        assert!(extras.contains(&0) && extras.iter().any(|extra| *extra > 4));
    }
}
