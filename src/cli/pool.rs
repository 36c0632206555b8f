//! `jamsc summary`: saved runs, summarised again and pooled.

use std::path::{Path, PathBuf};

use clap::Args;
use jams_engine::posterior::Record;

use super::finish::Finish;
use super::fitted::fitted_data;
use super::host::{Console, Host};
use super::options::{Presentation, Strictness, open_folder};
use super::status::Outcome;
use crate::analysis::output::folder::Folder;
use crate::analysis::output::manifest::Manifest;
use crate::analysis::output::saved::Saved;
use crate::analysis::output::{Fit, Results};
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
    /// Add leave-one-out cross-validation
    #[arg(long, help_heading = "Results")]
    loo: bool,
    /// Save the run or the pool, with its draws and a report, in this folder
    #[arg(long, short, value_name = "DIR", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Replace the run in --output
    #[arg(long, requires = "output", help_heading = "Results")]
    force: bool,
    /// Write the draws of each explanation in one labelling
    #[arg(long, requires = "output", help_heading = "Results")]
    aligned: bool,
    /// A file that the runs were fitted to, if they have no copy and the file has moved; repeatable
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    fitted_data: Vec<PathBuf>,
}

impl Pool {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let host = &Console { quiet };
        let mut runs = self.folders.iter().map(|folder| Saved::read(folder)).collect::<Result<Vec<_>, _>>()?;
        self.require_poolable(&runs)?;
        let folder = self.output.as_deref().map(|path| self.vacant_folder(path, host)).transpose()?;
        let loo = if let [only] = &mut runs[..] { only.loo.take() } else { None };
        let wants_loo = loo.is_none() && (self.loo || runs.iter().all(|run| run.loo.is_some()));
        let find_data = |(folder, run): (&PathBuf, &Saved)| fitted_data(folder, &run.manifest, &[&self.fitted_data]);
        let data = (wants_loo || folder.is_some()).then(|| {
            let mut found = self.folders.iter().zip(&runs).map(find_data);
            found.next().map(|first| first.or_else(|problem| found.find(Result::is_ok).unwrap_or(Err(problem))))
        });
        // Without the data, only the report's pictures of the fit are lost.
        let data = data.flatten().filter(|found| wants_loo || found.is_ok()).transpose()?;

        // The order in which the runs are named changes nothing.
        runs.sort_by_key(|run| run.manifest.settings.seed);
        let manifest =
            Manifest { wants_loo: wants_loo || loo.is_some(), is_aligned: self.aligned, ..runs[0].manifest.clone() };
        let seconds = runs[1..].iter().fold(runs[0].seconds, |sum, run| sum + run.seconds);
        let record = Record::pool(runs.into_iter().map(|run| run.record).collect()).map_err(Problem::error)?;
        let mut results = Results { manifest, seconds, fit: Fit::new(record), loo, lighter_modes: Vec::new(), data };
        let (audience, folder) = (Some((&self.presentation, &[][..])), folder.as_ref());
        Finish { audience, wants_loo, folder, session: None, stop: &|| false, host }.execute(&mut results)?;
        Ok(self.strictness.status(&results))
    }

    fn vacant_folder(&self, path: &Path, host: &dyn Host) -> Result<Folder, Problem> {
        if path
            .canonicalize()
            .is_ok_and(|path| self.folders.iter().any(|run| run.canonicalize().is_ok_and(|run| run == path)))
        {
            return Err(Problem::error(format!(
                "`{}` is one of the runs, and cannot be replaced by their summary",
                path.display()
            ))
            .with_help("choose another folder for `--output`"));
        }
        let folder = open_folder(path, host)?;
        if self.force { Ok(folder) } else { folder.require_vacant().map(|()| folder) }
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
