//! The folder of a saved run.
//!
//! Work in progress lives in the checkpoint alone. Results are replaced all together, and the checkpoint goes last,
//! so that a kill at any moment leaves something to resume from and a failure leaves earlier results whole.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use jams_engine::run::Phase;
use jams_engine::sampler::{Settings, Stop};
use serde::Serialize;

use super::Posterior;
use super::files::{Batch, PARTIAL, cannot};
use super::manifest::{Manifest, START_AGAIN, Seconds};
use super::results::Results;
use super::saved::{
    self, Checkpoint, Saved, Session, SessionParts, read_checkpoint, read_record, write_checkpoint, write_record,
};
use super::{json, report, stan};
use crate::languages::data::Arrays;
use crate::languages::model::Replay;
use crate::problem::Problem;

const LOCK: &str = ".lock";
const CHECKPOINT: &str = "checkpoint.bin";
/// The last checkpoint of a finished run, from which it can be extended.
const STATE: &str = "state.bin";
const DATA: &str = "data.bin";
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
    /// Whether these settings ask for more than the run was to give, and for no less in any way.
    pub fn is_extended_by(&self, wanted: &Settings) -> bool {
        let saved = &self.manifest().settings;
        let done = match self {
            Self::Finished(saved) => saved.record.chains.iter().map(|chain| chain.tally.iterations).max().unwrap_or(0),
            Self::Unfinished(Checkpoint::Own(session)) => Some(session.run.progress())
                .filter(|at| at.phase == Phase::Sampling)
                .and_then(|at| at.total)
                .unwrap_or(0) as usize,
            Self::Unfinished(Checkpoint::Foreign(_)) => 0,
        };
        match wanted.iterations {
            Some(iterations) if iterations > saved.iterations.unwrap_or(done) => wanted.ess >= saved.ess,
            Some(_) if wanted.iterations != saved.iterations => false,
            _ => wanted.ess > saved.ess,
        }
    }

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
    /// Why it could not be locked, as on the file systems of some clusters. That must not stop a run.
    pub unlocked: Option<io::Error>,
}

/// What goes into a folder beside the results.
pub struct Saving<'a> {
    /// The observations, for the report.
    pub replay: Option<&'a Replay>,
    pub state: Option<&'a Session>,
    /// Makes the saving fail, with the folder as it was.
    pub stop: Stop<'a>,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        fs::create_dir_all(path).map_err(|error| cannot("create the folder", path, &error))?;
        // Windows locks only a file that is open for reading or writing, and appending is neither.
        let lock = File::options().create(true).write(true).truncate(false).open(path.join(LOCK));
        let lock = lock.map_err(|error| cannot("write to", path, &error))?;
        let unlocked = match lock.try_lock() {
            Ok(()) => None,
            Err(TryLockError::Error(error)) => Some(error),
            Err(TryLockError::WouldBlock) => {
                return Err(Problem::error(format!("another jamsc process is using `{}`", path.display()))
                    .with_help("wait for it to end, or choose another folder"));
            }
        };
        Ok(Self { path: path.to_owned(), _lock: lock, unlocked })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Predictions may replace earlier ones, and never a run.
    pub fn require_fit_for_predictions(&self, may_replace: bool) -> Result<(), Problem> {
        if self.own_files()?.iter().any(|name| name == CHECKPOINT || name == RECORD) {
            return Err(Problem::error(format!(
                "`{}` holds a run, which predictions would overwrite",
                self.path.display()
            ))
            .with_help("choose another folder"));
        }
        if may_replace { Ok(()) } else { self.require_vacant() }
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

    pub fn write_checkpoint(&self, session: SessionParts) -> Result<(), Problem> {
        let mut batch = Batch::new(&self.path);
        batch.add(CHECKPOINT, |out| write_checkpoint(session, out))?;
        batch.commit().map(drop)
    }

    pub fn discard_checkpoint(&self) {
        fs::remove_file(self.path.join(CHECKPOINT)).ok();
    }

    /// The state that a finished run ended in, if this build can go on from it.
    pub fn final_state(&self) -> Result<Option<Box<Session>>, Problem> {
        let path = self.path.join(STATE);
        let checkpoint = path.exists().then(|| read_checkpoint(&path)).transpose();
        let checkpoint = checkpoint.map_err(|problem| problem.with_help(START_AGAIN))?;
        Ok(if let Some(Checkpoint::Own(session)) = checkpoint { Some(session) } else { None })
    }

    /// Replaces the results, and clears away what an earlier run left. Only an unfinished run keeps its checkpoint.
    pub fn write_results(&self, results: &Results, saving: &Saving) -> Result<(), Problem> {
        let Results { manifest, seconds, fit, loo, data, .. } = results;
        let mut batch = Batch::new(&self.path);
        add_chains(&mut batch, (&manifest.model, *seconds, fit), manifest.is_aligned, saving.stop)?;
        batch.add_text(MODEL, &manifest.model_text)?;
        batch.add_text(MANIFEST, &format!("{:#}\n", manifest.to_json()))?;
        batch.add_text(REPORT, &report::render(results, saving.replay))?;
        data.iter().try_for_each(|data| batch.add(DATA, |out| saved::write_data(data, &manifest.data_sha256, out)))?;
        saving.state.iter().try_for_each(|session| batch.add(STATE, |out| write_checkpoint(session.parts(), out)))?;
        batch.add(RECORD, |out| write_record(manifest, *seconds, &fit.record, loo.as_ref(), out))?;
        batch.add(SUMMARY, |out| json::write_line(&json::summary(results, &[]), out))?;
        let mut kept = batch.commit()?;
        kept.extend((!fit.summary.finished).then(|| CHECKPOINT.to_owned()));
        self.remove_all_but(&kept)
    }

    /// `fit` has the draws of the predictions, and `summary` is their JSON.
    pub fn write_predictions(&self, model: &str, fit: &Posterior, summary: &impl Serialize) -> Result<(), Problem> {
        let mut batch = Batch::new(&self.path);
        add_chains(&mut batch, (model, Seconds::default(), fit), false, &|| false)?;
        batch.add(SUMMARY, |out| json::write_line(summary, out))?;
        let mut kept = batch.commit()?;
        kept.extend(self.own_files()?.into_iter().filter(|name| !stan::is_chain_file(name)));
        self.remove_all_but(&kept)
    }

    fn remove_all_but(&self, kept: &[String]) -> Result<(), Problem> {
        let mut stale = self.own_files()?;
        stale.retain(|name| !kept.contains(name));
        stale.sort_by_key(|name| name == CHECKPOINT);
        let mut paths = stale.iter().map(|name| self.path.join(name));
        paths.try_for_each(|path| fs::remove_file(&path).map_err(|error| cannot("remove", &path, &error)))
    }

    /// The files here that have the name of a run's file.
    fn own_files(&self) -> Result<Vec<String>, Problem> {
        let entries = fs::read_dir(&self.path).map_err(|error| cannot("read", &self.path, &error))?;
        let is_own = |name: &String| {
            let name = name.strip_suffix(PARTIAL).unwrap_or(name);
            [CHECKPOINT, STATE, DATA, RECORD, MANIFEST, MODEL, SUMMARY, REPORT].contains(&name)
                || stan::is_chain_file(name)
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

/// The data of the run in `folder`, if it has a copy.
pub fn saved_data(folder: &Path, manifest: &Manifest) -> Result<Option<Arrays>, Problem> {
    let path = folder.join(DATA);
    if path.exists() { saved::read_data(&path, &manifest.data_sha256) } else { Ok(None) }
}

fn add_chains(
    batch: &mut Batch,
    (model, seconds, fit): (&str, Seconds, &Posterior),
    is_aligned: bool,
    stop: Stop,
) -> Result<(), Problem> {
    let chains = fit.record.chains();
    let header = stan::Header {
        model,
        columns: stan::Columns::new(fit.record.variables()),
        warmup: fit.summary.burn_in.max(1),
        seed: fit.summary.seed,
        warmup_seconds: seconds.search + seconds.warmup,
        sampling_seconds: seconds.sampling,
        has_trajectories: chains.iter().all(|chain| (0..chain.len()).all(|draw| chain.transition(draw).is_some())),
        is_aligned,
    };
    for (number, chain) in chains.iter().enumerate() {
        let row = |draw| stan::Row {
            log_density: chain.log_density(draw),
            divergent: chain.is_divergent(draw),
            mode: chain.mode(draw),
            explanation: chain.explanation(draw),
            transition: chain.transition(draw),
            values: if is_aligned { chain.aligned_values(draw) } else { chain.values(draw) },
        };
        let rows = (0..chain.len()).map(|draw| if stop() { Err(ErrorKind::TimedOut.into()) } else { Ok(row(draw)) });
        batch.add(&stan::csv_name(number), |out| header.write_csv(number, rows, out))?;
        batch.add_text(&stan::config_name(number), &format!("{:#}\n", header.config(number, chain.len())))?;
    }
    Ok(())
}
