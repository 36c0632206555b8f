//! The folder of a saved run.
//!
//! Work in progress lives in the checkpoint alone. Results are replaced all together, and the checkpoint goes last,
//! so that a kill at any moment leaves something to resume from and a failure leaves earlier results whole.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::files::{Batch, PARTIAL, cannot};
use super::manifest::{Manifest, START_AGAIN};
use super::saved::{Checkpoint, Saved, Session, read_checkpoint, read_record, write_checkpoint, write_record};
use super::{Results, json, report, stan};
use crate::problem::Problem;

const LOCK: &str = ".lock";
const CHECKPOINT: &str = "checkpoint.bin";
const RECORD: &str = "record.bin";
const MANIFEST: &str = "run.json";
const MODEL: &str = "model.jams";
const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";

/// What `--resume` finds in a folder.
pub enum Earlier {
    Unfinished(Checkpoint),
    Finished(Box<Saved>),
}

impl Earlier {
    pub fn manifest(&self) -> &Manifest {
        match self {
            Self::Unfinished(Checkpoint::Own(session)) => &session.manifest,
            Self::Unfinished(Checkpoint::Foreign(manifest)) => manifest,
            Self::Finished(saved) => &saved.manifest,
        }
    }
}

/// A folder that this process alone may write to, for as long as the value lives.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        fs::create_dir_all(path).map_err(|error| cannot("create the folder", path, &error))?;
        let lock = File::options().create(true).append(true).open(path.join(LOCK));
        let lock = lock.map_err(|error| cannot("write to", path, &error))?;
        // Any other error means a file system without locks, as some clusters have, which must not stop a run.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Problem::error(format!("another jamsc process is using `{}`", path.display()))
                .with_help("wait for it to end, or choose another folder"));
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    /// Fails if a new run would overwrite anything.
    pub fn require_vacant(&self) -> Result<(), Problem> {
        let path = self.path.display();
        let names = self.own_files()?;
        if names.iter().any(|name| name == CHECKPOINT || name == RECORD) {
            Err(Problem::error(format!("`{path}` already holds a run"))
                .with_help("go on with it with `--resume`, replace it with `--force`, or choose another folder"))
        } else if let Some(name) = names.iter().find(|name| !name.ends_with(PARTIAL)) {
            Err(Problem::error(format!("`{path}` already holds a file `{name}`, which the run would replace"))
                .with_help("allow that with `--force`, or choose another folder"))
        } else {
            Ok(())
        }
    }

    pub fn earlier(&self) -> Result<Option<Earlier>, Problem> {
        let checkpoint = self.path.join(CHECKPOINT);
        let earlier = if checkpoint.exists() {
            read_checkpoint(&checkpoint).map(Earlier::Unfinished)
        } else if self.path.join(RECORD).exists() {
            read_record(&self.path.join(RECORD)).map(Box::new).map(Earlier::Finished)
        } else {
            return Ok(None);
        };
        earlier.map(Some).map_err(|problem| problem.with_help(START_AGAIN))
    }

    pub fn write_checkpoint(&self, session: &Session) -> Result<(), Problem> {
        let mut batch = Batch::new(&self.path);
        batch.add(CHECKPOINT, |out| write_checkpoint(session, out))?;
        batch.commit().map(drop)
    }

    pub fn discard_checkpoint(&self) {
        fs::remove_file(self.path.join(CHECKPOINT)).ok();
    }

    /// Replaces the results, and clears away what an earlier run left. Only an unfinished run keeps its checkpoint.
    pub fn write_results(&self, results: &Results) -> Result<(), Problem> {
        let Results { manifest, seconds, fit } = results;
        let mut batch = Batch::new(&self.path);
        add_chains(&mut batch, results)?;
        batch.add_text(MODEL, &manifest.model_text)?;
        batch.add_text(MANIFEST, &format!("{:#}\n", manifest.to_json()))?;
        batch.add_text(REPORT, &report::render(results))?;
        batch.add(RECORD, |out| write_record(manifest, *seconds, &fit.record, out))?;
        batch.add_text(SUMMARY, &format!("{}\n", json::summary(results)))?;
        let written = batch.commit()?;

        let mut stale = self.own_files()?;
        stale.retain(|name| !written.contains(name) && (name != CHECKPOINT || fit.summary.finished));
        stale.sort_by_key(|name| name == CHECKPOINT);
        let mut paths = stale.iter().map(|name| self.path.join(name));
        paths.try_for_each(|path| fs::remove_file(&path).map_err(|error| cannot("remove", &path, &error)))
    }

    /// The files here that have the name of a run's file.
    fn own_files(&self) -> Result<Vec<String>, Problem> {
        let entries = fs::read_dir(&self.path).map_err(|error| cannot("read", &self.path, &error))?;
        let is_own = |name: &String| {
            let name = name.strip_suffix(PARTIAL).unwrap_or(name);
            [CHECKPOINT, RECORD, MANIFEST, MODEL, SUMMARY, REPORT].contains(&name) || stan::is_chain_file(name)
        };
        Ok(entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).filter(is_own).collect())
    }
}

impl Saved {
    /// Needs no lock, since the one file that it reads is replaced whole.
    pub fn read(folder: &Path) -> Result<Self, Problem> {
        let (record, shown) = (folder.join(RECORD), folder.display());
        if record.exists() {
            read_record(&record)
        } else if folder.join(CHECKPOINT).exists() {
            Err(Problem::error(format!("the run in `{shown}` has no results yet"))
                .with_help("if it is no longer running, repeat its command with `--resume`"))
        } else {
            Err(Problem::error(format!("there is no saved run in `{shown}`")).with_help(format!(
                "name a folder that `--output` wrote, with a `{RECORD}` in it; several models each get their own"
            )))
        }
    }
}

fn add_chains(batch: &mut Batch, Results { manifest, seconds, fit }: &Results) -> Result<(), Problem> {
    for (number, chain) in fit.record.chains().iter().enumerate().filter(|_| fit.summary.draws > 0) {
        let header = stan::Header {
            model: &manifest.model,
            variables: fit.record.variables(),
            draws: chain.len(),
            warmup: fit.summary.burn_in.max(1),
            seed: fit.summary.seed,
            warmup_seconds: seconds.search + seconds.warmup,
            sampling_seconds: seconds.sampling,
        };
        let rows = (0..chain.len()).map(|draw| stan::Row {
            log_density: chain.log_density(draw),
            divergent: chain.is_divergent(draw),
            mode: chain.mode(draw),
            values: chain.values(draw),
        });
        batch.add(&stan::csv_name(number), |out| header.write_csv(number, rows, out))?;
        batch.add_text(&stan::config_name(number), &format!("{:#}\n", header.config(number)))?;
    }
    Ok(())
}
