//! The result of an analysis, and all that can be asked of it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use jams_engine::posterior::total_with_error;
use jams_engine::{Summary, Terms};

use super::arrays::{DrawArrays, Observed, observations};
use super::data::Data;
use super::error::Error;
use super::finish::{Finish, open_folder};
use super::fitted::fitted_data;
use super::options::random_seed;
use super::output::saved::{Bundle, Saved, Session, read_bundle, write_bundle};
use super::output::summary::{Room, cross_validation, text};
use super::output::{self, Results, json, report};
use super::pool::pooled;
use super::predictions::Predictions;
use super::predictive::predict;
use super::watcher::Watcher;
use crate::languages::compile;
use crate::languages::data::Arrays;
use crate::languages::frontend::presented;
use crate::languages::model::Replay;
use crate::problem::Problem;

/// The draws of a run, their summary, and what they are of. It prints as the command's summary does, warnings included.
pub struct Fit {
    pub(crate) results: Results,
    /// The state that the run ended in, from which a saved copy can go on.
    pub(crate) session: Option<Session>,
    folder: Option<PathBuf>,
    terms: Terms,
    /// The summary in those terms, if they change it.
    reworded: OnceLock<Option<Summary>>,
}

/// How well a model predicts each of its observations from all the others.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LeaveOneOut {
    /// The expected log predictive density, summed over the observations.
    pub elpd: f64,
    /// Its standard error.
    pub se: f64,
    /// The effective number of parameters.
    pub p: f64,
    /// That of each observation, in the order of the data. A fit that was loaded has only the sum.
    pub pointwise: Vec<f64>,
    /// Why the figure may be wrong, if there is reason to think so.
    pub cautions: Vec<String>,
}

impl LeaveOneOut {
    /// This `elpd` less that of another model of the same observations, and the standard error of the difference.
    pub fn less(&self, other: &Self) -> Option<(f64, f64)> {
        let is_paired = !self.pointwise.is_empty() && self.pointwise.len() == other.pointwise.len();
        let differences = self.pointwise.iter().zip(&other.pointwise).map(|(own, other)| own - other);
        is_paired.then(|| total_with_error(differences)).map(|total| (total.elpd, total.se))
    }
}

/// The figures and the draws.
impl Fit {
    pub(super) fn new(results: Results, session: Option<Session>, folder: Option<PathBuf>) -> Self {
        Self { results, session, folder, terms: Terms::default(), reworded: OnceLock::new() }
    }

    /// The same fit, with warnings that name options as its reader does.
    #[must_use]
    pub fn in_terms(self, terms: Terms) -> Self {
        Self { terms, reworded: OnceLock::new(), ..self }
    }

    /// The verdict, the explanations with their weights, and the figures for each parameter and output.
    pub fn summary(&self) -> &Summary {
        let summary = self.results.fit.summary();
        let reword = || {
            let mut warnings = summary.warnings.clone();
            warnings.iter_mut().for_each(|warning| warning.message = self.terms.reword(&warning.message));
            (warnings != summary.warnings).then(|| {
                let mut reworded = summary.clone();
                reworded.warnings = warnings;
                reworded
            })
        };
        self.reworded.get_or_init(reword).as_ref().unwrap_or(summary)
    }

    /// The draws of one number, such as `"mu[2]"`, chain after chain. All chains of one run are equally long.
    pub fn draws(&self, name: &str) -> Option<Vec<f64>> {
        self.results.fit.draws(name)
    }

    /// The same draws, with a list for each chain.
    pub fn draws_by_chain(&self, name: &str) -> Option<Vec<Vec<f64>>> {
        self.results.fit.draws_by_chain(name)
    }

    /// The same draws, each relabelled to match the others of its explanation, if the model has such a symmetry.
    pub fn aligned_draws(&self, name: &str) -> Option<Vec<f64>> {
        self.results.fit.aligned_draws(name)
    }

    /// For each draw, the position of its mode in [`Summary::modes`].
    pub fn modes_of_draws(&self) -> Vec<usize> {
        self.results.fit.modes_of_draws()
    }

    /// For each draw, the position of its explanation in [`Summary::explanations`].
    pub fn explanations_of_draws(&self) -> Vec<usize> {
        self.results.fit.explanations_of_draws()
    }

    /// For each draw, the log density of the model as written, on its unconstrained scale.
    pub fn log_densities(&self) -> Vec<f64> {
        self.results.fit.log_densities()
    }

    /// All of the draws as an array for each variable: at random relabellings, or else `aligned`.
    pub fn arrays(&self, aligned: bool) -> DrawArrays {
        DrawArrays::of(&self.results.fit.record, aligned)
    }

    /// What `jamsc --json` prints.
    pub fn json(&self) -> String {
        serde_json::to_string(&json::summary(&self.results, &[])).unwrap_or_default()
    }

    /// The report, as a page of HTML that needs no other file.
    pub fn report(&self) -> String {
        report::render(&self.results, self.replay().ok().as_ref())
    }
}

/// What needs the model and its data.
impl Fit {
    /// Whether those are at hand. They are not in the fit of a [`Target`](crate::Target).
    pub fn has_model(&self) -> bool {
        self.results.data.is_some()
    }

    /// Works out the outputs on new data for each draw, and simulates the observations that those data lack.
    pub fn predict(&self, data: &Data, seed: Option<u64>) -> Result<Predictions, Error> {
        let (Results { manifest, fit, .. }, seed) = (&self.results, seed.unwrap_or_else(random_seed));
        if fit.record.chains.is_empty() {
            let run = self.folder.as_ref().map(|folder| format!(" in `{}`", folder.display())).unwrap_or_default();
            let problem = Problem::error(format!("the run{run} has no draws yet"));
            return Err(problem.with_help("go on with it with `--resume`").into());
        }
        let replay =
            compile::predict(&manifest.source(), self.data()?, fit.record.variables(), &mut data.load_alone()?)?;
        let drawn = output::Posterior::new(predict(&replay, fit.record.clone(), seed)?);
        let (model, was_converged) = (manifest.model.clone(), fit.summary.converged);
        let fault = replay.built.fault_in_draws.lint().map(|lint| presented(lint, &manifest.source()));
        Ok(Predictions {
            model,
            seed,
            was_converged,
            drawn,
            lints: replay.lints().iter().cloned().chain(fault).collect(),
            kept: replay.replayed.kept,
        })
    }

    /// The result of [`Options::loo`](crate::Options::loo) or of [`cross_validate`](Fit::cross_validate).
    pub fn leave_one_out(&self) -> Option<LeaveOneOut> {
        self.results.loo.as_ref().map(|loo| LeaveOneOut {
            elpd: loo.elpd,
            se: loo.se,
            p: loo.p,
            pointwise: loo.pointwise.clone(),
            cautions: cross_validation::cautions(loo).iter().map(|caution| self.terms.reword(caution)).collect(),
        })
    }

    /// Adds leave-one-out cross-validation, by importance sampling from the draws.
    pub fn cross_validate(&mut self) -> Result<LeaveOneOut, Error> {
        self.data()?;
        let finish = Finish { wants_loo: true, folder: None, session: None, stop: &|| false, watcher: &() };
        finish.execute(&mut self.results).error.map_or(Ok(()), Err)?;
        self.results.manifest.wants_loo = true;
        self.leave_one_out().ok_or_else(|| Problem::error("there are no draws to cross-validate with").into())
    }

    /// Each observed array, with the log density of each of its observations at each draw.
    pub fn observations(&self) -> Result<Vec<Observed>, Error> {
        Ok(observations(&self.replay()?, &self.results.fit.record)?)
    }

    fn data(&self) -> Result<&Arc<Arrays>, Problem> {
        self.results.data.as_ref().ok_or_else(|| {
            Problem::error("this fit has no model with data to work from")
                .with_help("only the fit of a model's text has, and only if its data were kept or saved with it")
        })
    }

    fn replay(&self) -> Result<Replay, Error> {
        Ok(compile::observe(&self.results.manifest.source(), self.data()?, self.results.fit.record.variables())?)
    }
}

/// Saving, loading and pooling.
impl Fit {
    /// Opens a run that this or any earlier release saved.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let (folder, saved) = (folder.as_ref(), Saved::read(folder.as_ref())?);
        let data = fitted_data(folder, &saved.manifest, &[]).ok();
        Ok(Self::new(Results::of_saved(saved, data), None, Some(folder.to_owned())))
    }

    /// For a loaded run that has no copy of its data: takes them from these files, if they are the very ones of the fit.
    pub fn find_data(&mut self, files: &[PathBuf]) -> Result<(), Error> {
        if let Some(folder) = self.folder.as_ref().filter(|_| !self.has_model()) {
            self.results.data = Some(fitted_data(folder, &self.results.manifest, files)?);
        }
        Ok(())
    }

    /// The folder that it was last saved in, or loaded from.
    pub fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    /// Writes what [`Options::output`](crate::Options::output) would have. A run there is replaced only with `overwrite`.
    pub fn save(&mut self, folder: impl AsRef<Path>, overwrite: bool) -> Result<(), Error> {
        self.save_watched(folder, overwrite, &())
    }

    /// The same, with its cautions going to `watcher`.
    pub fn save_watched(
        &mut self,
        folder: impl AsRef<Path>,
        overwrite: bool,
        watcher: &dyn Watcher,
    ) -> Result<(), Error> {
        let folder = open_folder(folder.as_ref(), watcher)?;
        if !overwrite {
            let way_out = "replace it with `--overwrite`, or choose another folder";
            folder.require_vacant().map_err(|problem| problem.with_help(way_out))?;
        }
        match self.session.as_ref().filter(|_| !self.results.fit.summary.finished) {
            Some(session) => folder.write_checkpoint(session.parts())?,
            None => folder.discard_checkpoint(),
        }
        let (folder, session) = (Some(&folder), self.session.as_ref());
        let finishing =
            Finish { wants_loo: false, folder, session, stop: &|| false, watcher }.execute(&mut self.results);
        self.folder = finishing.saved.or(self.folder.take());
        finishing.error.map_or(Ok(()), Err)
    }

    /// The whole fit as bytes, to send to another process. They carry their format, as saved files do.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let bytes = write_bundle(&self.results.to_saved(), self.results.data.as_deref(), self.session.as_ref());
        bytes.map_err(|error| Problem::error(format!("cannot pack the fit: {error}")).into())
    }

    /// Reads what [`to_bytes`](Fit::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let Bundle { saved, data, session } = read_bundle(bytes)?;
        Ok(Self::new(Results::of_saved(saved, data.map(Arc::new)), session, None))
    }

    /// Runs of one posterior with different seeds, as one. Its verdict says whether they agree.
    pub fn pool<'a>(fits: impl IntoIterator<Item = &'a Self>) -> Result<Self, Error> {
        let runs: Vec<_> = fits.into_iter().map(|fit| &fit.results).collect();
        let pool = pooled(runs.iter().map(|run| run.to_saved()).collect(), |run| format!("fit {}", run + 1))?;
        Ok(Self::new(Results::of_saved(pool, runs.iter().find_map(|run| run.data.clone())), None, None))
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let room = &Room::for_reader(self.terms);
        let warnings = self.summary().warnings.iter().map(|warning| text::of_warning(warning, room));
        let cautions = self.leave_one_out().into_iter().flat_map(|loo| loo.cautions);
        let mut parts = vec![text::of_results(&self.results, room)];
        parts.extend(warnings.chain(cautions.map(|caution| text::of_caution(&caution, room))));
        out.write_str(&parts.join("\n"))
    }
}
