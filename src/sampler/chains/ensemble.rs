//! The chains of a run: their start, a trial run that settles the plan, and sampling up to a goal.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::chain::{Chain, Rules};
use super::plan::Plan;
use crate::random::stream;
use crate::sampler::augmented::{AugmentedTarget, Position};
use crate::sampler::kernels::{Mover, Walker};
use crate::sampler::paper::{Adapter, Ladder, Moments};
use crate::sampler::{Adaptation, Budget, Jumps, Sampler, Settings};
use crate::search::Mode;
use crate::target::{Target, Variable};

/// A run keeps at most this many draws and this many numbers, unless the target for the ESS needs more.
const KEPT_DRAWS: usize = 100_000;
const KEPT_VALUES: usize = 1 << 25;

/// Whatever the target, it keeps no more numbers than this.
const MOST_VALUES: usize = 1 << 28;

/// What warm-up hands to the chains.
pub struct Prepared {
    pub(in crate::sampler) augmented: AugmentedTarget,
    /// For each mode, some states in it.
    pub(in crate::sampler) positions: Vec<Vec<Position>>,
    /// The standard error of each region's log mass, where that was measured.
    pub(in crate::sampler) mass_errors: Vec<Option<f64>>,
    pub(in crate::sampler) moments: Option<Vec<Moments>>,
}

impl Prepared {
    /// The modes just as the search found them, which is all that tempering needs.
    pub fn unwarmed(modes: &[Mode], settings: &Settings) -> Self {
        let augmented = AugmentedTarget::by_mass(modes, settings.q_degrees);
        let peak = |(index, mode): (usize, &Mode)| vec![Position::new(mode.point.clone(), index, mode.log_density)];
        Self {
            augmented,
            positions: modes.iter().enumerate().map(peak).collect(),
            mass_errors: vec![None; modes.len()],
            moments: None,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ensemble {
    augmented: AugmentedTarget,
    mass_errors: Vec<Option<f64>>,
    plan: Plan,
    chains: Vec<Chain>,
    /// The numbers reported for each draw.
    width: usize,
    is_on_trial: bool,
    /// The iterations that each chain is to reach.
    goal: usize,
}

impl Ensemble {
    pub fn new(target: &dyn Target, prepared: Prepared, settings: &Settings, seed: u64, is_improper: bool) -> Self {
        let Prepared { augmented, positions, mass_errors, moments } = prepared;
        let masses = augmented.masses();
        let width = target.variables().iter().map(Variable::size).sum();
        // Chains start in different modes, so that R-hat shows it if they cannot leave them.
        let mut homes: Vec<usize> = (0..masses.len()).collect();
        homes.sort_by(|a, b| masses[*b].total_cmp(&masses[*a]));
        homes.truncate(masses.iter().filter(|mass| **mass > 0.01_f64.min(0.5 / masses.len() as f64)).count().max(1));
        let mut mover = Mover::new(target);
        let chain = |index: usize| {
            let states = &positions[homes[index % homes.len()]];
            let mut position = states[index / homes.len() % states.len()].clone();
            augmented.place(&mut position, &mut mover.scratch);
            let walker = Walker::new(position, stream(seed, "chain", index as u64));
            let mut chain = Chain::new(walker, stream(seed, "report", index as u64), masses.len(), width);
            if settings.sampler == Sampler::Tempering {
                chain.ladder =
                    Some(Ladder::new(&chain.walker.position.point, settings.temperatures, &mut *mover.evaluator));
            } else if settings.adaptation != Adaptation::Frozen {
                chain.adapter = Some(Adapter::new(augmented.clone(), moments.clone(), settings, &mut chain.walker.rng));
            }
            chain
        };
        let chains = (0..settings.chains).map(chain).collect();
        let goal = trial_length(settings);
        Self { augmented, mass_errors, plan: Plan::trial(&masses, is_improper), chains, width, is_on_trial: true, goal }
    }

    pub fn chains(&self) -> &[Chain] {
        &self.chains
    }

    /// The trial run counts as warm-up, and keeps no draws.
    pub fn is_on_trial(&self) -> bool {
        self.is_on_trial
    }

    pub fn goal(&self) -> usize {
        self.goal
    }

    /// The iterations that every chain has made.
    pub fn iterations(&self) -> usize {
        self.chains.iter().map(|chain| chain.tally.iterations).min().unwrap_or(0)
    }

    pub fn evaluations(&self) -> u64 {
        self.chains.iter().map(Chain::evaluations).sum()
    }

    /// What warm-up made of a mode's log mass, with its standard error if it was measured.
    pub fn log_mass(&self, mode: usize) -> (f64, Option<f64>) {
        (self.augmented.regions()[mode].log_mass, self.mass_errors[mode])
    }

    /// A mode's centre and marginal variances after warm-up.
    pub fn extent(&self, mode: usize) -> (&[f64], &[f64]) {
        let region = &self.augmented.regions()[mode];
        (&region.centre, region.shape.variances())
    }

    /// Does one unit of work, and says whether the goal has been reached.
    pub fn advance(&mut self, target: &dyn Target, settings: &Settings, budget: &Budget) -> bool {
        let rules = Rules::new(settings, &self.augmented, &self.plan);
        let allowance = budget.allowance(self.chains.len());
        let run =
            |mover: &mut Mover, chain: &mut Chain| chain.run(mover, &rules, self.goal, allowance, !self.is_on_trial);
        self.chains.par_iter_mut().for_each_init(|| Mover::new(target), run);
        self.iterations() == self.goal
    }

    /// Settles the plan by how the trial went.
    pub fn end_trial(&mut self, settings: &Settings, budget: &Budget) {
        let trials: Vec<_> = self.chains.iter().map(|chain| chain.trial).collect();
        self.plan.tune(&trials, &self.augmented, settings.jumps == Jumps::Auto, budget.is_density_costly());
        self.is_on_trial = false;
    }

    /// Shortens the step of each mode in which more than this share of trajectories diverged.
    pub fn shorten_steps(&mut self, tolerated: f64) {
        for mode in 0..self.augmented.regions().len() {
            let total =
                |count: fn(&Chain) -> &[u64]| self.chains.iter().map(|chain| count(chain)[mode]).sum::<u64>() as f64;
            let share = total(|chain| &chain.tally.divergences) / total(|chain| &chain.tally.trajectories);
            if share > tolerated {
                let factor = if share > 0.01 { 0.4 } else { 0.6 };
                self.augmented.scale_step(mode, factor);
                let adapters = self.chains.iter_mut().filter_map(|chain| chain.adapter.as_mut());
                adapters.for_each(|adapter| adapter.augmented.scale_step(mode, factor));
            }
        }
    }

    /// Ends any skipping of trajectories, for when the chains mix more slowly than fresh draws promised.
    pub fn skip_no_trajectories(&mut self) {
        self.plan.trajectory_chances.fill(1.0);
    }

    /// Discards all draws and counts.
    pub fn forget(&mut self) {
        self.chains.iter_mut().for_each(|chain| chain.forget(self.width));
    }

    pub fn set_goal(&mut self, goal: usize, settings: &Settings) {
        self.goal = goal;
        let width = self.width.max(1);
        let limit = KEPT_DRAWS.min(KEPT_VALUES / width).max(5 * settings.ess as usize).min(MOST_VALUES / width);
        let limit = (limit / self.chains.len()).max(4);
        self.chains.iter_mut().for_each(|chain| Arc::make_mut(&mut chain.draws).make_room(goal, limit));
    }
}

/// The iterations that each chain makes before any draw is kept.
fn trial_length(settings: &Settings) -> usize {
    match settings.sampler {
        Sampler::Tempering => settings.iterations.map_or(20_000, |iterations| iterations * 2 / 5),
        Sampler::Jams if settings.has_trajectories() => (120 / settings.chains).max(20),
        Sampler::Jams if settings.plain && settings.jumps != Jumps::Auto => 0,
        Sampler::Jams => 2000,
    }
}
