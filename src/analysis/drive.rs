//! What goes on between a run's units of work: its accounts of time, its progress and its checkpoints.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jams_engine::posterior::{Record, Warning, WarningCode};
use jams_engine::route::Run;
use jams_engine::run::{Failure, Phase};
use jams_engine::target::{Structure, Variable};

use super::clock::Stopwatch;
use super::model::Model;
use super::output::Posterior;
use super::output::folder::Folder;
use super::output::manifest::Seconds;
use super::output::saved::Session;
use super::subject::explain;
use crate::problem::Problem;

/// The least time between checkpoints.
const CHECKPOINT_GAP: Duration = Duration::from_secs(1);
/// The gap is also this many times as long as a checkpoint takes, which bounds their share of the run.
const WORK_PER_CHECKPOINT: u32 = 20;
/// A stop waits for a slow checkpoint only if that saves this many times its own length of work.
const WORK_PER_LAST_CHECKPOINT: u32 = 5;
/// What it takes to save one value of a draw, and about the most draws and values that the chains keep.
const SECONDS_PER_VALUE: f64 = 2e-8;
const MOST_DRAWS: f64 = 1e5;
const MOST_VALUES: f64 = 3e8;

/// A run that was stopped reports on no more values than can be summed up and written in about a second.
const VALUES_WHEN_STOPPED: usize = 4_000_000;

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Run(#[from] Failure),
    #[error(transparent)]
    Checkpoint(#[from] Problem),
}

/// Runs until the end or until `clock` says stop. A run that is stopped ends with a checkpoint, if that is worth
/// the wait.
pub fn drive(
    session: &mut Session,
    (model, form): (Option<&Model>, &dyn Structure),
    folder: Option<&Folder>,
    clock: &Stopwatch,
) -> Result<Posterior, Problem> {
    let Session { manifest, seconds, run } = session;
    let (earlier_seconds, width) = (seconds.total, form.variables().iter().map(Variable::size).sum());
    let (mut last_saved, mut last_cost, mut unit) = (None, Duration::ZERO, None);
    let driven = run.drive(form, clock, |run, must_stop| {
        charge(seconds, unit.take());
        let is_due = |unsaved: Duration| match expected_cost(run, manifest.settings.chains, width) {
            cost if must_stop => cost < CHECKPOINT_GAP || unsaved > WORK_PER_LAST_CHECKPOINT * cost,
            cost => unsaved >= CHECKPOINT_GAP.max(WORK_PER_CHECKPOINT * cost.max(last_cost)),
        };
        if let Some(folder) = folder.filter(|_| last_saved.is_none_or(|then: Instant| is_due(then.elapsed()))) {
            let start = Instant::now();
            seconds.total = earlier_seconds + clock.seconds();
            folder.write_checkpoint((manifest, *seconds, run))?;
            (last_saved, last_cost) = (Some(Instant::now()), start.elapsed());
        }
        if !must_stop {
            let progress = run.progress();
            clock.watcher.observe(&progress);
            unit = Some((progress.phase, Instant::now()));
        }
        Ok(())
    });
    charge(seconds, unit);
    driven.map_err(|fault| match fault {
        Fault::Checkpoint(problem) => problem,
        Fault::Run(failure) => {
            // There is nothing to resume, and the mended model should find the folder free.
            folder.iter().for_each(|folder| folder.discard_checkpoint());
            explain(failure, model, manifest.settings.seed)
        }
    })?;

    let mut record = run.record(form);
    if let Some(cause) = model.filter(|_| record.is_finished).and_then(|model| model.compiled.blind_spot()) {
        warn_of_blind_spot(&mut record, &cause);
    }
    let mut summary = record.known.summary.take().map(Arc::unwrap_or_clone);
    if summary.is_none() && record.is_finished {
        summary = record.assess(&clock.with_grace()).map(|(summary, _)| summary);
        let unsummed = folder.filter(|_| summary.is_none());
        unsummed.map(|folder| folder.write_checkpoint((manifest, *seconds, run))).transpose()?;
    }
    let fit = match summary {
        Some(summary) => Posterior { record, summary },
        None => Posterior::new(Record { is_finished: false, ..record }.thinned(VALUES_WHEN_STOPPED)),
    };
    seconds.total = earlier_seconds + clock.seconds();
    Ok(fit)
}

/// The chains notice a solver's failures only beside the modes that were found.
fn warn_of_blind_spot(record: &mut Record, cause: &str) {
    if record.search_warnings.iter().all(|warning| warning.code != WarningCode::Numerical) {
        let message = format!(
            "At many of the places where the search starts, {cause}. The density there is not known, so a mode may be \
             missing. Give the parameters priors that keep them from there, or solve over a shorter range."
        );
        record.search_warnings.push(Warning::new(WarningCode::Numerical, message));
        record.known.summary = None;
    }
}

/// Only the draws can make a checkpoint slow.
fn expected_cost(run: &Run, chains: usize, width: usize) -> Duration {
    let iterations =
        Some(run.progress()).filter(|at| at.phase == Phase::Sampling && !at.counts_calls).map_or(0, |at| at.done);
    let draws = (iterations as f64 * chains as f64).min(MOST_DRAWS);
    Duration::from_secs_f64(SECONDS_PER_VALUE * (draws * width as f64).min(MOST_VALUES))
}

/// Adds a unit of work that has just ended to the account of its phase.
fn charge(seconds: &mut Seconds, unit: Option<(Phase, Instant)>) {
    let Some((phase, start)) = unit else { return };
    let account = match phase {
        Phase::Search => &mut seconds.search,
        Phase::Warmup => &mut seconds.warmup,
        _ => &mut seconds.sampling,
    };
    *account += start.elapsed().as_secs_f64();
}
