//! One iteration of a chain: a local move and some jumps, each counted as it is made.

use rand::RngExt;
use rand_distr::ChiSquared;
use serde::{Deserialize, Serialize};

use super::attribution::{Attribution, Credits};
use super::draws::Transition;
use super::edges::Edges;
use super::laggards::Lags;
use super::plan::{Plan, Trial};
use super::reporter::ReportStreams;
use super::tally::Tally;
use crate::sampler::augmented::{AugmentedTarget, Law};
use crate::sampler::kernels::{Limits, Mover, Stride, Walker, choose, quarter_turn};
use crate::sampler::paper::{Adapter, Ladder};
use crate::sampler::{Adaptation, Jumps, Local, Settings};
use crate::search::Profile;

/// Each trajectory's step is the tuned one times a factor in this range, lest it fall in with a Gaussian's period.
const STEP_JITTER: std::ops::Range<f64> = 0.85..1.1;

/// The chance that each of the paper's jumps is made. If all were, a chain between two equal modes would alternate.
const JUMP_CHANCE: f64 = 0.75;

/// A trajectory whose points would be accepted less often than this has next to no chance of moving.
const STALLED: f64 = 0.1;

/// All that the chains share.
pub struct Rules<'a> {
    pub settings: &'a Settings,
    augmented: &'a AugmentedTarget,
    pub attribution: &'a Attribution,
    plan: &'a Plan,
    profiles: &'a [Profile],
    walk_law: Law,
    walk_scale: f64,
    jump_law: Law,
    /// Deterministic jumps start only within this squared distance of the region's centre.
    jump_region: f64,
}

impl<'a> Rules<'a> {
    pub fn new(
        settings: &'a Settings,
        augmented: &'a AugmentedTarget,
        attribution: &'a Attribution,
        plan: &'a Plan,
        profiles: &'a [Profile],
    ) -> Self {
        let dimension = augmented.dimension();
        let (walk_law, walk_scale) = settings.walk(dimension);
        let degrees = if settings.jumps == Jumps::T { settings.proposal_degrees } else { f64::INFINITY };
        let jump_region = match settings.adaptation {
            Adaptation::Air => settings.jump_region.unwrap_or(100.0 * dimension as f64),
            Adaptation::Frozen | Adaptation::Continual => f64::INFINITY,
        };
        let jump_law = Law::new(degrees, dimension);
        Self { settings, augmented, attribution, plan, profiles, walk_law, walk_scale, jump_law, jump_region }
    }
}

/// All of a chain that an iteration changes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChainState {
    pub tally: Tally,
    pub edges: Edges,
    pub(in crate::sampler) walker: Walker,
    /// The mode that the walker's position is reported under.
    pub(super) mode: usize,
    pub(super) adapter: Option<Adapter>,
    pub(super) ladder: Option<Ladder>,
    pub(super) trial: Trial,
    /// For each region, the trajectories that stalled since its step was last set.
    pub(super) stalls: Vec<u64>,
    /// Kept only where there is one region, whose axes then stay the same.
    pub(super) lags: Lags,
    pub(super) streams: ReportStreams,
    /// Since the last draw that was kept.
    pub(super) has_diverged: bool,
    pub(super) transition: Option<Transition>,
}

impl ChainState {
    pub(in crate::sampler) fn new(walker: Walker, attribution: &Attribution, seed: u64, index: usize) -> Self {
        Self {
            tally: Tally::new(attribution.modes.len()),
            edges: Edges::default(),
            mode: attribution.founders[walker.position.region],
            walker,
            adapter: None,
            ladder: None,
            trial: Trial::default(),
            stalls: vec![0; attribution.founders.len()],
            lags: Lags::default(),
            streams: ReportStreams::new(seed, index),
            has_diverged: false,
            transition: None,
        }
    }

    pub(super) fn evaluations(&self) -> u64 {
        self.walker.evaluations + self.ladder.as_ref().map_or(0, Ladder::evaluations)
    }

    /// The augmented target that this chain samples.
    pub(super) fn target<'a>(&'a self, rules: &Rules<'a>) -> &'a AugmentedTarget {
        self.adapter.as_ref().map_or(rules.augmented, |adapter| &adapter.augmented)
    }

    pub(in crate::sampler) fn work_out_credits(&self, mover: &mut Mover, rules: &Rules, credits: &mut Credits) {
        rules.attribution.credit(&self.walker.position, &mut mover.proposal, &mut mover.scratch, credits);
    }

    /// `credits` must be those of the walker's position, and are so again afterwards.
    pub(in crate::sampler) fn iterate(&mut self, mover: &mut Mover, rules: &Rules, credits: &mut Credits) {
        let mut adapter = self.adapter.take();
        let augmented = adapter.as_ref().map_or(rules.augmented, |adapter| &adapter.augmented);
        let mut iteration = Iteration { rules, augmented, mover, credits, chain: self };
        match rules.settings.local {
            _ if iteration.chain.ladder.is_some() => iteration.temper(),
            Local::Nuts => iteration.trajectory_and_jumps(),
            Local::Gaussian | Local::T => iteration.walk_or_jump(),
        }
        self.tally.end_iteration();
        if adapter.as_mut().is_some_and(|adapter| adapter.observe(&mut self.walker, rules.settings, &mut mover.scratch))
        {
            self.work_out_credits(mover, rules, credits);
        }
        self.adapter = adapter;
    }

    /// Fresh draws from the fitted laws: the region of each, and its log importance ratio.
    pub(super) fn probe(&mut self, mover: &mut Mover, rules: &Rules) -> Vec<(usize, f64)> {
        let augmented = self.adapter.as_ref().map_or(rules.augmented, |adapter| &adapter.augmented);
        let probe = |_| {
            let region = rules.plan.by_mass.any(0, &mut self.walker.rng).region;
            (region, mover.probe(augmented, &mut self.walker, region))
        };
        (0..rules.plan.probes).map(probe).collect()
    }

    pub(super) fn forget(&mut self) {
        (self.tally, self.edges, self.has_diverged) = (Tally::new(self.tally.entries.len()), Edges::default(), false);
        self.stalls.fill(0);
    }
}

/// An iteration under way.
struct Iteration<'a, 'target> {
    rules: &'a Rules<'a>,
    augmented: &'a AugmentedTarget,
    mover: &'a mut Mover<'target>,
    credits: &'a mut Credits,
    chain: &'a mut ChainState,
}

impl Iteration<'_, '_> {
    fn trajectory_and_jumps(&mut self) {
        let Rules { plan, settings, .. } = self.rules;
        let mut has_moved = self.mover.redraw_labelling(self.augmented, &mut self.chain.walker);
        has_moved |= self.trajectory();
        for &axis in &plan.laggards {
            self.mover.slice_along(self.augmented, &mut self.chain.walker, axis);
            has_moved = true;
        }
        let counts_each_jump = plan.jumps > 0 && !self.rules.attribution.is_costly();
        for _ in 0..plan.jumps {
            if settings.jumps == Jumps::Auto || self.chain.walker.rng.random_bool(JUMP_CHANCE) {
                has_moved |= self.jump();
            }
            if counts_each_jump {
                self.count(std::mem::take(&mut has_moved), 1.0 / plan.jumps as f64);
            }
        }
        if settings.jumps == Jumps::Auto {
            has_moved |= self.scanned_jumps(plan.scanned_jumps);
            has_moved |= self.mover.redraw_region(self.augmented, &mut self.chain.walker);
        }
        self.count(has_moved, if counts_each_jump { 0.0 } else { 1.0 });
        if self.augmented.regions().len() == 1 && plan.laggards.is_empty() {
            self.chain.lags.observe(&self.chain.walker.position.white);
        }
    }

    /// A trajectory, or slices in its place. Says whether it was made: the plan may skip it.
    fn trajectory(&mut self) -> bool {
        let (chain, plan) = (&mut *self.chain, self.rules.plan);
        let region = chain.walker.position.region;
        let mut step_size = self.augmented.regions()[region].step;
        let is_made = chain.walker.rng.random_bool(plan.trajectory_chances[region]);
        if !is_made || self.mover.slices_in(self.augmented, region) {
            // The energy that a trajectory from here would have had.
            let law = ChiSquared::new(self.augmented.dimension() as f64);
            let kinetic = law.map_or(0.0, |law| 0.5 * chain.streams.labels.sample::<f64, _>(law));
            let energy = kinetic - chain.walker.position.log_density;
            chain.transition = Some(Transition { energy, tree_depth: 0, leapfrogs: 0, step_size, acceptance: 1.0 });
            if is_made {
                let before = chain.walker.evaluations;
                self.mover.slice(self.augmented, &mut chain.walker);
                chain.trial.trajectories += 1;
                chain.trial.leapfrogs += (chain.walker.evaluations - before) / 2;
            }
            return is_made;
        }
        let mut limits = Limits::from(plan.max_depth);
        if plan.makes_quarter_turns {
            (step_size, limits.doublings) = quarter_turn(step_size);
        }
        step_size *= chain.walker.rng.random_range(STEP_JITTER);
        let trajectory = self.mover.trajectory(self.augmented, &mut chain.walker, step_size, limits);
        if trajectory.met_edge {
            chain.edges.count(&mut *self.mover.evaluator);
        }
        chain.has_diverged |= trajectory.diverged;
        chain.stalls[region] += u64::from(trajectory.acceptance < STALLED && !trajectory.met_edge);
        chain.trial.trajectories += 1;
        chain.trial.leapfrogs += u64::from(trajectory.leapfrogs);
        chain.tally.count_trajectory(self.rules.attribution.founders[region], &trajectory);
        chain.transition = Some(Transition {
            energy: trajectory.energy,
            tree_depth: trajectory.depth,
            leapfrogs: trajectory.leapfrogs,
            step_size,
            acceptance: trajectory.acceptance,
        });
        true
    }

    /// An iteration of the paper's Algorithm 1.
    fn walk_or_jump(&mut self) {
        let Rules { settings, walk_law, walk_scale, .. } = self.rules;
        let can_jump = settings.jumps == Jumps::Auto || self.augmented.regions().len() > 1;
        let has_moved = if can_jump && self.chain.walker.rng.random_bool(settings.jump_probability) {
            self.jump() | (settings.jumps == Jumps::Auto && self.scanned_jumps(1))
        } else {
            let shape = &self.augmented.regions()[self.chain.walker.position.region].shape;
            let stride = Stride { shape, scale: *walk_scale, jitter: 0.0, law: walk_law };
            let is_accepted = self.mover.walk(self.augmented, &mut self.chain.walker, &stride);
            if self.mover.proposal.log_density == f64::NEG_INFINITY {
                self.chain.edges.count(&mut *self.mover.evaluator);
            }
            is_accepted
        };
        self.count(has_moved, 1.0);
    }

    /// Says whether it was accepted.
    fn jump(&mut self) -> bool {
        let Rules { settings, plan, jump_law, jump_region, attribution, .. } = self.rules;
        let ChainState { walker, trial, tally, .. } = &mut *self.chain;
        let (from, rng) = (walker.position.region, &mut walker.rng);
        let (aim, is_deterministic, law) = match settings.jumps {
            Jumps::Auto if rng.random_bool(plan.deterministic_chance) => (plan.by_mass.other(from, rng), true, None),
            Jumps::Auto => (plan.by_mass.any(from, rng), false, None),
            _ if self.augmented.regions().len() == 1 => return false,
            kind => (plan.uniform.other(from, rng), kind == Jumps::Deterministic, Some(jump_law)),
        };
        let (is_accepted, outcomes) = if is_deterministic {
            // Outside the region the paper makes a local move, which would break detailed balance; we stay put.
            let may_jump = walker.position.distance <= *jump_region;
            (may_jump && self.mover.deterministic_jump(self.augmented, walker, aim), &mut trial.deterministic)
        } else {
            (self.mover.independent_jump(self.augmented, walker, aim, law), &mut trial.independent)
        };
        outcomes.count(is_accepted, aim.region != from);
        if aim.region != from {
            tally.count_jump(attribution.founders[from], attribution.founders[aim.region], is_accepted);
        }
        is_accepted
    }

    fn scanned_jumps(&mut self, count: usize) -> bool {
        self.mover.scanned_jumps(self.augmented, &mut self.chain.walker, self.rules.profiles, count)
    }

    /// A step of parallel tempering. The walker follows the cold level, so that its draws get modes like any others.
    fn temper(&mut self) {
        let ChainState { ladder: Some(ladder), walker, .. } = &mut *self.chain else { return };
        ladder.step(&mut *self.mover.evaluator, &mut walker.rng);
        let has_moved = walker.position.point != ladder.point();
        if has_moved {
            walker.position.point.copy_from_slice(ladder.point());
            walker.position.log_density = ladder.log_density();
            self.augmented.place(&mut walker.position, &mut self.mover.scratch);
            self.mover.redraw_region(self.augmented, walker);
        }
        self.count(has_moved, 1.0);
    }

    /// Credits the present state with this part of the iteration.
    fn count(&mut self, has_moved: bool, time: f64) {
        let chain = &mut *self.chain;
        if has_moved {
            chain.work_out_credits(self.mover, self.rules, self.credits);
            let mode = choose(&self.credits.of_state, &mut chain.streams.labels).unwrap_or(chain.mode);
            chain.tally.entries[mode] += u64::from(mode != chain.mode);
            chain.mode = mode;
        }
        if self.rules.settings.plain {
            chain.tally.credit(chain.mode, time);
        } else {
            self.credits.of_point.iter().for_each(|(mode, share)| chain.tally.credit(*mode, time * share));
        }
    }
}
