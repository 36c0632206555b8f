//! Saved runs, summarised again and pooled.

use std::path::{Path, PathBuf};

use jams_engine::posterior::Record;

use super::data::Data;
use super::error::Error;
use super::finish::{Done, Finish, open_folder};
use super::fitted::fitted_data;
use super::options::Options;
use super::output::Results;
use super::output::folder::Folder;
use super::output::saved::Saved;
use super::watcher::Watcher;
use crate::problem::Problem;

pub struct Pool<'a> {
    pub folders: &'a [PathBuf],
    pub data: &'a Data,
    pub options: &'a Options,
    pub watcher: &'a dyn Watcher,
    pub keeps_data: bool,
}

impl Pool<'_> {
    pub fn execute(&self) -> Result<Done, Error> {
        let Self { folders, options, watcher, .. } = *self;
        let runs = folders.iter().map(|folder| Saved::read(folder)).collect::<Result<Vec<_>, _>>()?;
        let (manifests, all_had_loo): (Vec<_>, _) =
            (runs.iter().map(|run| run.manifest.clone()).collect(), runs.iter().all(|run| run.loo.is_some()));
        let mut pool = pooled(runs, |run| format!("`{}`", folders[run].display()))?;
        let folder = options.output.as_deref().map(|path| self.vacant_folder(path)).transpose()?;
        // A saved figure may be that of an earlier release, so asking for one works it out afresh.
        let wants_loo = options.loo || pool.loo.is_none() && all_had_loo;
        pool.manifest.wants_loo |= wants_loo;
        pool.manifest.is_aligned = options.aligned;

        let found = folders.iter().zip(&manifests).map(|(run, manifest)| fitted_data(run, manifest, &self.data.files));
        let data = (self.keeps_data || wants_loo).then(|| first_success(found)).flatten();
        // Without the data, only predictions and the report's pictures of the fit are lost.
        let data = data.filter(|found| wants_loo || found.is_ok()).transpose()?;
        let mut results = Results::of_saved(pool, data);
        let finish =
            Finish { wants_loo, folder: folder.as_ref(), session: None, stop: &|| watcher.says_stop(), watcher };
        let finishing = finish.execute(&mut results);
        Ok(Done { results, session: None, finishing })
    }

    fn vacant_folder(&self, path: &Path) -> Result<Folder, Problem> {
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
        let folder = open_folder(path, self.watcher)?;
        if self.options.force { Ok(folder) } else { folder.require_vacant().map(|()| folder) }
    }
}

/// The first success, or else the first failure.
fn first_success<T, E>(mut tries: impl Iterator<Item = Result<T, E>>) -> Option<Result<T, E>> {
    tries.next().map(|first| first.or_else(|fault| tries.find(Result::is_ok).unwrap_or(Err(fault))))
}

/// The runs as one, whatever their order. `name` says what a message should call the run at a position.
pub fn pooled(mut runs: Vec<Saved>, name: impl Fn(usize) -> String) -> Result<Saved, Problem> {
    for (later, run) in runs.iter().enumerate() {
        for (earlier, other) in runs[..later].iter().enumerate() {
            let (both, seed) = (format!("{} and {}", name(earlier), name(later)), run.manifest.settings.seed);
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
    runs.sort_by_key(|run| run.manifest.settings.seed);
    let loo = if let [only] = &mut runs[..] { only.loo.take() } else { None };
    let mut manifest = runs.first().ok_or_else(|| Problem::error("there are no runs to pool"))?.manifest.clone();
    manifest.wants_loo = loo.is_some();
    let seconds = runs[1..].iter().fold(runs[0].seconds, |sum, run| sum + run.seconds);
    let record = Record::pool(runs.into_iter().map(|run| run.record).collect()).map_err(Problem::error)?;
    Ok(Saved { manifest, seconds, record, loo })
}
