//! A run of one subject: where it starts from, the run itself, and what is done with the results.

use std::path::PathBuf;

use jams_engine::posterior::{Record, WarningCode};
use jams_engine::route::Run;
use jams_engine::run::{in_working_terms, require_runnable, working_form};
use jams_engine::search::Search;
use jams_engine::target::{Structure, Variable};

use super::clock::Stopwatch;
use super::data::Data;
use super::drive::drive;
use super::error::Error;
use super::finish::{Done, Finish, open_folder};
use super::model::CompileOptions;
use super::options::Options;
use super::output::Results;
use super::output::folder::{Earlier, Folder};
use super::output::manifest::{FUNCTION, Manifest, Seconds, VERSION};
use super::output::modes_file::GivenModes;
use super::output::saved::{Checkpoint, Session};
use super::signature::{has_maxima_of, signature};
use super::subject::{Compiled, Subject, explain};
use super::watcher::Watcher;
use crate::languages::frontend::presented;
use crate::problem::Problem;

pub struct Job<'a> {
    pub subject: &'a Subject<'a>,
    pub data: &'a Data,
    pub options: &'a Options,
    pub watcher: &'a dyn Watcher,
    pub keeps_data: bool,
}

impl Job<'_> {
    pub fn execute(&self) -> Result<Done, Error> {
        let (options, watcher) = (self.options, self.watcher);
        let clock = Stopwatch::start(options.max_time, watcher);
        let folder = options.output.as_deref().map(|path| open_folder(path, watcher)).transpose()?;
        let earlier = folder.as_ref().map(|folder| self.earlier_run(folder)).transpose()?.flatten();
        let saved = earlier.as_ref().map(Earlier::manifest);
        let (data, is_prior) = (self.data(saved), options.prior || saved.is_some_and(|saved| saved.is_prior));
        let compiled = self.subject.compile(&data, CompileOptions { is_prior, holds_data: self.keeps_data })?;
        compiled.model().iter().flat_map(|model| model.compiled.lints()).for_each(|lint| watcher.pass_on(lint.clone()));
        for (option, _) in [("prior", options.prior), ("loo", options.loo)].iter().filter(|(_, is_given)| *is_given) {
            compiled.model_for(option)?;
        }
        let manifest = self.manifest(&compiled, data, is_prior, saved)?;

        let clock = clock.with_time_to_report(compiled.target().variables().iter().map(Variable::size).sum());
        let (mut results, session) = self.results(compiled, manifest, earlier, folder.as_ref(), &clock)?;
        let finishing = Finish {
            wants_loo: options.loo || results.manifest.wants_loo && results.loo.is_none(),
            folder: folder.as_ref().filter(|_| session.is_some()),
            session: session.as_ref(),
            stop: &clock.with_grace(),
            watcher,
        }
        .execute(&mut results);
        Ok(Done { results, session, finishing })
    }

    /// Runs the subject, unless it has been run as far as is wanted. Also gives the state that the run ended in.
    fn results(
        &self,
        compiled: Compiled,
        manifest: Manifest,
        earlier: Option<Earlier>,
        folder: Option<&Folder>,
        clock: &Stopwatch,
    ) -> Result<(Results, Option<Session>), Error> {
        let (compile_seconds, data) = (clock.seconds(), compiled.model().and_then(|model| model.data.clone()));
        let is_extended = earlier.as_ref().is_some_and(|earlier| earlier.is_extended_by(&manifest.settings));
        earlier.iter().try_for_each(|earlier| earlier.manifest().require_same_run(&manifest, is_extended))?;
        let is_new = earlier.is_none();
        let state = match earlier {
            Some(Earlier::Finished(saved)) if !is_extended => {
                if compiled.model().is_none() {
                    require_same_function(
                        &*working_form(compiled.target(), &manifest.settings),
                        &saved.record,
                        &manifest,
                    )?;
                }
                return Ok((Results::of_saved(*saved, data), None));
            }
            Some(Earlier::Finished(saved)) if saved.record.seeds.len() > 1 => {
                return Err(Problem::error("a pool cannot be extended")
                    .with_help("extend its runs, and pool them again")
                    .into());
            }
            Some(Earlier::Finished(_)) => folder.map(Folder::final_state).transpose()?.flatten(),
            Some(Earlier::Unfinished(Checkpoint::Own(session))) => Some(session),
            Some(Earlier::Unfinished(Checkpoint::Foreign(_))) | None => None,
        };
        let form = working_form(compiled.target(), &manifest.settings);
        // A function that is interrupted gives no true values, so what they showed of it must not be saved.
        let folder = folder.filter(|_| compiled.model().is_some() || !self.watcher.says_stop());
        let mut session = match state {
            Some(session) => {
                if compiled.model().is_none() {
                    require_same_function(&*form, &session.run.record(&*form), &manifest)?;
                }
                Session { manifest, ..*session }
            }
            None => {
                if !is_new {
                    let lint =
                        Problem::lint("the run was begun by another build of jamsc, whose state this one cannot use");
                    self.watcher.pass_on(lint.with_help("the run starts again, with its saved options"));
                }
                begin(manifest, &compiled, &*form)?
            }
        };
        if is_extended {
            session.run.extend(session.manifest.settings.ess, session.manifest.settings.iterations);
        }
        session.seconds.compile += compile_seconds;
        session.seconds.search += clock.seconds() - compile_seconds;
        let fit = drive(&mut session, (compiled.model(), &*form), folder, clock)?;
        if let Some(lint) = compiled.model().and_then(|model| model.compiled.built.fault_in_draws.lint()) {
            self.watcher.pass_on(presented(lint, compiled.source()));
        }
        let lighter_modes = if session.manifest.wants_loo { session.run.lighter_modes(&*form) } else { Vec::new() };
        let (manifest, seconds) = (session.manifest.clone(), session.seconds);
        Ok((Results { manifest, seconds, fit, loo: None, lighter_modes, data }, Some(session)))
    }

    /// The run to go on with, if one is wanted and there is one. Fails where a new run would overwrite something.
    fn earlier_run(&self, folder: &Folder) -> Result<Option<Earlier>, Problem> {
        let earlier = if self.options.resume { folder.earlier()? } else { None };
        if earlier.is_none() && !self.options.force {
            folder.require_vacant()?;
        }
        Ok(earlier)
    }

    /// A resumed run remembers its files, what it included, its values and its order of labels, as it does every option.
    fn data(&self, saved: Option<&Manifest>) -> Data {
        let mut data = self.data.clone();
        if let Some(saved) = saved {
            data.saved_as = Some(saved.data_sha256.clone());
            data.includes.saved.clone_from(&saved.model_text);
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
        compiled: &Compiled,
        data: Data,
        is_prior: bool,
        saved: Option<&Manifest>,
    ) -> Result<Manifest, Error> {
        let (options, model, target) = (self.options, compiled.model(), compiled.target());
        let absolute = |path: PathBuf| std::path::absolute(&path).unwrap_or(path).display().to_string();
        let (mode_files, modes_sha256) = match &options.modes[..] {
            [] => saved.map(|saved| (saved.mode_files.clone(), saved.modes_sha256.clone())).unwrap_or_default(),
            files => (
                files.iter().cloned().map(absolute).collect(),
                Some(GivenModes::read(files, compiled.model_for("modes")?)?.sha256()),
            ),
        };
        let settings = options.settings(saved.map(|saved| &saved.settings));
        require_runnable(target, &settings)?;
        Ok(Manifest {
            jamsc_version: VERSION.to_owned(),
            model: compiled.source().name().to_owned(),
            model_text: compiled.source().text().to_owned(),
            signature: if model.is_some() { Vec::new() } else { signature(target) },
            data_sha256: model.map(|model| model.data_fingerprint.clone()).unwrap_or_default(),
            data_files: data.files.into_iter().map(absolute).collect(),
            set: data.values,
            mode_files,
            modes_sha256,
            flat_priors: model.map(|model| model.compiled.flat_priors().to_vec()).unwrap_or_default(),
            is_prior,
            wants_loo: options.loo || saved.is_some_and(|saved| saved.wants_loo),
            is_aligned: options.aligned || saved.is_some_and(|saved| saved.is_aligned),
            settings,
        })
    }
}

fn require_same_function(form: &dyn Structure, record: &Record, manifest: &Manifest) -> Result<(), Problem> {
    if has_maxima_of(form.original(), record) { Ok(()) } else { Err(manifest.changed(FUNCTION)) }
}

fn begin(manifest: Manifest, compiled: &Compiled, form: &dyn Structure) -> Result<Session, Problem> {
    let (settings, files) =
        (manifest.settings.clone(), manifest.mode_files.iter().map(PathBuf::from).collect::<Vec<_>>());
    let modes = (!files.is_empty()).then(|| GivenModes::read(&files, compiled.model_for("modes")?)).transpose()?;
    if modes.as_ref().map(GivenModes::sha256) != manifest.modes_sha256 {
        return Err(Problem::error("the run has to start again, and the modes that it began from are not at hand")
            .with_help("repeat its `--modes`"));
    }
    let run = match modes {
        None => Run::new(form, settings),
        Some(modes) => {
            let points = in_working_terms(form, &modes.points);
            let search = Search::from_points(form, settings.search.clone(), settings.seed, &points)
                .doubted(modes.all_warn(WarningCode::SearchIncomplete), modes.all_warn(WarningCode::TooManyModes));
            Run::from_search(form, settings, search)
        }
    };
    let run = run.map_err(|failure| explain(failure, compiled.model(), manifest.settings.seed))?;
    Ok(Session { manifest, seconds: Seconds::default(), run })
}
