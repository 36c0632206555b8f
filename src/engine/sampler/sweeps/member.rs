//! One walker of the crowd: how it finds a possible state, is annealed, and keeps what warm-up will fit.

use serde::{Deserialize, Serialize};

use super::product::Product;
use super::schedule::Count;
use super::site::{Heat, Walker};
use super::sweep::{Sweeper, metric};
use crate::sampler::augmented::{AugmentedTarget, gaussian_step};
use crate::sampler::warmup::StepTuner;
use crate::search::Shape;

/// So many starts are tried before one is mended.
const STARTS: usize = 8;
/// Mending takes up to so many sweeps, in which each term that rules the state out costs from this much to that.
const MENDING_SWEEPS: usize = 300;
const PRICE_OF_A_FAULT: (f64, f64) = (4.0, 40.0);

/// Annealing starts at the power at which the log density of the start is about this, and within these ends.
const FIRST_DEPTH: f64 = 3.0;
const FIRST_POWER: (f64, f64) = (1e-5, 0.01);
/// Short trajectories keep up with a target that changes at every sweep.
const ANNEALING_DEPTH: usize = 4;
/// The share of a curvature that is renewed at each sweep of annealing.
const RENEWAL: f64 = 0.15;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub walker: Walker,
    pub is_possible: bool,
    /// The sweeps that it has made in this round.
    pub sweeps: usize,
    pub tuner: StepTuner,
    first_power: f64,
    /// Of each real coordinate, from the slopes that it has lately met.
    curvatures: Vec<f64>,
    /// The states that this round has kept, with the log density and the slopes at each.
    pub path: Vec<Vec<f64>>,
    pub log_densities: Vec<f64>,
    pub gradients: Vec<Vec<f64>>,
    pub counts: Vec<Count>,
}

impl Member {
    pub fn new(walker: Walker, prior: &Product) -> Self {
        Self {
            walker,
            is_possible: false,
            sweeps: 0,
            tuner: StepTuner::new(0.5 * gaussian_step(prior.reals.len())),
            first_power: FIRST_POWER.1,
            curvatures: prior.reals.iter().map(|law| law.heaviest().scale.powi(-2)).collect(),
            path: Vec::new(),
            log_densities: Vec::new(),
            gradients: Vec::new(),
            counts: Vec::new(),
        }
    }

    pub fn begin_round(&mut self, groups: usize) {
        (self.sweeps, self.counts) = (0, vec![Count::default(); groups]);
        (self.path, self.log_densities, self.gradients) = (Vec::new(), Vec::new(), Vec::new());
    }

    /// One more try for a state of positive density, with a sweeper that tracks faults. False if it has ended.
    pub fn mend(&mut self, sweeper: &mut Sweeper, prior: &Product) -> bool {
        let (space, walker) = (sweeper.site.space, &mut self.walker);
        let can_mend = space.has_whole_numbers() && space.blocks.is_some();
        if self.is_possible || self.sweeps == STARTS + MENDING_SWEEPS {
            return false;
        } else if self.sweeps < STARTS || !can_mend {
            walker.point = space.starts(1, &mut walker.rng).remove(0);
        } else {
            let (least, most) = PRICE_OF_A_FAULT;
            let power = least * (most / least).powf((self.sweeps - STARTS) as f64 / MENDING_SWEEPS as f64);
            sweeper.sweep(walker, Heat { power, reference: Some((1.0, prior)) }, None, &mut []);
        }
        self.sweeps += 1;
        let log_density = sweeper.site.evaluate(walker);
        self.is_possible = log_density.is_finite();
        self.first_power = (FIRST_DEPTH / log_density.abs()).clamp(FIRST_POWER.0, FIRST_POWER.1);
        true
    }

    /// One of `total` sweeps on the way from the prior to the posterior.
    pub fn anneal(&mut self, sweeper: &mut Sweeper, prior: &Product, total: usize) {
        let left = 1.0 - (self.sweeps + 1) as f64 / total as f64;
        // Modes part late, so the powers near 1 get the most sweeps.
        let power = self.first_power.powf(left * left.sqrt());
        sweeper.max_depth = ANNEALING_DEPTH;
        self.sweep(sweeper, Heat::between(prior, power), None);
    }

    /// Without a `shared` shape for its trajectories, it goes by its own curvatures. Says whether it made a trajectory.
    pub fn sweep(&mut self, sweeper: &mut Sweeper, heat: Heat, shared: Option<&AugmentedTarget>) -> bool {
        let scales = || Shape::from_scales(self.curvatures.iter().map(|curvature| curvature.sqrt().recip()).collect());
        let own = sweeper.schedule.has_trajectories().then(|| {
            let shape = shared.map_or_else(scales, |shared| shared.regions()[0].shape.clone());
            metric(&self.walker.point[..self.curvatures.len()], shape, self.tuner.step)
        });
        self.sweeps += 1;
        let Some(trajectory) = sweeper.sweep(&mut self.walker, heat, own.as_ref(), &mut self.counts) else {
            return false;
        };
        self.tuner.observe(trajectory.acceptance);
        for (curvature, slope) in self.curvatures.iter_mut().zip(sweeper.gradient()) {
            *curvature += RENEWAL * ((slope * slope).min(1e100) - *curvature);
        }
        true
    }

    pub fn keep(&mut self, sweeper: &mut Sweeper, has_gradient: bool) {
        self.path.push(self.walker.point.clone());
        self.log_densities.push(sweeper.site.evaluate(&mut self.walker));
        self.gradients.extend(has_gradient.then(|| sweeper.gradient().to_vec()));
    }
}
