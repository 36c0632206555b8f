//! `jamsc predict`: a saved run's outputs, and the observations that new data lack.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use jams_engine::posterior::Record;

use super::fitted::fitted_data;
use super::host::Console;
use super::options::{DataOptions, Presentation, open_folder};
use super::status::{Outcome, Status};
use super::{terminal, tuning};
use crate::analysis::output::manifest::Manifest;
use crate::analysis::output::saved::Saved;
use crate::analysis::output::summary::text;
use crate::analysis::output::{Fit, json};
use crate::analysis::predictive::predict;
use crate::analysis::{Data, Error};
use crate::languages::compile;
use crate::languages::data::Arrays;
use crate::problem::Problem;

#[derive(Args)]
pub struct Predict {
    /// A folder that --output wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    data: DataOptions,
    /// A file that the run was fitted to, if the run has no copy and the file has moved; repeatable
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    fitted_data: Vec<PathBuf>,
    /// Fixes the random draws [default: random, and printed]
    #[arg(long, value_name = "N", help_heading = None)]
    seed: Option<u64>,
    #[command(flatten)]
    presentation: Presentation,
    /// Save the draws of the predictions, and their summary, in this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Replace the predictions in --output
    #[arg(long, requires = "output", help_heading = "Results")]
    force: bool,
}

/// The draws of what a run predicts for new data, and the summaries of its own data that those were measured against.
pub fn predictions(
    (manifest, fitted, record): (&Manifest, &Arc<Arrays>, Record),
    data: &Data,
    seed: u64,
) -> Result<(Record, Vec<(String, f64)>), Error> {
    let replay = compile::predict(&manifest.source(), fitted, record.variables(), &mut data.load_alone()?)?;
    Ok((predict(&replay, record, seed)?, replay.replayed.kept))
}

impl Predict {
    pub fn execute(&self) -> Outcome {
        let Saved { manifest, record, .. } = Saved::read(&self.folder)?;
        if record.chains.is_empty() {
            return Err(Problem::error(format!("the run in `{}` has no draws yet", self.folder.display()))
                .with_help("repeat its command with `--resume`")
                .into());
        }
        let folder = self.output.as_deref().map(|path| open_folder(path, &Console { quiet: true })).transpose()?;
        folder.iter().try_for_each(|folder| folder.require_fit_for_predictions(self.force))?;

        let data = self.data.data();
        let fitted = fitted_data(&self.folder, &manifest, &[&self.fitted_data, &data.files])?;
        let (seed, was_converged) = (self.seed.unwrap_or_else(tuning::random_seed), record.summary().converged);
        let (predicted, kept) = predictions((&manifest, &fitted, record), &data, seed)?;
        let (fit, kept) = (Fit::new(predicted), &kept);

        let document = json::predictions(&manifest.model, (seed, was_converged), &fit, kept);
        let saved = folder.map(|folder| folder.write_predictions(&manifest.model, &fit, &document)).transpose();
        if self.presentation.json {
            terminal::print_json(&document)?;
        } else {
            terminal::print(&text::of_predictions(&manifest.model, seed, &fit, kept, &self.presentation.room()))?;
        }
        if !was_converged {
            let help = format!("`jamsc summary {}` says why", self.folder.display());
            terminal::report(&[Problem::lint("the run did not converge, so these may be wrong").with_help(help)]);
        }
        saved?;
        Ok(Status::Done)
    }
}
