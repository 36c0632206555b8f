//! A run against the clock: it shares a time limit among the phases, without letting the clock change a result.
//!
//! The run proper never looks at the time but to stop. If one of its phases overruns its share, a fallback copy goes on
//! from there, only so that there are draws to show at the end. That copy is never saved, and never counts as finished.

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::model_terms::values_around;
use super::phases::{Phase, Phases, Progress};
use super::sweep_choice::{after_search, from_the_start, has_many_modes};
use super::sweeping::Sweeping;
use crate::math::statistics::log_sum_exp;
use crate::posterior::{LighterMode, Record};
use crate::sampler::Settings;
use crate::search::{Mode, Search};
use crate::target::Structure;

/// A mode with less of the mass than this gets hardly a draw. So many of them add a fifth to a cross-validation.
const LIGHT_SHARE: f64 = 1e-3;
const LIGHTER_MODES: usize = 12;

/// Why a run might have to stop.
pub trait Clock: Sync {
    /// Once true, it stays so.
    fn says_stop(&self) -> bool;

    /// The share of the time limit that has been used; always 0 if there is none.
    fn share_used(&self) -> f64;
}

/// What it finishes with is fixed by the seed, whatever the threads and the clock, and wherever it was saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    proper: Phases,
    /// Where modes are too many to list, this takes over.
    sweeping: Option<Box<Sweeping>>,
    #[serde(skip)]
    fallback: Option<Box<Phases>>,
    /// The share of the time that had gone before the first step, on compiling and the like.
    #[serde(skip)]
    first_share: Option<f64>,
}

impl Run {
    pub fn new(form: &dyn Structure, settings: Settings) -> Result<Self, Failure> {
        settings.check().map_err(Failure::Settings)?;
        let search = Search::new(form, settings.search.clone(), settings.seed);
        let sweeping = from_the_start(form, &settings, false)?.map(Box::new);
        Ok(Self { proper: Phases::new(form, settings, search)?, sweeping, fallback: None, first_share: None })
    }

    /// Goes on from a search that may be under way or over.
    pub fn from_search(form: &dyn Structure, settings: Settings, search: Search) -> Result<Self, Failure> {
        let sweeping = from_the_start(form, &settings, true)?.map(Box::new);
        Ok(Self { proper: Phases::new(form, settings, search)?, sweeping, fallback: None, first_share: None })
    }

    pub fn is_finished(&self) -> bool {
        self.sweeping.as_ref().map_or(self.proper.is_finished(), |sweeping| sweeping.is_finished())
    }

    /// Raises the targets of a run, finished or not, which then goes on with the chains that it has.
    pub fn extend(&mut self, ess: f64, iterations: Option<usize>) {
        self.proper.extend(ess, iterations);
        self.sweeping.iter_mut().for_each(|sweeping| sweeping.extend(ess, iterations));
    }

    /// The heaviest of the maxima that are too light for the draws to speak for them.
    pub fn lighter_modes(&self, found: &dyn Structure) -> Vec<LighterMode> {
        if self.sweeping.is_some() {
            return Vec::new();
        }
        let trusted = self.proper.audit.form(found);
        let form = trusted.as_deref().unwrap_or(found);
        let log_total = log_sum_exp(self.proper.search.findings().modes.iter().map(|mode| mode.log_mass));
        let mut light: Vec<_> =
            self.proper.search.maxima().filter(|mode| mode.log_mass - log_total < LIGHT_SHARE.ln()).collect();
        light.sort_by(|one, other| other.log_mass.total_cmp(&one.log_mass));
        let describe =
            |mode: &&Mode| LighterMode { log_share: mode.log_mass - log_total, values: values_around(form, mode) };
        light.iter().take(LIGHTER_MODES).map(describe).collect()
    }

    /// The phase is that of the next step.
    pub fn progress(&self) -> Progress {
        if let Some(sweeping) = &self.sweeping {
            return sweeping.shown().progress();
        }
        self.fallback.as_deref().filter(|fallback| !fallback.has_enough_draws).unwrap_or(&self.proper).progress()
    }

    /// Advances until the end, or until the clock says stop. `between` is called before each unit of work, and once more
    /// on a stop, which its second argument tells it of.
    pub fn drive<E: From<Failure>>(
        &mut self,
        form: &dyn Structure,
        clock: &dyn Clock,
        mut between: impl FnMut(&Self, bool) -> Result<(), E>,
    ) -> Result<(), E> {
        while !self.is_finished() {
            let must_stop = clock.says_stop();
            between(self, must_stop)?;
            if must_stop {
                break;
            }
            self.advance(form, clock)?;
        }
        Ok(())
    }

    /// Does one bounded unit of work on the current rayon pool, or less if the clock says so.
    pub fn advance(&mut self, form: &dyn Structure, clock: &dyn Clock) -> Result<(), Failure> {
        let first = *self.first_share.get_or_insert_with(|| clock.share_used());
        let is_past = |deadline: f64| deadline.is_finite() && clock.share_used() - first > deadline * (1.0 - first);
        if let Some(sweeping) = &mut self.sweeping {
            return sweeping.advance_within(form, &|| clock.says_stop(), &is_past);
        }
        let had_many_modes = has_many_modes(&self.proper.search);
        if self.fallback.is_none() && is_past(self.proper.deadline()) {
            self.fallback = Some(Box::new(self.proper.fallback()));
        }
        let (phases, deadline) = match self.fallback.as_deref_mut() {
            Some(fallback) if fallback.has_enough_draws => (&mut self.proper, f64::INFINITY),
            Some(fallback) if is_past(fallback.deadline()) => {
                return fallback.hurry(form, &|| clock.says_stop());
            }
            Some(fallback) => {
                let deadline = fallback.deadline();
                (fallback, deadline)
            }
            None => {
                let deadline = self.proper.deadline();
                (&mut self.proper, deadline)
            }
        };
        let stop = || clock.says_stop() || is_past(deadline);
        // Draws that are about to be discarded may be the best that there will be time for.
        let mut discarded = None;
        phases.advance(form, &stop, (clock.share_used() > 0.0).then_some(&mut discarded))?;
        self.fallback = discarded.or(self.fallback.take());
        if !had_many_modes && has_many_modes(&self.proper.search) {
            self.sweeping = after_search(form, &self.proper.settings, &self.proper.search).map(Box::new);
        }
        Ok(())
    }

    /// What there is so far.
    pub fn record(&self, form: &dyn Structure) -> Record {
        if let Some(sweeping) = &self.sweeping {
            return sweeping.shown().record(form);
        }
        let is_ahead = |fallback: &&Phases| {
            self.proper.progress().phase != Phase::Finished
                && fallback.kept_iterations() > self.proper.kept_iterations()
        };
        self.fallback.as_deref().filter(is_ahead).unwrap_or(&self.proper).record(form)
    }
}
