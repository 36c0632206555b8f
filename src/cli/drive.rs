//! Advances a run unit by unit, with the clock, the progress line and the checkpoints in between.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::interrupt::Watch;
use super::progress::ProgressLine;
use crate::api::Model;
use crate::output::Fit;
use crate::output::folder::Folder;
use crate::output::saved::Session;
use crate::posterior::Record;
use crate::problem::Problem;
use crate::run::{Clock, Failure, Phase};
use crate::target::Structure;

/// The least time between checkpoints.
const CHECKPOINT_GAP: Duration = Duration::from_secs(1);
/// The gap is also this many times as long as the last checkpoint took, which bounds their share of the run.
const WORK_PER_CHECKPOINT: u32 = 20;

/// A run that was stopped reports on no more values than can be summed up and written in about a second. Its
/// checkpoint has them all.
const VALUES_IN_HASTE: usize = 4_000_000;

/// Runs until the end or until `watch` says stop. A run that is stopped ends with a checkpoint.
pub fn drive(
    session: &mut Session,
    (model, form): (&Model, &dyn Structure),
    folder: Option<&Folder>,
    watch: &Watch,
    quiet: bool,
) -> Result<Fit, Problem> {
    let earlier_seconds = session.seconds.total;
    let mut progress_line = ProgressLine::new(quiet);
    let mut next_checkpoint = Instant::now();
    while !session.run.is_finished() {
        let (must_stop, start) = (watch.says_stop(), Instant::now());
        if let Some(folder) = folder.filter(|_| must_stop || start >= next_checkpoint) {
            session.seconds.total = earlier_seconds + watch.seconds();
            folder.write_checkpoint(session)?;
            next_checkpoint = Instant::now() + CHECKPOINT_GAP.max(WORK_PER_CHECKPOINT * start.elapsed());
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

fn advance(Session { run, seconds, .. }: &mut Session, form: &dyn Structure, watch: &Watch) -> Result<(), Failure> {
    let account = match run.progress().phase {
        Phase::Search => &mut seconds.search,
        Phase::Warmup => &mut seconds.warmup,
        Phase::Sampling | Phase::Finished => &mut seconds.sampling,
    };
    let start = Instant::now();
    run.advance(form, watch)?;
    *account += start.elapsed().as_secs_f64();
    Ok(())
}

pub fn explain(failure: Failure, model: &Model, seed: u64) -> Problem {
    match failure {
        Failure::NoFiniteStart => model.compiled.explain_zero_density(seed).within(&model.source),
        other => Problem::error(other.to_string()),
    }
}
