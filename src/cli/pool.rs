//! `jamsc summary`: saved runs, summarised again and pooled.

use std::path::PathBuf;

use clap::Args;

use super::options::{Presentation, Strictness};
use super::status::Outcome;
use crate::output::saved::Saved;
use crate::output::{Fit, Results};
use crate::posterior::Record;
use crate::problem::Problem;

#[derive(Args)]
pub struct Pool {
    /// Folders that --output wrote: one run, or runs of one model and data with different seeds
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    presentation: Presentation,
    #[command(flatten)]
    strictness: Strictness,
}

impl Pool {
    pub fn execute(&self) -> Outcome {
        let runs = self.folders.iter().map(|folder| Saved::read(folder)).collect::<Result<Vec<_>, _>>()?;
        self.require_poolable(&runs)?;
        let manifest = runs[0].manifest.clone();
        let seconds = runs[1..].iter().fold(runs[0].seconds, |sum, run| sum + run.seconds);
        let record = Record::pool(runs.into_iter().map(|run| run.record).collect()).map_err(Problem::error)?;
        let results = Results { manifest, seconds, fit: Fit::new(record) };
        self.presentation.show(&results)?;
        Ok(self.strictness.status(&results))
    }

    fn require_poolable(&self, runs: &[Saved]) -> Result<(), Problem> {
        for (later, run) in runs.iter().enumerate() {
            for (earlier, other) in runs[..later].iter().enumerate() {
                let both = format!("`{}` and `{}`", self.folders[earlier].display(), self.folders[later].display());
                let seed = run.manifest.settings.seed;
                if let Some(difference) = run.manifest.other_posterior(&other.manifest) {
                    return Err(Problem::error(format!("{both} cannot be pooled: they differ in their {difference}"))
                        .with_help("summarise each on its own"));
                }
                if seed == other.manifest.settings.seed {
                    return Err(Problem::error(format!("{both} are the same run twice: both have seed {seed}"))
                        .with_help("their draws are not independent; give each run its own `--seed`"));
                }
            }
        }
        Ok(())
    }
}
