//! The chains of a run: their start, a trial run that settles the plan, and sampling up to a goal.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::attribution::Attribution;
use super::chain::{Chain, Tools};
use super::draws::Draws;
use super::iteration::{ChainState, Rules};
use super::laggards::laggards;
use super::plan::Plan;
use super::room;
use crate::math::statistics::log_sum_exp;
use crate::random::stream;
use crate::sampler::augmented::{AugmentedTarget, Position, Region, Scratch};
use crate::sampler::kernels::{Walker, log_importance};
use crate::sampler::paper::{Adapter, Ladder, Moments};
use crate::sampler::{Adaptation, Budget, Context, Jumps, Sampler, Settings};
use crate::search::{Heuristic, Mode, Profile};
use crate::target::{Symmetry, Variable};

/// Chains start in the regions that hold this share of the mass, or half of an equal share if that is less.
const WORTH_A_CHAIN: f64 = 0.01;

/// A region's step is multiplied by the first if over `MANY_DIVERGENCES` of its trajectories diverged, else the second.
const SHORTENING: (f64, f64) = (0.4, 0.6);
/// If more of a region's trajectories stall than this, it has a narrow part that warm-up missed and that traps chains.
const MANY_STALLS: f64 = 0.03;
const MANY_DIVERGENCES: f64 = 0.01;

/// What warm-up hands to the chains.
pub struct Prepared {
    pub(in crate::sampler) augmented: AugmentedTarget,
    /// For each region: the modes in it, its founder first, and some states in it.
    pub(in crate::sampler) members: Vec<Vec<usize>>,
    pub(in crate::sampler) positions: Vec<Vec<Position>>,
    /// The standard error of each region's log mass, where that was measured.
    pub(in crate::sampler) mass_errors: Vec<Option<f64>>,
    pub(in crate::sampler) moments: Option<Vec<Moments>>,
}

impl Prepared {
    /// The modes just as the search found them, which is all that tempering needs.
    pub fn unwarmed(modes: &[Mode], settings: &Settings) -> Self {
        let augmented = AugmentedTarget::by_mass(
            modes.iter().map(Region::around).collect(),
            settings.q_degrees,
            &Symmetry::default(),
        );
        let peak = |(index, mode): (usize, &Mode)| vec![Position::new(mode.point.clone(), index, mode.log_density)];
        Self {
            augmented,
            members: (0..modes.len()).map(|mode| vec![mode]).collect(),
            positions: modes.iter().enumerate().map(peak).collect(),
            mass_errors: vec![None; modes.len()],
            moments: None,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ensemble {
    augmented: AugmentedTarget,
    attribution: Attribution,
    mass_errors: Vec<Option<f64>>,
    plan: Plan,
    chains: Vec<Chain>,
    is_on_trial: bool,
    /// The iterations that each chain is to reach.
    goal: usize,
}

impl Ensemble {
    pub fn new(
        context: &Context,
        prepared: Prepared,
        modes: &[Mode],
        settings: &Settings,
        seed: u64,
        is_shallow: bool,
    ) -> Self {
        let Prepared { augmented, members, positions, mass_errors, moments } = prepared;
        let attribution = Attribution::new(&augmented, &members, modes, settings);
        let masses = augmented.masses();
        let width = context.form.variables().iter().map(Variable::size).sum();
        // Chains start in different regions, so that R-hat shows it if they cannot leave them.
        let mut homes: Vec<usize> = (0..masses.len()).collect();
        homes.sort_by(|a, b| masses[*b].total_cmp(&masses[*a]));
        let least = WORTH_A_CHAIN.min(0.5 / masses.len() as f64);
        let mut scratch = Scratch::new(augmented.dimension());
        let log_total = log_sum_exp(augmented.regions().iter().map(|region| region.log_mass));
        homes.retain(|&region| {
            // Where warm-up could only guess the mass, a draw's importance ratio says how much it might be.
            let mut position = positions[region][0].clone();
            augmented.place(&mut position, &mut scratch);
            let is_guessed = mass_errors[region].is_none() && settings.has_trajectories();
            masses[region] > least || is_guessed && log_importance(&augmented, &position) > log_total + least.ln()
        });
        homes.extend(homes.is_empty().then_some(0));
        let chain = |index: usize| {
            let states = &positions[homes[index % homes.len()]];
            let mut position = states[index / homes.len() % states.len()].clone();
            augmented.place(&mut position, &mut scratch);
            let walker = Walker::new(position, stream(seed, "chain", index as u64));
            let mut state = ChainState::new(walker, &attribution, seed, index);
            if settings.sampler == Sampler::Tempering {
                let point = &state.walker.position.point;
                state.ladder = Some(Ladder::new(point, settings.temperatures, &mut *context.evaluator()));
            } else if settings.adaptation != Adaptation::Frozen {
                state.adapter = Some(Adapter::new(augmented.clone(), moments.clone(), settings, &mut state.walker.rng));
            }
            let draws = Arc::new(Draws::new(width, augmented.symmetry().log_order() > 0.0));
            let (ratios, sample, falls) = Default::default();
            Chain { state, draws, ratios, sample, falls, unit_end: 0 }
        };
        let chains = (0..settings.chains).map(chain).collect();
        let (plan, goal) = (Plan::trial(&masses, is_shallow), trial_length(settings));
        Self { augmented, attribution, mass_errors, plan, chains, is_on_trial: true, goal }
    }

    pub fn attribution(&self) -> &Attribution {
        &self.attribution
    }

    pub fn chains(&self) -> &[Chain] {
        &self.chains
    }

    pub fn chains_with_draws(&self) -> impl Iterator<Item = &Chain> {
        self.chains.iter().filter(|chain| !chain.draws.marks().is_empty())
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
        self.chains.iter().map(|chain| chain.state.tally.iterations).min().unwrap_or(0)
    }

    pub fn evaluations(&self) -> u64 {
        self.chains.iter().map(|chain| chain.state.evaluations()).sum::<u64>()
    }

    /// What warm-up made of each region's log mass, with its standard error if it was measured.
    pub fn log_masses(&self) -> impl Iterator<Item = (f64, Option<f64>)> {
        self.augmented.regions().iter().map(|region| region.log_mass).zip(self.mass_errors.iter().copied())
    }

    /// Whether another region overlaps this one.
    pub fn has_neighbours(&self, region: usize) -> bool {
        !self.augmented.regions()[region].neighbours.is_empty()
    }

    /// The centre and the marginal variances after warm-up of the region that a reported mode founded, if it did.
    pub fn extent(&self, mode: usize) -> Option<(&[f64], &[f64])> {
        let region =
            &self.augmented.regions()[self.attribution.founders.iter().position(|founder| *founder == mode)?];
        Some((&region.centre, region.shape.variances()))
    }

    /// Does one unit of work, or what is left of one that was stopped. Says whether it is complete.
    pub fn advance(&mut self, context: &Context, settings: &Settings, profiles: &[Profile]) -> bool {
        let rules = Rules::new(settings, &self.augmented, &self.attribution, &self.plan, profiles);
        let (goal, allowance) = (self.goal, context.budget.allowance(self.chains.len()));
        if self.chains.iter().all(|chain| chain.is_resting(goal)) {
            self.chains.iter_mut().for_each(|chain| chain.unit_end = chain.state.evaluations() + allowance);
        }
        let run = |tools: &mut Tools, chain: &mut Chain| chain.run(context, tools, &rules, goal, !self.is_on_trial);
        self.chains.par_iter_mut().for_each_init(|| Tools::new(context, self.augmented.symmetry()), run);
        self.chains.iter().all(|chain| chain.is_resting(goal))
    }

    /// Settles the plan by how the trial went.
    pub fn end_trial(&mut self, settings: &Settings, budget: &Budget) {
        let trials: Vec<_> = self.chains.iter().map(|chain| chain.state.trial).collect();
        self.plan.tune(&trials, &self.augmented, settings.jumps == Jumps::Auto, budget);
        self.is_on_trial = false;
    }

    /// Shortens the step of each region in which more than this share of trajectories diverged.
    pub fn shorten_steps(&mut self, tolerated: f64) {
        for (region, mode) in self.attribution.founders.clone().into_iter().enumerate() {
            let tallies = || self.chains.iter().map(|chain| &chain.state.tally);
            let diverged: u64 = tallies().map(|tally| tally.divergences[mode]).sum();
            let share = diverged as f64 / tallies().map(|tally| tally.trajectories[mode]).sum::<u64>() as f64;
            if share > tolerated {
                self.scale_step(region, if share > MANY_DIVERGENCES { SHORTENING.0 } else { SHORTENING.1 });
            }
        }
    }

    fn scale_step(&mut self, region: usize, factor: f64) {
        self.augmented.scale_step(region, factor);
        for chain in &mut self.chains {
            chain.state.stalls[region] = 0;
            chain.state.adapter.iter_mut().for_each(|adapter| adapter.augmented.scale_step(region, factor));
        }
    }

    /// Says whether any axis has begun to get slices.
    pub fn help_laggards(&mut self, budget: &Budget) -> bool {
        let has_trajectories = budget.has_gradient && !self.augmented.regions()[0].has_steps;
        if !has_trajectories || self.is_on_trial || !self.plan.laggards.is_empty() || !Heuristic::Laggards.is_on() {
            return false;
        }
        self.plan.laggards = laggards(&self.chains.iter().map(|chain| &chain.state.lags).collect::<Vec<_>>());
        !self.plan.laggards.is_empty()
    }

    /// For when the chains mix more slowly than fresh draws promised.
    pub fn plan_for_slow_mixing(&mut self) {
        self.plan.for_slow_mixing();
        for (region, mode) in self.attribution.founders.clone().into_iter().enumerate() {
            let states = || self.chains.iter().map(|chain| &chain.state);
            let stalls: u64 = states().map(|state| state.stalls[region]).sum();
            let trajectories: u64 = states().map(|state| state.tally.trajectories[mode]).sum();
            if stalls as f64 > MANY_STALLS * trajectories as f64 {
                self.scale_step(region, SHORTENING.1);
            }
        }
    }

    /// Discards all draws and counts.
    pub fn forget(&mut self) {
        self.chains.iter_mut().for_each(Chain::forget);
    }

    /// Discards what was kept for the audit.
    pub fn forget_audited(&mut self) {
        self.chains.iter_mut().for_each(Chain::forget_audited);
    }

    pub fn set_goal(&mut self, goal: usize, settings: &Settings) {
        self.goal = goal;
        let draws = &self.chains[0].draws;
        let width = draws.width.max(1) * if draws.aligned.is_some() { 2 } else { 1 };
        let held = self.chains.iter().map(|chain| chain.draws.marks().len()).max().unwrap_or(0);
        let (count, more) = (self.chains.len(), goal.saturating_sub(self.iterations()));
        let limit = room::limit(width, count, settings.ess, goal, held);
        for chain in &mut self.chains {
            Arc::make_mut(&mut chain.draws).make_room(goal, limit);
            chain.sample.spread_over(more, count, self.augmented.dimension());
        }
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
