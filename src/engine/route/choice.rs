//! A run by whichever route suits its target: in batches for a likelihood with values only, and by chains for all else.
//!
//! Where batches find no law that they can vouch for, chains take over, from the maxima that have been found.

use serde::{Deserialize, Serialize};

use crate::batched::{Batched, Step};
use crate::posterior::{LighterMode, Record};
use crate::run::{Clock, Failure, Phase, Progress, Run as ByChains};
use crate::sampler::Settings;
use crate::search::{Mode, ModeKind, Search, Shape};
use crate::target::{Costly, Structure};

/// What it finishes with is fixed by the seed, whatever the threads and the clock, and wherever it was saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run(Route);

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Route {
    Batches(Box<Batched>),
    /// With the calls that batches made first.
    Chains(Box<ByChains>, u64),
}

impl Run {
    pub fn new(form: &dyn Structure, settings: Settings) -> Result<Self, Failure> {
        settings.check().map_err(Failure::Settings)?;
        if let Some(batched) = Batched::new(form, &settings) {
            return Ok(Self(Route::Batches(Box::new(batched))));
        }
        let climb = |start: Vec<f64>| {
            let (height, shape) = (form.evaluator().log_density(&start), Shape::from_scales(vec![1.0; start.len()]));
            let from = Mode::new(start, height, shape, ModeKind::Smooth);
            Some((Search::climb_again(form, settings.search.clone(), settings.seed, &from).0?.point, 1))
        };
        let tops: Vec<_> = form.costly().map(Costly::starts).into_iter().flatten().filter_map(climb).collect();
        Ok(Self(Route::Chains(by_chains(form, settings, &tops)?, 0)))
    }

    /// Goes on from a search that may be under way or over.
    pub fn from_search(form: &dyn Structure, settings: Settings, search: Search) -> Result<Self, Failure> {
        Ok(Self(Route::Chains(Box::new(ByChains::from_search(form, settings, search)?), 0)))
    }

    pub fn is_finished(&self) -> bool {
        match &self.0 {
            Route::Batches(run) => run.step == Step::Finished,
            Route::Chains(run, _) => run.is_finished(),
        }
    }

    /// Raises the targets of a run, finished or not, which then goes on with the draws that it has.
    pub fn extend(&mut self, ess: f64, iterations: Option<usize>) {
        match &mut self.0 {
            Route::Batches(run) => run.extend(ess, iterations),
            Route::Chains(run, _) => run.extend(ess, iterations),
        }
    }

    /// The heaviest of the maxima that are too light for the draws to speak for them, if the run is of a model.
    pub fn lighter_modes(&self, form: &dyn Structure) -> Vec<LighterMode> {
        match &self.0 {
            Route::Batches(_) => Vec::new(),
            Route::Chains(run, _) => run.lighter_modes(form),
        }
    }

    /// The phase is that of the next step.
    pub fn progress(&self) -> Progress {
        let run = match &self.0 {
            Route::Batches(run) => run,
            Route::Chains(run, _) => return run.progress(),
        };
        let phase = match run.step {
            Step::Annealing | Step::Exploring | Step::GivenUp => Phase::Search,
            Step::Trial if run.is_rehearsing() => Phase::Warmup,
            Step::Trial | Step::Checking => Phase::Sampling,
            Step::Finished => Phase::Finished,
        };
        Progress { phase, done: run.calls, total: None, modes: run.mode_count(), counts_calls: true }
    }

    /// Advances until the end, or until the clock or the budget of calls says stop. `between` is called before each unit
    /// of work, and once more on a stop, which its second argument tells it of.
    pub fn drive<E: From<Failure>>(
        &mut self,
        form: &dyn Structure,
        clock: &dyn Clock,
        mut between: impl FnMut(&Self, bool) -> Result<(), E>,
    ) -> Result<(), E> {
        while !self.is_finished() {
            let must_stop = Metered { clock, likelihood: form.costly() }.says_stop();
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
        match &mut self.0 {
            Route::Batches(run) if run.step == Step::GivenUp => {
                let chains = by_chains(form, run.settings.clone(), &run.tops())?;
                // A function that is interrupted gives no true values.
                if !clock.says_stop() {
                    self.0 = Route::Chains(chains, run.calls);
                }
            }
            Route::Batches(run) => run.advance(form, &|| clock.says_stop()),
            Route::Chains(run, _) => run.advance(form, &Metered { clock, likelihood: form.costly() })?,
        }
        Ok(())
    }

    /// What there is so far.
    pub fn record(&self, form: &dyn Structure) -> Record {
        match &self.0 {
            Route::Batches(run) => run.record(form),
            Route::Chains(run, earlier) => {
                let mut record = run.record(form);
                record.evaluations.warmup += earlier;
                record.evaluations.total += earlier;
                let refutations = form.costly().map(Costly::refutations).unwrap_or_default();
                if *earlier > 0 || !refutations.is_empty() {
                    record.search.ruled_out.extend(refutations);
                    record.known.summary = None;
                }
                record
            }
        }
    }
}

/// With a whole search of its own, which knows of these maxima from the start.
fn by_chains(form: &dyn Structure, settings: Settings, tops: &[(Vec<f64>, usize)]) -> Result<Box<ByChains>, Failure> {
    if tops.is_empty() {
        return ByChains::new(form, settings).map(Box::new);
    }
    let mut search = Search::from_points(form, settings.search.clone(), settings.seed, tops);
    search.reopen();
    ByChains::from_search(form, settings, search).map(Box::new)
}

/// A clock that also runs out with a likelihood's budget of calls.
struct Metered<'a> {
    clock: &'a dyn Clock,
    likelihood: Option<&'a dyn Costly>,
}

impl Metered<'_> {
    fn share_of_calls(&self) -> f64 {
        let share = |likelihood: &dyn Costly| Some(likelihood.calls() as f64 / likelihood.max_calls()?.max(1) as f64);
        self.likelihood.and_then(share).unwrap_or(0.0)
    }
}

impl Clock for Metered<'_> {
    fn says_stop(&self) -> bool {
        self.clock.says_stop() || self.share_of_calls() >= 1.0
    }

    fn share_used(&self) -> f64 {
        self.clock.share_used().max(self.share_of_calls())
    }
}
