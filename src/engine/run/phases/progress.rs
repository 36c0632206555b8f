//! How far a run has come, and how far it should have under a time limit.

use super::{Phases, Stage};
use crate::search::Search;

/// Under a time limit, the shares of it by which the search, warm-up and the trial run should be over. Modes that are
/// missed make every draw wrong, while a rough fit only makes draws cost more, so the search has the most.
const DEADLINES: [f64; 3] = [0.5, 0.7, 0.8];

/// What a run is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Looking for modes.
    Search,
    /// Fitting a shape to each.
    Warmup,
    /// Drawing.
    Sampling,
    /// Nothing more.
    Finished,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it does next.
    pub phase: Phase,
    /// The starts, the warm-up iterations or the iterations a chain that this phase has made.
    pub done: u64,
    /// How many it will make, as far as that is planned.
    pub total: Option<u64>,
    /// The modes so far.
    pub modes: usize,
    /// Whether `done` is instead the calls of a likelihood in the whole run, as it is when they are made in batches.
    pub counts_calls: bool,
}

impl Progress {
    /// That of a search on its own, which is to make `total` starts if that is fixed.
    #[doc(hidden)]
    pub fn of_search(search: &Search, total: Option<u64>) -> Self {
        Self {
            phase: Phase::Search,
            done: search.starts() as u64,
            total,
            modes: search.mode_count(),
            counts_calls: false,
        }
    }
}

impl Phases {
    /// The phase is that of the next step.
    pub fn progress(&self) -> Progress {
        let searching =
            (Phase::Search, self.search.starts(), self.settings.search.starts.filter(|_| self.beginnings == 0));
        let (phase, done, total) = match &self.stage {
            Stage::Search => searching,
            Stage::Warmup(warmup) => (Phase::Warmup, warmup.iterations() as usize, None),
            Stage::BurnIn(burn_in) => (Phase::Warmup, burn_in.iterations() as usize, None),
            Stage::Chains(chains) if chains.is_on_trial() => {
                (Phase::Warmup, self.burn_in as usize + chains.iterations(), None)
            }
            Stage::Chains(chains) if self.is_finished() => (Phase::Finished, chains.iterations(), Some(chains.goal())),
            Stage::Chains(_) if self.has_enough_draws => searching,
            Stage::Chains(chains) => (Phase::Sampling, chains.iterations(), Some(chains.goal())),
        };
        let modes = if phase == Phase::Search { self.search.mode_count() } else { self.findings.modes.len() };
        Progress { phase, done: done as u64, total: total.map(|total| total as u64), modes, counts_calls: false }
    }

    /// The iterations, over all chains, whose draws have been kept.
    pub fn kept_iterations(&self) -> usize {
        match &self.stage {
            Stage::Chains(chains) if !chains.is_on_trial() => {
                chains.chains().iter().map(|chain| chain.state.tally.iterations).sum()
            }
            _ => 0,
        }
    }

    /// The share of a time limit by which the present stage should be over.
    pub fn deadline(&self) -> f64 {
        match &self.stage {
            Stage::Search if self.search.mode_count() > 0 => DEADLINES[0],
            Stage::Warmup(_) | Stage::BurnIn(_) => DEADLINES[1],
            Stage::Chains(chains) if chains.is_on_trial() => DEADLINES[2],
            Stage::Search | Stage::Chains(_) => f64::INFINITY,
        }
    }
}
