//! `jamsc run`: from model files to summaries, and to saved runs.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::drive::{drive, explain};
use super::interrupt::{self, TimeLimit};
use super::options::{DataOptions, Presentation, Strictness, compile};
use super::status::{Outcome, Status, conclude, misuse};
use super::terminal;
use super::tuning::{self, Tuning};
use crate::api::{Data, Model};
use crate::output::folder::{Earlier, Folder, REPORT};
use crate::output::manifest::{Manifest, Seconds, VERSION};
use crate::output::modes_file::GivenModes;
use crate::output::saved::{Checkpoint, Session};
use crate::output::summary::tables::{self, Contender};
use crate::output::summary::text;
use crate::output::{Fit, Results};
use crate::posterior::WarningCode;
use crate::problem::Problem;
use crate::run;
use crate::sampler::Settings;
use crate::search::Search;
use crate::target::Structure;

#[derive(Args)]
pub struct Run {
    /// The model files
    #[arg(value_name = "MODEL.jams", required = true)]
    pub models: Vec<PathBuf>,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    presentation: Presentation,
    #[command(flatten)]
    strictness: Strictness,
    /// Save the draws, a summary, a report and checkpoints in this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Go on with the run in --output; if there is none, start it
    #[arg(long, requires = "output", help_heading = "Results")]
    resume: bool,
    /// Replace the run in --output
    #[arg(long, requires = "output", conflicts_with = "resume", help_heading = "Results")]
    force: bool,
    /// Take the modes from `jamsc modes --json`, in place of a search; repeatable
    #[arg(long = "modes", value_name = "FILE", help_heading = "Search")]
    mode_files: Vec<PathBuf>,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    tuning: Tuning,
}

/// One model's part of the command.
struct Job<'a> {
    command: &'a Run,
    path: &'a Path,
    output: Option<PathBuf>,
    settings: &'a Settings,
    quiet: bool,
}

impl Run {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let settings = match tuning::validated(self.tuning.over(tuning::defaults())) {
            Ok(settings) => settings,
            Err(problem) => return Ok(misuse(problem)),
        };
        let mut status = Status::Done;
        let mut contenders = Vec::new();
        for (path, name) in self.models.iter().zip(folder_names(&self.models)) {
            let output = self
                .output
                .as_ref()
                .map(|output| if self.models.len() > 1 { output.join(name) } else { output.clone() });
            let job = Job { command: self, path, output, settings: &settings, quiet };
            status = status.max(conclude(job.execute(&mut contenders))).max(interrupt::status());
            if status >= Status::Interrupted {
                break;
            }
        }
        if contenders.len() > 1 && !self.presentation.json {
            let table = text::of_table(&tables::evidences(&contenders), &self.presentation.layout());
            terminal::print(&format!("\n{table}"))?;
        }
        Ok(status)
    }
}

impl Job<'_> {
    fn execute(&self, contenders: &mut Vec<Contender>) -> Outcome {
        let (command, start) = (self.command, Instant::now());
        let folder = self.output.as_deref().map(Folder::open).transpose()?;
        let earlier = folder.as_ref().map(|folder| self.earlier_run(folder)).transpose()?.flatten();
        let saved = earlier.as_ref().map(Earlier::manifest);

        let data = self.data(saved);
        let model = compile(self.path, &data)?;
        let compile_seconds = start.elapsed().as_secs_f64();
        let mode_files = self.mode_files(earlier.as_ref())?;
        let modes = (!mode_files.is_empty()).then(|| GivenModes::read(&mode_files, &model)).transpose()?;
        let manifest = self.manifest(&model, data, (&mode_files, modes.as_ref()), saved);
        saved.map(|saved| saved.require_same_run(&manifest)).transpose()?;

        let finding = Instant::now();
        let form = run::working_form(&model, &manifest.settings);
        let finding_seconds = finding.elapsed().as_secs_f64();
        let mut session = match earlier {
            None => begin(manifest, (&model, &*form), modes)?,
            Some(Earlier::Unfinished(Checkpoint::Own(session))) => *session,
            Some(Earlier::Unfinished(Checkpoint::Foreign(saved))) => {
                let message = format!("the checkpoint is from another build of jamsc ({})", saved.jamsc_version);
                terminal::report(&[Problem::lint(message).with_help("the run starts again, with its saved options")]);
                begin(manifest, (&model, &*form), modes)?
            }
            Some(Earlier::Finished(saved)) => {
                let results = Results { manifest: saved.manifest, seconds: saved.seconds, fit: Fit::new(saved.record) };
                return self.present(&results, contenders);
            }
        };
        session.seconds.compile += compile_seconds;
        session.seconds.search += finding_seconds;
        let watch = command.time_limit.watch(start);
        let results = drive(session, (&model, &*form), folder.as_ref(), &watch, self.quiet)?;
        // The summary is shown even if it cannot be saved.
        let written = folder.as_ref().map(|folder| folder.write_results(&results)).transpose();
        let status = self.present(&results, contenders)?;
        written?;
        if let Some(folder) = self.output.as_ref().filter(|_| !self.quiet && !command.presentation.json) {
            let advice = if results.fit.summary.finished { "" } else { "; go on with --resume" };
            terminal::note(&format!("\nsaved, with a report in {}{advice}", folder.join(REPORT).display()));
        }
        Ok(status)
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
        let mut data = self.command.data.data();
        if let Some(saved) = saved {
            if data.files.is_empty() {
                data.files = saved.data_files.iter().map(PathBuf::from).collect();
            }
            if data.values.is_empty() {
                data.values.clone_from(&saved.set);
            }
        }
        data
    }

    /// A run that has to start again needs its `--modes` once more.
    fn mode_files(&self, earlier: Option<&Earlier>) -> Result<Vec<PathBuf>, Problem> {
        match earlier {
            Some(Earlier::Unfinished(Checkpoint::Foreign(saved))) if self.command.mode_files.is_empty() => {
                if saved.modes_sha256.is_some() && saved.mode_files.is_empty() {
                    return Err(Problem::error("the run is from another version of jamsc, and has to start again")
                        .with_help("repeat the `--modes` that it began from"));
                }
                Ok(saved.mode_files.iter().map(PathBuf::from).collect())
            }
            _ => Ok(self.command.mode_files.clone()),
        }
    }

    fn manifest(
        &self,
        model: &Model,
        data: Data,
        (mode_files, modes): (&[PathBuf], Option<&GivenModes>),
        saved: Option<&Manifest>,
    ) -> Manifest {
        let absolute = |path: PathBuf| std::path::absolute(&path).unwrap_or(path).display().to_string();
        Manifest {
            jamsc_version: VERSION.to_owned(),
            model: self.path.display().to_string(),
            model_text: model.source.text().to_owned(),
            data_sha256: model.data_fingerprint.clone(),
            data_files: data.files.into_iter().map(absolute).collect(),
            set: data.values,
            mode_files: mode_files.iter().cloned().map(absolute).collect(),
            modes_sha256: modes.map(GivenModes::sha256).or_else(|| saved?.modes_sha256.clone()),
            flat_priors: model.compiled.flat_priors().to_vec(),
            settings: saved
                .map_or_else(|| self.settings.clone(), |saved| self.command.tuning.over(saved.settings.clone())),
        }
    }

    fn present(&self, results: &Results, contenders: &mut Vec<Contender>) -> Outcome {
        let presentation = &self.command.presentation;
        if !contenders.is_empty() && !presentation.json {
            terminal::print("\n")?;
        }
        presentation.show(results)?;
        contenders.push(results.into());
        Ok(self.command.strictness.status(results))
    }
}

fn begin(
    manifest: Manifest,
    (model, form): (&Model, &dyn Structure),
    modes: Option<GivenModes>,
) -> Result<Session, Problem> {
    let (settings, start) = (manifest.settings.clone(), Instant::now());
    let run = match modes {
        None => run::Run::new(form, settings),
        Some(modes) => {
            let points = run::in_working_terms(form, &modes.points);
            let search = Search::from_points(form, settings.search.clone(), settings.seed, &points)
                .doubted(modes.all_warn(WarningCode::SearchIncomplete), modes.all_warn(WarningCode::TooManyModes));
            run::Run::from_search(form, settings, search)
        }
    };
    let run = run.map_err(|failure| explain(failure, model, manifest.settings.seed))?;
    Ok(Session { manifest, seconds: Seconds { search: start.elapsed().as_secs_f64(), ..Seconds::default() }, run })
}

/// A folder's name for each model: its file's stem, numbered where stems clash, even by letter case alone.
fn folder_names(models: &[PathBuf]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for model in models {
        let stem = model.file_stem().unwrap_or_default().to_string_lossy();
        let stem = Some(stem.trim_matches('.')).filter(|stem| !stem.is_empty()).unwrap_or("model");
        let mut candidates = [stem.to_owned()].into_iter().chain((2..).map(|number| format!("{stem}-{number}")));
        let free =
            candidates.find(|candidate| names.iter().all(|name| name.to_lowercase() != candidate.to_lowercase()));
        names.extend(free);
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn models_of_one_name_get_folders_of_their_own() {
        let models = ["a/fit.jams", "b/Fit.jams", "fit-2.jams", "...jams"].map(PathBuf::from);
        assert_eq!(folder_names(&models), ["fit", "Fit-2", "fit-2-2", "model"]);
    }
}
