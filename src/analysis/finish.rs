//! What follows the draws: cross-validation, and the saved files. A stop cuts each of them short.

use std::path::{Path, PathBuf};

use jams_engine::sampler::Stop;

use super::error::Error;
use super::output::Results;
use super::output::folder::{Folder, Saving};
use super::output::saved::Session;
use super::predictive::cross_validate;
use super::watcher::Watcher;
use crate::languages::compile::{log_lik, observe};
use crate::languages::model::Replay;
use crate::problem::Problem;

/// The pictures of a fit take some thousand slow evaluations. A run that was stopped gets them only if one of its own
/// took fewer seconds than this.
const QUICK_EVALUATION: f64 = 2e-5;

/// An analysis that got as far as results.
pub struct Done {
    pub results: Results,
    /// The state that the run ended in, unless it had ended before.
    pub session: Option<Session>,
    pub finishing: Finishing,
}

/// How cross-validating and saving went.
pub struct Finishing {
    /// The folder, if the results were written to one.
    pub saved: Option<PathBuf>,
    pub error: Option<Error>,
}

pub struct Finish<'a> {
    pub wants_loo: bool,
    pub folder: Option<&'a Folder>,
    /// The run's state, from which it can go on.
    pub session: Option<&'a Session>,
    pub stop: Stop<'a>,
    pub watcher: &'a dyn Watcher,
}

impl Finish<'_> {
    /// The results are saved even if cross-validating them fails.
    pub fn execute(&self, results: &mut Results) -> Finishing {
        let is_wanted = (self.wants_loo || self.folder.is_some()) && results.fit.summary.draws > 0 && !(self.stop)();
        let data = results.data.as_ref().filter(|_| is_wanted);
        let replay = data.map(|data| observe(&results.manifest.source(), data, results.fit.record.variables()));
        let validated = if self.wants_loo { self.cross_validate(results, replay.as_ref()) } else { Ok(()) };
        // A model whose observations cannot be told apart still gets the rest of its report.
        let summary = &results.fit.summary;
        let has_time = summary.finished || results.seconds.total < QUICK_EVALUATION * summary.evaluations.total as f64;
        let replay = replay.and_then(Result::ok).filter(|_| has_time && !(self.stop)());
        match self.folder.map_or(Ok(None), |folder| self.save(folder, results, replay.as_ref())) {
            Ok(saved) => Finishing { saved, error: validated.err() },
            Err(problem) => Finishing { saved: None, error: Some(problem.into()) },
        }
    }

    fn cross_validate(
        &self,
        results: &mut Results,
        replay: Option<&Result<Replay, Vec<Problem>>>,
    ) -> Result<(), Error> {
        let own = replay.and_then(|_| log_lik(&results.manifest.source(), results.fit.record.variables()));
        let replay = own.as_ref().map(Ok).or(replay.map(|replay| replay.as_ref().map_err(Vec::clone))).transpose()?;
        let found = replay.map(|replay| {
            cross_validate(replay, (&results.fit.record, &results.fit.summary), &results.lighter_modes, self.stop)
        });
        results.loo = found.transpose()?.flatten();
        if results.loo.is_none() {
            self.watcher.pass_on(Problem::lint("the run was stopped before leave-one-out was done"));
        }
        Ok(())
    }

    /// Gives the folder, unless a stop left only a checkpoint there.
    fn save(&self, folder: &Folder, results: &Results, replay: Option<&Replay>) -> Result<Option<PathBuf>, Problem> {
        // The draws of an unfinished run have been thinned to what can be written at once.
        let is_finished = results.fit.summary.finished;
        let stop = || is_finished && (self.stop)();
        if results.manifest.is_aligned
            && !results.fit.record.has_images()
            && results.fit.weighty().iter().any(|one| one.copies > 1.0)
        {
            let lint =
                Problem::lint("the draws cannot be aligned, since this run sampled its relabellings as separate modes");
            self.watcher.pass_on(lint.with_help("take the draws of one labelling, by `mode__`"));
        }
        let state = self.session.filter(|_| is_finished);
        let written = folder.write_results(results, &Saving { replay, state, stop: &stop });
        match state {
            Some(session) if written.is_err() && stop() => {
                folder.write_checkpoint(session.parts())?;
                self.watcher.pass_on(Problem::lint("stopped while saving; --resume will finish that"));
                Ok(None)
            }
            _ => written.map(|()| Some(folder.path().to_owned())),
        }
    }
}

/// Takes an output folder for this process, or says that it cannot be sure to.
pub fn open_folder(path: &Path, watcher: &dyn Watcher) -> Result<Folder, Problem> {
    let folder = Folder::open(path)?;
    if let Some(error) = &folder.unlocked {
        let lint = Problem::lint(format!("cannot lock `{}`: {error}", path.display()));
        watcher.pass_on(lint.with_help("see to it that no other jamsc process writes there meanwhile"));
    }
    Ok(folder)
}
