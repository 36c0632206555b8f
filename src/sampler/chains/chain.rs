//! One chain: its iterations, and what it keeps of them.

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::draws::{Draws, Fate, Mark};
use super::plan::{Plan, Trial};
use super::tally::Tally;
use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Law};
use crate::sampler::kernels::{Mover, Stride, Walker, log_importance};
use crate::sampler::paper::{Adapter, Ladder};
use crate::sampler::{Adaptation, Jumps, Local, Settings};

/// Beyond this many probes over all chains, the evidence is limited by the draws.
const MOST_PROBES: usize = 400_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    pub draws: Arc<Draws>,
    pub tally: Tally,
    pub(in crate::sampler) walker: Walker,
    pub(super) adapter: Option<Adapter>,
    pub(super) ladder: Option<Ladder>,
    pub(super) trial: Trial,
    /// Serves predictive outputs, so that adding one to a model leaves the other draws as they were.
    report_rng: Stream,
    has_diverged: bool,
}

/// All that the chains share.
pub struct Rules<'a> {
    settings: &'a Settings,
    augmented: &'a AugmentedTarget,
    plan: &'a Plan,
    walk_law: Law,
    walk_scale: f64,
    jump_law: Law,
    /// Deterministic jumps start only within this squared distance of the mode's centre.
    jump_region: f64,
}

impl<'a> Rules<'a> {
    pub fn new(settings: &'a Settings, augmented: &'a AugmentedTarget, plan: &'a Plan) -> Self {
        let dimension = augmented.dimension();
        let (walk_law, walk_scale) = settings.walk(dimension);
        let degrees = if settings.jumps == Jumps::T { settings.proposal_degrees } else { f64::INFINITY };
        let jump_region = match settings.adaptation {
            Adaptation::Air => settings.jump_region.unwrap_or(100.0 * dimension as f64),
            Adaptation::Frozen | Adaptation::Continual => f64::INFINITY,
        };
        Self { settings, augmented, plan, walk_law, walk_scale, jump_law: Law::new(degrees, dimension), jump_region }
    }
}

impl Chain {
    pub(in crate::sampler) fn new(walker: Walker, report_rng: Stream, modes: usize, width: usize) -> Self {
        Self {
            draws: Arc::new(Draws::new(width)),
            tally: Tally::new(modes),
            walker,
            adapter: None,
            ladder: None,
            trial: Trial::default(),
            report_rng,
            has_diverged: false,
        }
    }

    pub(super) fn evaluations(&self) -> u64 {
        self.walker.evaluations + self.ladder.as_ref().map_or(0, Ladder::evaluations)
    }

    /// Runs until it has made `goal` iterations, or spent `allowance` more evaluations.
    pub(super) fn run(&mut self, mover: &mut Mover, rules: &Rules, goal: usize, allowance: u64, keeps_draws: bool) {
        let limit = self.evaluations() + allowance;
        while self.tally.iterations < goal && self.evaluations() < limit {
            self.iterate(mover, rules);
            match self.draws.fate(self.tally.iterations) {
                Fate::Keep if keeps_draws => self.keep(mover, rules),
                Fate::Halve => Arc::make_mut(&mut self.draws).halve(),
                Fate::Keep | Fate::Skip => {}
            }
        }
    }

    pub(in crate::sampler) fn iterate(&mut self, mover: &mut Mover, rules: &Rules) {
        let mut turn = Turn {
            rules,
            augmented: self.adapter.as_ref().map_or(rules.augmented, |adapter| &adapter.augmented),
            mode: self.walker.position.mode,
            mover,
            walker: &mut self.walker,
            tally: &mut self.tally,
            trial: &mut self.trial,
        };
        match &mut self.ladder {
            Some(ladder) => turn.temper(ladder),
            None if rules.settings.local == Local::Nuts => self.has_diverged |= turn.trajectory_and_jumps(),
            None => turn.walk_or_jump(),
        }
        self.tally.end_iteration();
        if let Some(adapter) = &mut self.adapter {
            adapter.observe(&mut self.walker, rules.settings, &mut mover.scratch);
        }
    }

    fn keep(&mut self, mover: &mut Mover, rules: &Rules) {
        let augmented = self.adapter.as_ref().map_or(rules.augmented, |adapter| &adapter.augmented);
        let draws = Arc::make_mut(&mut self.draws);
        if rules.settings.has_evidence() && draws.probes.len() * rules.settings.chains < MOST_PROBES {
            for _ in 0..rules.plan.probes {
                let mode = rules.plan.by_mass.any(0, &mut self.walker.rng).mode;
                draws.probes.push((mode, mover.probe(augmented, &mut self.walker, mode)));
            }
        }
        let position = &self.walker.position;
        let mark = Mark {
            log_density: position.log_density,
            mode: position.mode,
            is_divergent: std::mem::take(&mut self.has_diverged),
            ratio: log_importance(augmented, position),
        };
        mover.evaluator.report(&position.point, &mut self.report_rng, draws.push(mark));
    }

    /// Forgets what has been drawn and counted, and goes on from where it is.
    pub(super) fn forget(&mut self, width: usize) {
        self.draws = Arc::new(Draws::new(width));
        self.tally = Tally::new(self.tally.entries.len());
        self.has_diverged = false;
    }
}

/// One iteration under way.
struct Turn<'a, 'target> {
    rules: &'a Rules<'a>,
    augmented: &'a AugmentedTarget,
    /// The mode when the state was last counted.
    mode: usize,
    mover: &'a mut Mover<'target>,
    walker: &'a mut Walker,
    tally: &'a mut Tally,
    trial: &'a mut Trial,
}

impl Turn<'_, '_> {
    /// A trajectory and then some jumps. Says whether the trajectory diverged.
    fn trajectory_and_jumps(&mut self) -> bool {
        let Rules { plan, settings, .. } = self.rules;
        let mut has_diverged = false;
        if self.walker.rng.random_bool(plan.trajectory_chances[self.mode]) {
            // A step that varies cannot fall in with the period of a Gaussian mode.
            let step = self.augmented.regions()[self.mode].step * self.walker.rng.random_range(0.85..1.1);
            let trajectory = self.mover.trajectory(self.augmented, self.walker, step, plan.max_depth);
            has_diverged = trajectory.diverged;
            self.trial.trajectories += 1;
            self.trial.leapfrogs += u64::from(trajectory.leapfrogs);
            self.tally.trajectories[self.mode] += 1;
            self.tally.divergences[self.mode] += u64::from(has_diverged);
        }
        for _ in 0..plan.jumps {
            // Skipping some keeps a chain between two equal modes from alternating.
            if settings.jumps == Jumps::Auto || self.walker.rng.random_bool(0.75) {
                self.jump();
            }
            self.count(1.0 / plan.jumps as f64);
        }
        if settings.jumps == Jumps::Auto {
            self.mover.redraw_mode(self.augmented, self.walker);
        }
        self.count(if plan.jumps == 0 { 1.0 } else { 0.0 });
        has_diverged
    }

    /// An iteration of the paper's Algorithm 1.
    fn walk_or_jump(&mut self) {
        let Rules { settings, walk_law, walk_scale, .. } = self.rules;
        let can_jump = settings.jumps == Jumps::Auto || self.augmented.regions().len() > 1;
        if can_jump && self.walker.rng.random_bool(settings.jump_probability) {
            self.jump();
        } else {
            let stride = Stride {
                shape: &self.augmented.regions()[self.mode].shape,
                scale: *walk_scale,
                jitter: 0.0,
                law: walk_law,
            };
            self.mover.walk(self.augmented, self.walker, &stride);
        }
        self.count(1.0);
    }

    fn jump(&mut self) {
        let Rules { settings, plan, jump_law, jump_region, .. } = self.rules;
        let (from, rng) = (self.walker.position.mode, &mut self.walker.rng);
        let (aim, is_deterministic, law) = match settings.jumps {
            Jumps::Auto if rng.random_bool(plan.deterministic_chance) => (plan.by_mass.other(from, rng), true, None),
            Jumps::Auto => (plan.by_mass.any(from, rng), false, None),
            _ if self.augmented.regions().len() == 1 => return,
            kind => (plan.uniform.other(from, rng), kind == Jumps::Deterministic, Some(jump_law)),
        };
        let (is_accepted, outcomes) = if is_deterministic {
            // Outside the region the paper makes a local move, which would break detailed balance; we stay put.
            let may_jump = self.walker.position.distance <= *jump_region;
            (may_jump && self.mover.deterministic_jump(self.augmented, self.walker, aim), &mut self.trial.deterministic)
        } else {
            (self.mover.independent_jump(self.augmented, self.walker, aim, law), &mut self.trial.independent)
        };
        outcomes.count(is_accepted, aim.mode != from);
        if aim.mode != from {
            self.tally.count_jump(from, aim.mode, is_accepted);
        }
    }

    /// A step of parallel tempering. The walker follows the cold level, so that its draws get modes like any others.
    fn temper(&mut self, ladder: &mut Ladder) {
        ladder.step(&mut *self.mover.evaluator, &mut self.walker.rng);
        let position = &mut self.walker.position;
        if position.point != ladder.point() {
            position.point.copy_from_slice(ladder.point());
            position.log_density = ladder.log_density();
            self.augmented.place(position, &mut self.mover.scratch);
            self.mover.redraw_mode(self.augmented, self.walker);
        }
        self.count(1.0);
    }

    /// Credits the present state with this part of the iteration.
    fn count(&mut self, time: f64) {
        let position = &self.walker.position;
        if position.mode != self.mode {
            self.mode = position.mode;
            self.tally.entries[self.mode] += 1;
        }
        if self.rules.settings.plain {
            self.tally.credit(self.mode, time);
        } else {
            position.shares.iter().for_each(|(mode, share)| self.tally.credit(*mode, time * share));
        }
    }
}
