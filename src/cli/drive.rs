//! Advances a run unit by unit, with the clock, the progress line and the checkpoints in between.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jams_engine::posterior::Record;
use jams_engine::run::{Clock, Failure, Phase};
use jams_engine::target::{Structure, Variable};

use super::interrupt::Watch;
use super::progress::ProgressLine;
use super::subject::explain;
use crate::analysis::Model;
use crate::analysis::output::Fit;
use crate::analysis::output::folder::Folder;
use crate::analysis::output::saved::Session;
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
const VALUES_IN_HASTE: usize = 4_000_000;

/// Runs until the end or until `watch` says stop. A run that is stopped ends with a checkpoint, if that is worth
/// the wait.
pub fn drive(
    session: &mut Session,
    (model, form): (Option<&Model>, &dyn Structure),
    folder: Option<&Folder>,
    watch: &Watch,
    quiet: bool,
) -> Result<Fit, Problem> {
    let earlier_seconds = session.seconds.total;
    let mut progress_line = ProgressLine::new(quiet);
    let width = form.variables().iter().map(Variable::size).sum();
    let (mut last_saved, mut last_cost) = (None, Duration::ZERO);
    while !session.run.is_finished() {
        let (must_stop, start) = (watch.says_stop(), Instant::now());
        let is_due = |unsaved: Duration| match expected_cost(session, width) {
            cost if must_stop => cost < CHECKPOINT_GAP || unsaved > WORK_PER_LAST_CHECKPOINT * cost,
            cost => unsaved >= CHECKPOINT_GAP.max(WORK_PER_CHECKPOINT * cost.max(last_cost)),
        };
        if let Some(folder) = folder.filter(|_| last_saved.is_none_or(|then: Instant| is_due(then.elapsed()))) {
            session.seconds.total = earlier_seconds + watch.seconds();
            folder.write_checkpoint(session)?;
            (last_saved, last_cost) = (Some(Instant::now()), start.elapsed());
        }
        if must_stop {
            break;
        }
        progress_line.show(&session.run.progress());
        advance(session, form, watch).map_err(|failure| {
            // There is nothing to resume, and the mended model should find the folder free.
            folder.iter().for_each(|folder| folder.discard_checkpoint());
            explain(failure, model, session.manifest.settings.seed)
        })?;
    }
    drop(progress_line);
    let mut record = session.run.record(form);
    let mut summary = record.known.summary.take().map(Arc::unwrap_or_clone);
    if summary.is_none() && record.is_finished {
        summary = record.assess(&watch.with_grace()).map(|(summary, _)| summary);
        folder.filter(|_| summary.is_none()).map(|folder| folder.write_checkpoint(session)).transpose()?;
    }
    let fit = match summary {
        Some(summary) => Fit { record, summary },
        None => Fit::new(Record { is_finished: false, ..record }.thinned(VALUES_IN_HASTE)),
    };
    session.seconds.total = earlier_seconds + watch.seconds();
    Ok(fit)
}

/// Only the draws can make a checkpoint slow.
fn expected_cost(Session { run, manifest, .. }: &Session, width: usize) -> Duration {
    let iterations = Some(run.progress()).filter(|at| at.phase == Phase::Sampling).map_or(0, |at| at.done);
    let draws = (iterations as f64 * manifest.settings.chains as f64).min(MOST_DRAWS);
    Duration::from_secs_f64(SECONDS_PER_VALUE * (draws * width as f64).min(MOST_VALUES))
}

fn advance(Session { run, seconds, .. }: &mut Session, form: &dyn Structure, watch: &Watch) -> Result<(), Failure> {
    let account = match run.progress().phase {
        Phase::Search => &mut seconds.search,
        Phase::Warmup => &mut seconds.warmup,
        _ => &mut seconds.sampling,
    };
    let start = Instant::now();
    run.advance(form, watch)?;
    *account += start.elapsed().as_secs_f64();
    Ok(())
}
