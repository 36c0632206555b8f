//! Chains that sweep with a fixed schedule, and keep their draws as any other chains do.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::crowd::Fitted;
use super::labels::{aligned, is_same_density};
use super::schedule::{Count, Move};
use super::site::{Heat, Walker};
use super::space::{Space, share_out};
use super::sweep::Sweeper;
use crate::random::{Stream, stream};
use crate::sampler::chains::{Draws, Fate, Mark, Tally, Transition, room};
use crate::sampler::kernels::Trajectory;
use crate::sampler::settings::Settings;
use crate::search::Stop;
use crate::target::Tracked;

/// One draw in so many is checked to have the same density in another labelling.
const AUDITED: usize = 8;

/// The sweeps in an iteration. Two give a draw about as new as a trajectory does, and cost less to sum up than two draws.
const SWEEPS: usize = 2;

/// What a step is cut to after divergences.
const SHORTER: f64 = 0.5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    pub(super) walker: Walker,
    pub draws: Arc<Draws>,
    pub tally: Tally,
    /// The log density of the best state kept, and that state in the one labelling.
    pub best: (f64, Vec<f64>),
    /// For each draw, the log of its density over that of the paired law.
    pub(super) ratios: Vec<f64>,
    counts: Vec<Count>,
    has_diverged: bool,
    /// For labellings and for reports, so that neither changes where the chain goes.
    reports: Stream,
    has_refuted_labels: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chains {
    pub(super) fitted: Fitted,
    pub all: Vec<Chain>,
    /// The iterations that each is to make.
    goal: usize,
}

impl Chains {
    pub fn new(space: &Space, (fitted, walkers): (Fitted, Vec<Walker>), seed: u64) -> Self {
        let chain = |(walker, number): (Walker, u64)| Chain {
            draws: Arc::new(Draws::new(space.width(), !fitted.labels.is_empty())),
            tally: Tally::new(1),
            best: (f64::NEG_INFINITY, walker.point.clone()),
            counts: vec![Count::default(); fitted.schedule.groups.len()],
            ratios: Vec::new(),
            has_diverged: false,
            reports: stream(seed, "report", number),
            has_refuted_labels: false,
            walker,
        };
        Self { all: walkers.into_iter().zip(0..).map(chain).collect(), fitted, goal: 0 }
    }

    pub fn goal(&self) -> usize {
        self.goal
    }

    pub fn set_goal(&mut self, goal: usize, settings: &Settings) {
        self.goal = goal;
        for chain in &mut self.all {
            let draws = Arc::make_mut(&mut chain.draws);
            let width = draws.width.max(1) * (1 + usize::from(draws.aligned.is_some()));
            draws.make_room(goal, room::limit(width, settings.chains, settings.ess, goal, draws.marks.len()));
        }
    }

    pub fn iterations(&self) -> usize {
        self.all.iter().map(|chain| chain.tally.iterations).min().unwrap_or(0)
    }

    pub fn evaluations(&self) -> u64 {
        self.all.iter().map(|chain| chain.walker.evaluations).sum()
    }

    pub fn work(&self) -> f64 {
        self.all.iter().map(|chain| chain.walker.work).sum()
    }

    /// The operations of one sweep, on average.
    pub fn price(&self) -> f64 {
        self.work() / (SWEEPS * self.iterations() * self.all.len()).max(1) as f64
    }

    /// How many labellings each draw has.
    pub fn copies(&self) -> f64 {
        self.fitted.labels.iter().map(|labels| labels.copies()).product()
    }

    pub fn has_refuted_labels(&self) -> bool {
        self.all.iter().any(|chain| chain.has_refuted_labels)
    }

    /// Discards the draws, and goes on with shorter steps.
    pub fn start_again(&mut self) {
        self.fitted.metric.iter_mut().for_each(|metric| metric.scale_step(0, SHORTER));
        for chain in &mut self.all {
            let draws = Draws::new(chain.draws.width, chain.draws.aligned.is_some());
            (chain.draws, chain.tally, chain.has_diverged) = (Arc::new(draws), Tally::new(1), false);
            chain.ratios.clear();
        }
    }

    /// One unit of work.
    pub fn advance(&mut self, space: &Space, stop: Stop) {
        let Self { fitted, all, goal } = self;
        let step = |sweeper: &mut Sweeper, chain: &mut Chain| {
            let before = chain.walker.work;
            (chain.tally.iterations < *goal).then(|| chain.iterate(sweeper, fitted))?;
            Some(chain.walker.work - before)
        };
        share_out(all, stop, || Sweeper::new(space, &fitted.schedule, Tracked::LogDensity), step);
    }

    /// The arrays of whole numbers that have never moved because all that was tried was impossible, each with the
    /// statements that forbid a step.
    pub fn prisoners(&self, space: &Space) -> Vec<(String, Vec<String>)> {
        /// So many elements are asked what holds them.
        const ASKED: usize = 8;
        let (Some(blocks), groups) = (space.blocks, &self.fitted.schedule.groups) else { return Vec::new() };
        let owner = |action: &Move| match *action {
            Move::Jump(at) | Move::Step(at) | Move::Carry(at, _) => Some(space.owner(at)),
            Move::Pair(array) => Some(array),
            _ => None,
        };
        let mut prisoners = Vec::new();
        for (position, array) in space.arrays.iter().enumerate().filter(|(_, array)| array.is_whole()) {
            let counts = self.all.iter().flat_map(|chain| chain.counts.iter().zip(groups));
            let own = counts.filter(|(_, action)| owner(action) == Some(position));
            let total = own.fold(Count::default(), |sum, (count, _)| sum.plus(*count));
            // A swap of two that are nearly tied may be possible, and yet lead nowhere.
            if total.tried == 0 || total.accepted > 0 || 10 * total.impossible < 9 * total.tried {
                continue;
            }
            let mut statements = Vec::new();
            for at in array.range.clone().step_by(array.range.len().div_ceil(ASKED)) {
                let mut point = self.all[0].walker.point.clone();
                point[at] += if space.allows(at, point[at] + 1.0) { 1.0 } else { -1.0 };
                statements.extend(blocks.objections(&point));
            }
            statements.sort_unstable();
            statements.dedup();
            prisoners.push((array.name.clone(), statements));
        }
        prisoners
    }
}

impl Chain {
    fn iterate(&mut self, sweeper: &mut Sweeper, fitted: &Fitted) {
        let mut last = None;
        for _ in 0..SWEEPS {
            last = sweeper.sweep(&mut self.walker, Heat::POSTERIOR, fitted.metric.as_ref(), &mut self.counts);
            last.iter().for_each(|trajectory| self.tally.count_trajectory(0, trajectory));
            self.has_diverged |= last.is_some_and(|trajectory| trajectory.diverged);
        }
        self.tally.spend_iteration(0);
        match self.draws.fate(self.tally.iterations) {
            Fate::Keep => self.keep(sweeper, fitted, last),
            Fate::Halve => Arc::make_mut(&mut self.draws).halve(),
            Fate::Skip => {}
        }
    }

    /// Under a symmetry the draw is at a random image, which has exactly the model's posterior, and is kept aligned too.
    fn keep(&mut self, sweeper: &mut Sweeper, fitted: &Fitted, trajectory: Option<Trajectory>) {
        let (space, log_density) = (sweeper.site.space, sweeper.site.evaluate(&mut self.walker));
        let (evaluator, draws) = (&mut sweeper.site.evaluator, Arc::make_mut(&mut self.draws));
        let in_line = aligned(&fitted.labels, space, &self.walker.point, &mut self.reports);
        let image = fitted.labels.iter().fold(self.walker.point.clone(), |point, labels| {
            labels.relabelling.applied(space, &labels.shuffle(&mut self.reports), &point)
        });
        if !fitted.labels.is_empty() && draws.marks.len().is_multiple_of(AUDITED) {
            self.has_refuted_labels |= !is_same_density(log_density, evaluator.log_density(&image));
        }
        let (values, aligned_values) = draws.next_values();
        evaluator.report(&image, &mut self.reports, values);
        aligned_values.into_iter().for_each(|values| evaluator.report(&in_line, &mut self.reports, values));
        let transition = trajectory.zip(fitted.metric.as_ref()).map(|(trajectory, metric)| Transition {
            energy: trajectory.energy,
            tree_depth: trajectory.depth,
            leapfrogs: trajectory.leapfrogs,
            step_size: metric.regions()[0].step,
            acceptance: trajectory.acceptance,
        });
        let is_divergent = std::mem::take(&mut self.has_diverged);
        draws.marks.push(Mark { log_density, log_likelihood: None, mode: 0, image: 0, is_divergent, transition });
        self.ratios.push(log_density - fitted.pairs.log_density(&fitted.reference, &in_line));
        if log_density > self.best.0 {
            self.best = (log_density, in_line);
        }
    }
}
