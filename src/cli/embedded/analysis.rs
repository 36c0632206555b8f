//! A run that is kept in memory, to be shown, saved and asked for predictions.

use std::path::Path;
use std::sync::Arc;

use clap::Parser;
use jams_engine::sampler::Settings;

use super::tables::{Draws, Table, observations};
use crate::analysis::output::saved::{Saved, Session};
use crate::analysis::output::summary::{Room, cross_validation, text};
use crate::analysis::output::{Fit, Results, json, report};
use crate::analysis::{Data, Error};
use crate::cli::finish::Finish;
use crate::cli::fitted::fitted_data;
use crate::cli::host::Host;
use crate::cli::job::{Job, JobOptions};
use crate::cli::options::open_folder;
use crate::cli::predict::predictions;
use crate::cli::subject::Subject;
use crate::cli::tuning;
use crate::languages::compile::observe;
use crate::languages::data::Arrays;
use crate::languages::model::Replay;
use crate::problem::Problem;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true, args_override_self = true)]
struct Flags {
    #[command(flatten)]
    job: JobOptions,
}

/// The flags of `jamsc run`.
pub struct Options {
    job: JobOptions,
    settings: Settings,
}

impl Options {
    /// Fails with what the command would say of wrong usage.
    pub fn parse(flags: &[String]) -> Result<Self, String> {
        let job = Flags::try_parse_from(flags).map_err(|error| error.render().to_string())?.job;
        let settings = tuning::validated(job.tuning.over(tuning::defaults())).map_err(|problem| problem.to_string())?;
        Ok(Self { job, settings })
    }

    /// What `--data` and `--set` give.
    pub fn data(&self) -> Data {
        self.job.data.data()
    }
}

/// The results of a run, and the state that it ended in if that is known.
pub struct Analysis {
    results: Results,
    session: Option<Session>,
}

impl Analysis {
    /// Runs on the current pool of threads. What fails once there are draws is only a caution, lest they be lost.
    pub fn run(subject: Subject, data: Data, options: &Options, host: &dyn Host) -> Result<Self, Error> {
        let (command, settings) = (&options.job, &options.settings);
        let job = Job { command, subject, data, output: command.output.clone(), settings, host, audience: None };
        let done = job.execute()?;
        done.finishing.err().inspect(|error| host.report(&error.problems));
        Ok(Self { results: done.results, session: done.session })
    }

    /// Opens a saved run.
    pub fn load(folder: &Path) -> Result<Self, Error> {
        let Saved { manifest, seconds, record, loo } = Saved::read(folder)?;
        let (data, fit) = (fitted_data(folder, &manifest, &[]).ok(), Fit::new(record));
        Ok(Self { results: Results { manifest, seconds, fit, loo, lighter_modes: Vec::new(), data }, session: None })
    }

    /// Writes what `--output` would have.
    pub fn save(&mut self, path: &Path, may_replace: bool, host: &dyn Host) -> Result<(), Error> {
        let folder = open_folder(path, host)?;
        if !may_replace {
            folder.require_vacant()?;
        }
        match self.session.as_ref().filter(|_| !self.results.fit.summary.finished) {
            Some(session) => folder.write_checkpoint(session)?,
            None => folder.discard_checkpoint(),
        }
        let (folder, session) = (Some(&folder), self.session.as_ref());
        Finish { audience: None, wants_loo: false, folder, session, stop: &|| false, host }.execute(&mut self.results)
    }

    /// What `--json` prints.
    pub fn json(&self) -> String {
        serde_json::to_string(&json::summary(&self.results, &[])).unwrap_or_default()
    }

    /// What the command prints, warnings included.
    pub fn text(&self) -> String {
        let room = &Room { way_to_all: "`fit.summary` has all", ..Room::default() };
        let warnings = self.results.fit.summary.warnings.iter().map(|warning| text::of_warning(warning, room));
        let cautions = self.results.loo.iter().flat_map(cross_validation::cautions);
        let mut parts = vec![text::of_results(&self.results, room)];
        parts.extend(warnings.chain(cautions.map(|caution| text::of_caution(&caution, room))));
        parts.join("\n")
    }

    /// The report, as a whole page.
    pub fn report(&self) -> String {
        report::render(&self.results, self.replay().ok().as_ref())
    }

    /// The draws, at random relabellings or else `aligned`.
    pub fn draws(&self, aligned: bool) -> Draws {
        Draws::of(&self.results.fit.record, aligned)
    }

    /// Each observed array, and the log density of each of its observations at each draw.
    pub fn observations(&self) -> Result<Vec<(Table, Table)>, Error> {
        Ok(observations(&self.replay()?, &self.results.fit.record)?)
    }

    /// What `jamsc predict` draws for these data.
    pub fn predict(&self, data: &Data, seed: Option<u64>) -> Result<Draws, Error> {
        let Results { manifest, fit, .. } = &self.results;
        let seed = seed.unwrap_or_else(tuning::random_seed);
        let (predicted, _) = predictions((manifest, self.data()?, fit.record.clone()), data, seed)?;
        Ok(Draws::of(&predicted, false))
    }

    /// Whether there is a model with its data, and not only the draws of a function.
    pub fn has_model(&self) -> bool {
        self.data().is_ok()
    }

    fn data(&self) -> Result<&Arc<Arrays>, Problem> {
        self.results.data.as_ref().ok_or_else(|| {
            Problem::error("this fit has no model with data to work from")
                .with_help("only a fit of a model in the jams language has, and only if its data were saved with it")
        })
    }

    fn replay(&self) -> Result<Replay, Error> {
        Ok(observe(&self.results.manifest.source(), self.data()?, self.results.fit.record.variables())?)
    }
}
