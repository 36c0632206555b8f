//! `jamsc summary`: saved runs, summarised again and pooled.

use std::path::PathBuf;

use clap::Args;

use super::console::Console;
use super::options::{Presentation, Strictness};
use super::status::{Outcome, misuse};
use crate::{Analysis, Data, Options};

#[derive(Args)]
pub struct Pool {
    /// Folders that --output wrote: one run, or runs of one model and data with different seeds
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    presentation: Presentation,
    #[command(flatten)]
    strictness: Strictness,
    /// Add leave-one-out cross-validation
    #[arg(long, help_heading = "Results")]
    loo: bool,
    /// Save the run or the pool, with its draws and a report, in this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Replace the run in --output
    #[arg(long, help_heading = "Results")]
    force: bool,
    /// Write the draws of each explanation in one labelling
    #[arg(long, help_heading = "Results")]
    aligned: bool,
    /// A file that the runs were fitted to, if they have no copy and the file has moved; repeatable
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    fitted_data: Vec<PathBuf>,
}

impl Pool {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let Self { loo, force, aligned, .. } = *self;
        let options = Options { loo, output: self.output.clone(), force, aligned, ..Options::default() };
        if let Err(error) = options.validate() {
            return Ok(misuse(error));
        }
        let (fitted, console) = (self.fitted_data.iter().fold(Data::new(), Data::file), Console::new(quiet));
        let analysis = Analysis::of_saved(&self.folders).data(fitted).options(options);
        let outcome = analysis.watcher(&console).without_keeping_data().run();
        let (fit, finishing) = self.presentation.conclude(outcome, &[], quiet)?;
        finishing.map(|()| self.strictness.status(&fit))
    }
}
