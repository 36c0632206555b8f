//! `jamsc predict`: a saved run's outputs, and the observations that new data lack.

use std::path::PathBuf;

use clap::Args;

use super::options::{DataOptions, Presentation};
use super::status::{Outcome, Status};
use super::terminal;
use crate::Fit;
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

impl Predict {
    pub fn execute(&self) -> Outcome {
        let (mut fit, data) = (Fit::load(&self.folder)?, self.data.data());
        fit.find_data(&self.fitted_data).or_else(|_| fit.find_data(&data.files))?;
        let predictions = fit.predict(&data, self.seed)?;
        self.output.iter().try_for_each(|folder| predictions.save(folder, self.force))?;
        if self.presentation.json {
            terminal::print_json(&predictions.document())?;
        } else {
            terminal::print(&predictions.text(&self.presentation.room()))?;
        }
        terminal::report(&predictions.lints);
        if !fit.summary().converged {
            let help = format!("`jamsc summary {}` says why", self.folder.display());
            terminal::report(&[Problem::lint("the run did not converge, so these may be wrong").with_help(help)]);
        }
        Ok(Status::Done)
    }
}
