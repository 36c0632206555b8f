//! One chain: its iterations, and what it keeps of them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::attribution::Credits;
use super::draws::{Draws, Fate, Mark};
use super::falls::{Falls, Lookout};
use super::importance::{MOST_RATIOS, Ratios};
use super::iteration::{ChainState, Rules};
use super::reporter::Reporter;
use super::sample::{Sample, Visit};
use crate::sampler::context::{Context, STEPS_BETWEEN_CHECKS};
use crate::sampler::kernels::{Mover, log_importance};
use crate::target::Symmetry;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    pub state: ChainState,
    pub draws: Arc<Draws>,
    pub ratios: Ratios,
    /// These two are kept for the audit.
    pub sample: Sample,
    pub falls: Falls,
    /// The count of evaluations at which the unit of work under way ends.
    pub(super) unit_end: u64,
}

/// One thread's working memory.
pub(super) struct Tools<'a> {
    mover: Mover<'a>,
    reporter: Reporter<'a>,
    credits: Credits,
    lookout: Arc<Lookout>,
}

impl<'a> Tools<'a> {
    pub fn new(context: &Context<'a>, symmetry: &'a Symmetry) -> Self {
        let lookout = Arc::<Lookout>::default();
        Self {
            mover: Mover::new(context.form, lookout.watching(context.evaluator())),
            reporter: Reporter::new(context.form, symmetry),
            credits: Credits::default(),
            lookout,
        }
    }
}

impl Chain {
    /// Whether it has made `goal` iterations, or ended its unit of work.
    pub(super) fn is_resting(&self, goal: usize) -> bool {
        self.state.tally.iterations >= goal || self.state.evaluations() >= self.unit_end
    }

    /// Runs until it rests, or must stop.
    pub(super) fn run(&mut self, context: &Context, tools: &mut Tools, rules: &Rules, goal: usize, keeps_draws: bool) {
        let check_every = if rules.settings.has_trajectories() { 1 } else { STEPS_BETWEEN_CHECKS };
        if !self.is_resting(goal) {
            self.state.work_out_credits(&mut tools.mover, rules, &mut tools.credits);
        }
        while !self.is_resting(goal) {
            let iteration = self.state.tally.iterations + 1;
            if iteration.is_multiple_of(check_every) && context.must_stop() {
                return;
            }
            let fate = if keeps_draws { self.draws.fate(iteration) } else { Fate::Skip };
            let has_room = self.ratios.probes.len() * rules.settings.chains < MOST_RATIOS;
            let is_probed = matches!(fate, Fate::Keep) && rules.settings.has_evidence() && has_room;
            let attempt = context.attempt(&mut self.state, |state| {
                state.iterate(&mut tools.mover, rules, &mut tools.credits);
                if is_probed { state.probe(&mut tools.mover, rules) } else { Vec::new() }
            });
            let fall = tools.lookout.take();
            let Some(probes) = attempt else { return };
            if keeps_draws {
                self.keep_for_audit(iteration, fall, rules.settings.chains);
            }
            if is_probed {
                self.keep_ratios(probes, rules, &tools.credits);
            }
            match fate {
                Fate::Keep => self.keep_draw(tools, rules),
                Fate::Halve => Arc::make_mut(&mut self.draws).halve(),
                Fate::Skip => {}
            }
        }
    }

    fn keep_for_audit(&mut self, iteration: usize, fall: Option<Vec<f64>>, chains: usize) {
        let position = &self.state.walker.position;
        let visit = || Visit { point: position.point.clone(), log_density: position.log_density };
        self.falls.count(fall, chains, visit);
        if self.sample.wants(iteration) {
            self.sample.visits.push((visit(), self.state.mode));
        }
    }

    pub(super) fn forget_audited(&mut self) {
        self.sample.visits.clear();
        self.falls = Falls::default();
    }

    fn keep_ratios(&mut self, probes: Vec<(usize, f64)>, rules: &Rules, credits: &Credits) {
        let position = &self.state.walker.position;
        self.ratios.probes.extend(probes);
        self.ratios.draws.push((position.region, log_importance(self.state.target(rules), position)));
        for &(mode, share) in &credits.of_state {
            *self.ratios.credits.entry((position.region, mode)).or_default() += share;
        }
    }

    fn keep_draw(&mut self, Tools { mover, reporter, .. }: &mut Tools, rules: &Rules) {
        let (draws, state) = (Arc::make_mut(&mut self.draws), &mut self.state);
        let (values, aligned) = draws.next_values();
        let (draw, evaluator) = ((&state.walker.position, state.mode), &mut *mover.evaluator);
        let report = reporter.random_image(draw, rules.attribution, evaluator, &mut state.streams, values);
        if let Some(values) = aligned {
            reporter.aligned(draw, rules.attribution, evaluator, &mut state.streams, values);
        }
        state.walker.evaluations += report.evaluations;
        draws.marks.push(Mark {
            log_density: report.log_density,
            log_likelihood: report.log_likelihood,
            mode: state.mode,
            image: report.image,
            is_divergent: std::mem::take(&mut state.has_diverged),
            transition: state.transition,
        });
    }

    /// Forgets what has been drawn and counted, and goes on from where it is.
    pub(super) fn forget(&mut self) {
        self.draws = Arc::new(Draws::new(self.draws.width, self.draws.aligned.is_some()));
        self.ratios = Ratios::default();
        self.forget_audited();
        self.state.forget();
    }
}
