//! `jamsc run`: each model in turn, and then how they compare.

use std::path::PathBuf;

use clap::Args;

use super::host::Console;
use super::job::{Job, JobOptions};
use super::status::{Outcome, Status, conclude, misuse};
use super::subject::Subject;
use super::{interrupt, terminal, tuning};
use crate::analysis::output::summary::{comparison, text};

#[derive(Args)]
pub struct Run {
    /// The model files
    #[arg(value_name = "MODEL.jams", required = true)]
    pub models: Vec<PathBuf>,
    #[command(flatten)]
    options: JobOptions,
}

impl Run {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let options = &self.options;
        let settings = match tuning::validated(options.tuning.over(tuning::defaults())) {
            Ok(settings) => settings,
            Err(problem) => return Ok(misuse(problem)),
        };
        let (mut status, mut contenders) = (Status::Done, Vec::new());
        for (path, name) in self.models.iter().zip(folder_names(&self.models)) {
            let output = options
                .output
                .as_ref()
                .map(|output| if self.models.len() > 1 { output.join(name) } else { output.clone() });
            let (subject, data, host) = (Subject::File(path), options.data.data(), &Console { quiet });
            let audience = Some((&options.presentation, &contenders[..]));
            let job = Job { command: options, subject, data, output, settings: &settings, host, audience };
            let outcome = job.execute().and_then(|done| {
                let status = options.strictness.status(&done.results);
                contenders.push(done.results.into());
                done.finishing.map(|()| status)
            });
            status = status.max(conclude(outcome)).max(interrupt::status());
            if status >= Status::Interrupted {
                break;
            }
        }
        if contenders.len() > 1 && !options.presentation.json && !options.prior {
            for table in
                [comparison::evidences(&contenders)].into_iter().chain(comparison::cross_validations(&contenders))
            {
                terminal::print(&format!("\n{}", text::of_table(&table, &options.presentation.room())))?;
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
