//! `jamsc run`: each model in turn, and then how they compare.

use std::path::PathBuf;

use clap::Args;

use super::console::Console;
use super::options::{DataOptions, Presentation, Strictness};
use super::status::{Outcome, Status, conclude, misuse};
use super::tuning::Tuning;
use super::{interrupt, terminal};
use crate::analysis::output::summary::{comparison, text};
use crate::{Analysis, Options};

#[derive(Args)]
pub struct Run {
    /// The model files
    #[arg(value_name = "MODEL.jams", required = true)]
    pub models: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    presentation: Presentation,
    #[command(flatten)]
    strictness: Strictness,
    /// Sample the prior, and simulate the observations
    #[arg(long, help_heading = "Results")]
    prior: bool,
    /// Add leave-one-out cross-validation, and compare several models by it too
    #[arg(long, help_heading = "Results")]
    loo: bool,
    /// Save the draws, a summary, a report and checkpoints in this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Go on with the run in --output; if there is none, start it. A higher --ess or --iterations extends it
    #[arg(long, help_heading = "Results")]
    resume: bool,
    /// Replace the run in --output
    #[arg(long, help_heading = "Results")]
    force: bool,
    /// Write the draws of each explanation in one labelling
    #[arg(long, help_heading = "Results")]
    aligned: bool,
    /// Take the modes from `jamsc modes --json`, in place of a search; repeatable
    #[arg(long, value_name = "FILE", help_heading = "Search")]
    modes: Vec<PathBuf>,
    #[command(flatten)]
    tuning: Tuning,
}

impl Flags {
    fn options(&self) -> Options {
        let Self { prior, loo, resume, force, aligned, .. } = *self;
        let (output, modes) = (self.output.clone(), self.modes.clone());
        Options { prior, loo, output, resume, force, aligned, modes, ..self.tuning.options() }
    }
}

impl Run {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let (flags, mut options) = (&self.flags, self.flags.options());
        if let Err(error) = options.validate() {
            return Ok(misuse(error));
        }
        let (mut status, mut contenders) = (Status::Done, Vec::new());
        for (path, name) in self.models.iter().zip(folder_names(&self.models)) {
            if self.models.len() > 1 {
                options.output = flags.output.as_ref().map(|output| output.join(name));
            }
            let console = Console::new(quiet);
            let analysis = Analysis::of_file(path).data(flags.data.data()).options(options.clone());
            let outcome = analysis.watcher(&console).without_keeping_data().run();
            console.progress.clear();
            let outcome = flags.presentation.conclude(outcome, &contenders, quiet).and_then(|(fit, finishing)| {
                let status = flags.strictness.status(&fit);
                // One random seed serves all of the models, but for those that resume with their own.
                options.seed = options.seed.or((!options.resume).then(|| fit.summary().seed));
                contenders.push(fit.results.into());
                finishing.map(|()| status)
            });
            status = status.max(conclude(outcome)).max(interrupt::status());
            if status >= Status::Interrupted {
                break;
            }
        }
        if contenders.len() > 1 && !flags.presentation.json && !options.prior {
            for table in
                [comparison::evidences(&contenders)].into_iter().chain(comparison::cross_validations(&contenders))
            {
                terminal::print(&format!("\n{}", text::of_table(&table, &flags.presentation.room())))?;
            }
        }
        Ok(status)
    }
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
