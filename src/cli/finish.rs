//! What follows the draws: cross-validation, the summary, and the saved files. A stop cuts each of them short.

use std::path::Path;

use jams_engine::sampler::Stop;

use super::host::Host;
use super::options::Presentation;
use super::terminal;
use crate::analysis::Error;
use crate::analysis::output::Results;
use crate::analysis::output::folder::{Folder, REPORT, Saving};
use crate::analysis::output::saved::Session;
use crate::analysis::output::summary::comparison::Contender;
use crate::analysis::predictive::cross_validate;
use crate::languages::compile::observe;
use crate::languages::model::Replay;
use crate::problem::Problem;

/// The pictures of a fit take some thousand slow evaluations. A run that was stopped gets them only if one of its own
/// took fewer seconds than this.
const QUICK_EVALUATION: f64 = 2e-5;

/// How results are shown, and the models that were shown before.
pub type Audience<'a> = (&'a Presentation, &'a [Contender]);

pub struct Finish<'a> {
    pub audience: Option<Audience<'a>>,
    pub wants_loo: bool,
    pub folder: Option<&'a Folder>,
    /// The run's state, from which it can go on.
    pub session: Option<&'a Session>,
    pub stop: Stop<'a>,
    pub host: &'a dyn Host,
}

impl Finish<'_> {
    /// The summary is shown and the results saved, whatever else fails.
    pub fn execute(&self, results: &mut Results) -> Result<(), Error> {
        let is_wanted = (self.wants_loo || self.folder.is_some()) && results.fit.summary.draws > 0 && !(self.stop)();
        let data = results.data.as_ref().filter(|_| is_wanted);
        let replay = data.map(|data| observe(&results.manifest.source(), data, results.fit.record.variables()));
        let validated = if self.wants_loo { self.cross_validate(results, replay.as_ref()) } else { Ok(()) };
        // A model whose observations cannot be told apart still gets the rest of its report.
        let summary = &results.fit.summary;
        let has_time = summary.finished || results.seconds.total < QUICK_EVALUATION * summary.evaluations.total as f64;
        let replay = replay.and_then(Result::ok).filter(|_| has_time && !(self.stop)());
        let saved = self.folder.map(|folder| self.save(folder, results, replay.as_ref())).transpose();
        self.audience.iter().try_for_each(|(presentation, earlier)| presentation.show(results, earlier))?;
        let is_text = self.audience.is_some_and(|(presentation, _)| !presentation.json);
        if let Some(note) = saved?.filter(|_| is_text && !self.host.is_quiet()) {
            terminal::note(&format!("\n{note}"));
        }
        validated
    }

    fn cross_validate(
        &self,
        results: &mut Results,
        replay: Option<&Result<Replay, Vec<Problem>>>,
    ) -> Result<(), Error> {
        let replay = replay.map(|replay| replay.as_ref().map_err(Vec::clone)).transpose()?;
        let found = replay.map(|replay| {
            cross_validate(replay, (&results.fit.record, &results.fit.summary), &results.lighter_modes, self.stop)
        });
        results.loo = found.transpose()?.flatten();
        let lint = match replay {
            _ if results.loo.is_none() => "the run was stopped before leave-one-out was done",
            Some(replay) if replay.replayed.has_other_terms => {
                "leave-one-out covers only the observations of `~` statements, and other terms read data too"
            }
            _ => return Ok(()),
        };
        self.host.report(&[Problem::lint(lint)]);
        Ok(())
    }

    /// Says what was done.
    fn save(&self, folder: &Folder, results: &Results, replay: Option<&Replay>) -> Result<String, Problem> {
        // The draws of an unfinished run have been thinned to what can be written at once.
        let is_finished = results.fit.summary.finished;
        let stop = || is_finished && (self.stop)();
        if results.manifest.is_aligned
            && !results.fit.record.has_images()
            && results.fit.weighty().iter().any(|one| one.copies > 1.0)
        {
            let lint =
                Problem::lint("the draws cannot be aligned, since this run sampled its relabellings as separate modes");
            self.host.report(&[lint.with_help("take the draws of one labelling, by `mode__`")]);
        }
        let state = self.session.filter(|_| is_finished);
        let written = folder.write_results(results, &Saving { replay, state, stop: &stop });
        match state {
            Some(session) if written.is_err() && stop() => {
                folder.write_checkpoint(session)?;
                Ok("stopped while saving; --resume will finish that".to_owned())
            }
            _ => written.map(|()| saved_note(folder.path(), is_finished || self.session.is_none())),
        }
    }
}

fn saved_note(folder: &Path, is_over: bool) -> String {
    format!(
        "saved, with a report in {}{}",
        folder.join(REPORT).display(),
        if is_over { "" } else { "; go on with --resume" }
    )
}
