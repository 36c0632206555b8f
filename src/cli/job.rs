//! One model's part of `jamsc run`: where it starts from, its run, and what is done with the results.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use jams_engine::posterior::WarningCode;
use jams_engine::sampler::Settings;
use jams_engine::search::Search;
use jams_engine::target::{Structure, Variable};

use super::drive::drive;
use super::finish::{Audience, Finish};
use super::host::Host;
use super::interrupt::{TimeLimit, Watch};
use super::options::{DataOptions, Presentation, Strictness, open_folder};
use super::subject::{Posterior, Subject, explain};
use super::tuning::Tuning;
use crate::analysis::output::folder::{Earlier, Folder};
use crate::analysis::output::manifest::{Manifest, Seconds, VERSION};
use crate::analysis::output::modes_file::GivenModes;
use crate::analysis::output::saved::{Checkpoint, Session};
use crate::analysis::output::{Fit, Results};
use crate::analysis::{Data, Error, Wishes};
use crate::problem::Problem;
use jams_engine::run;

#[derive(Args)]
pub struct JobOptions {
    #[command(flatten)]
    pub data: DataOptions,
    #[command(flatten)]
    pub presentation: Presentation,
    #[command(flatten)]
    pub strictness: Strictness,
    /// Sample the prior, and simulate the observations
    #[arg(long, conflicts_with = "loo", help_heading = "Results")]
    pub prior: bool,
    /// Add leave-one-out cross-validation, and compare several models by it too
    #[arg(long, help_heading = "Results")]
    pub loo: bool,
    /// Save the draws, a summary, a report and checkpoints in this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Results")]
    pub output: Option<PathBuf>,
    /// Go on with the run in --output; if there is none, start it. A higher --ess or --iterations extends it
    #[arg(long, requires = "output", help_heading = "Results")]
    pub resume: bool,
    /// Replace the run in --output
    #[arg(long, requires = "output", conflicts_with = "resume", help_heading = "Results")]
    pub force: bool,
    /// Write the draws of each explanation in one labelling
    #[arg(long, requires = "output", help_heading = "Results")]
    pub aligned: bool,
    /// Take the modes from `jamsc modes --json`, in place of a search; repeatable
    #[arg(long = "modes", value_name = "FILE", help_heading = "Search")]
    pub mode_files: Vec<PathBuf>,
    #[command(flatten)]
    pub time_limit: TimeLimit,
    #[command(flatten)]
    pub tuning: Tuning,
}

pub struct Job<'a> {
    pub command: &'a JobOptions,
    pub subject: Subject<'a>,
    pub data: Data,
    pub output: Option<PathBuf>,
    pub settings: &'a Settings,
    pub host: &'a dyn Host,
    /// With none, the results are held for later use, and so are the data.
    pub audience: Option<Audience<'a>>,
}

/// A job that got as far as results.
pub struct Done {
    pub results: Results,
    /// The state that the run ended in, unless it had ended before.
    pub session: Option<Session>,
    /// How cross-validating, showing and saving them went.
    pub finishing: Result<(), Error>,
}

impl Job<'_> {
    pub fn execute(&self) -> Result<Done, Error> {
        let (command, host, start) = (self.command, self.host, Instant::now());
        let folder = self.output.as_deref().map(|path| open_folder(path, host)).transpose()?;
        let earlier = folder.as_ref().map(|folder| self.earlier_run(folder)).transpose()?.flatten();
        let saved = earlier.as_ref().map(Earlier::manifest);
        let data = self.data(saved);
        let wishes = Wishes {
            is_prior: command.prior || saved.is_some_and(|saved| saved.is_prior),
            holds_data: command.loo || folder.is_some() || self.audience.is_none(),
        };
        let posterior = self.subject.compile(&data, wishes, host)?;
        for (option, _) in [("prior", command.prior), ("loo", command.loo)].iter().filter(|(_, is_given)| *is_given) {
            posterior.model_for(option)?;
        }
        let manifest = self.manifest(&posterior, data, wishes.is_prior, earlier.as_ref())?;

        let numbers = posterior.target().variables().iter().map(Variable::size).sum();
        let watch = command.time_limit.watch(start, || host.is_interrupted()).with_time_to_report(numbers);
        let (mut results, session) = self.results(posterior, manifest, earlier, folder.as_ref(), &watch)?;
        let finishing = Finish {
            audience: self.audience,
            wants_loo: command.loo || results.manifest.wants_loo && results.loo.is_none(),
            folder: folder.as_ref().filter(|_| session.is_some()),
            session: session.as_ref(),
            stop: &watch.with_grace(),
            host,
        }
        .execute(&mut results);
        Ok(Done { results, session, finishing })
    }

    /// Runs the model, unless it has been run as far as is wanted. Also gives the state that the run ended in.
    fn results(
        &self,
        posterior: Posterior,
        manifest: Manifest,
        earlier: Option<Earlier>,
        folder: Option<&Folder>,
        watch: &Watch,
    ) -> Result<(Results, Option<Session>), Error> {
        let (compile_seconds, data) = (watch.seconds(), posterior.model().and_then(|model| model.data.clone()));
        let is_extended = earlier.as_ref().is_some_and(|earlier| earlier.is_extended_by(&manifest.settings));
        earlier.iter().try_for_each(|earlier| earlier.manifest().require_same_run(&manifest, is_extended))?;
        let is_new = earlier.is_none();
        let state = match earlier {
            Some(Earlier::Unfinished(Checkpoint::Own(session))) => Some(session),
            Some(Earlier::Finished(saved)) if !is_extended => {
                let fit = Fit::new(saved.record);
                return Ok((
                    Results {
                        manifest: saved.manifest,
                        seconds: saved.seconds,
                        fit,
                        loo: saved.loo,
                        lighter_modes: Vec::new(),
                        data,
                    },
                    None,
                ));
            }
            Some(Earlier::Finished(saved)) if saved.record.seeds.len() > 1 => {
                return Err(Problem::error("a pool cannot be extended")
                    .with_help("extend its runs, and pool them again")
                    .into());
            }
            Some(Earlier::Finished(_)) => folder.map(Folder::final_state).transpose()?.flatten(),
            Some(Earlier::Unfinished(Checkpoint::Foreign(_))) | None => None,
        };
        let form = run::working_form(posterior.target(), &manifest.settings);
        // A function that is interrupted gives no true values, so what they showed of its form must not be saved.
        let folder = folder.filter(|_| posterior.model().is_some() || !self.host.is_interrupted());
        let mut session = match state {
            Some(session) => Session { manifest, ..*session },
            None => {
                if !is_new {
                    let lint =
                        Problem::lint("the run was begun by another build of jamsc, whose state this one cannot use");
                    self.host.report(&[lint.with_help("the run starts again, with its saved options")]);
                }
                begin(manifest, (&posterior, &*form))?
            }
        };
        if is_extended {
            session.run.extend(session.manifest.settings.ess, session.manifest.settings.iterations);
        }
        session.seconds.compile += compile_seconds;
        session.seconds.search += watch.seconds() - compile_seconds;
        let fit = drive(&mut session, (posterior.model(), &*form), folder, watch, self.host.is_quiet())?;
        let lighter_modes = if session.manifest.wants_loo { session.run.lighter_modes(&*form) } else { Vec::new() };
        Ok((
            Results {
                manifest: session.manifest.clone(),
                seconds: session.seconds,
                fit,
                loo: None,
                lighter_modes,
                data,
            },
            Some(session),
        ))
    }

    /// The run to go on with, if one is wanted and there is one. Fails where a new run would overwrite something.
    fn earlier_run(&self, folder: &Folder) -> Result<Option<Earlier>, Problem> {
        let earlier = if self.command.resume { folder.earlier()? } else { None };
        if earlier.is_none() && !self.command.force {
            folder.require_vacant()?;
        }
        Ok(earlier)
    }

    /// A resumed run remembers `--data` and `--set`, as it does every other option.
    fn data(&self, saved: Option<&Manifest>) -> Data {
        let mut data = self.data.clone();
        if let Some(saved) = saved {
            if data.files.is_empty() && data.arrays.is_empty() {
                data.files = saved.data_files.iter().map(PathBuf::from).collect();
            }
            if data.values.is_empty() {
                data.values.clone_from(&saved.set);
            }
        }
        data
    }

    fn manifest(
        &self,
        posterior: &Posterior,
        data: Data,
        is_prior: bool,
        earlier: Option<&Earlier>,
    ) -> Result<Manifest, Problem> {
        let (command, saved) = (self.command, earlier.map(Earlier::manifest));
        let absolute = |path: PathBuf| std::path::absolute(&path).unwrap_or(path).display().to_string();
        let (mode_files, modes_sha256) = match &command.mode_files[..] {
            [] => saved.map(|saved| (saved.mode_files.clone(), saved.modes_sha256.clone())).unwrap_or_default(),
            files => (
                files.iter().cloned().map(absolute).collect(),
                Some(GivenModes::read(files, posterior.model_for("modes")?)?.sha256()),
            ),
        };
        let mut settings =
            saved.map_or_else(|| self.settings.clone(), |saved| command.tuning.over(saved.settings.clone()));
        if command.tuning.asks_only_for_ess() && saved.is_some_and(|saved| settings.ess > saved.settings.ess) {
            settings.iterations = None;
        }
        Ok(Manifest {
            jamsc_version: VERSION.to_owned(),
            model: posterior.source().name().to_owned(),
            model_text: posterior.source().text().to_owned(),
            data_sha256: posterior.model().map(|model| model.data_fingerprint.clone()).unwrap_or_default(),
            data_files: data.files.into_iter().map(absolute).collect(),
            set: data.values,
            mode_files,
            modes_sha256,
            flat_priors: posterior.model().map(|model| model.compiled.flat_priors().to_vec()).unwrap_or_default(),
            is_prior,
            wants_loo: command.loo || saved.is_some_and(|saved| saved.wants_loo),
            is_aligned: command.aligned || saved.is_some_and(|saved| saved.is_aligned),
            settings,
        })
    }
}

fn begin(manifest: Manifest, (posterior, form): (&Posterior, &dyn Structure)) -> Result<Session, Problem> {
    let (settings, files) =
        (manifest.settings.clone(), manifest.mode_files.iter().map(PathBuf::from).collect::<Vec<_>>());
    let modes = (!files.is_empty()).then(|| GivenModes::read(&files, posterior.model_for("modes")?)).transpose()?;
    if modes.as_ref().map(GivenModes::sha256) != manifest.modes_sha256 {
        return Err(Problem::error("the run has to start again, and the modes that it began from are not at hand")
            .with_help("repeat its `--modes`"));
    }
    let run = match modes {
        None => run::Run::new(form, settings),
        Some(modes) => {
            let points = run::in_working_terms(form, &modes.points);
            let search = Search::from_points(form, settings.search.clone(), settings.seed, &points)
                .doubted(modes.all_warn(WarningCode::SearchIncomplete), modes.all_warn(WarningCode::TooManyModes));
            run::Run::from_search(form, settings, search)
        }
    };
    let run = run.map_err(|failure| explain(failure, posterior.model(), manifest.settings.seed))?;
    Ok(Session { manifest, seconds: Seconds::default(), run })
}
