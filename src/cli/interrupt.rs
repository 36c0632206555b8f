//! Ctrl-C, SIGTERM and `--max-time`: the reasons to stop a run.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use clap::Args;
use jams_engine::run::Clock;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::status::Status;

/// A signal that comes again within this time is an echo: `timeout` sends one to the process and one to its group.
const ECHO: Duration = Duration::from_secs(1);
/// A handler may only set a flag, which is looked at this often: too soon for a person to notice.
const POLL: Duration = Duration::from_millis(10);
/// Summing up and saving a small run take less than this, and so are never cut short.
const GRACE: Duration = Duration::from_millis(500);
/// What it takes to sum up and print the figures of one number.
const SECONDS_TO_REPORT: f64 = 3e-6;
const SIGNALS: [(i32, Status); 2] = [(SIGINT, Status::Interrupted), (SIGTERM, Status::Terminated)];

static HAS_WORK_TO_SAVE: AtomicBool = AtomicBool::new(false);
/// When the first signal came, and the status that it calls for.
static FIRST_SIGNAL: OnceLock<(Instant, Status)> = OnceLock::new();

/// From now on a signal ends the process, or asks a [`Watch`] to stop. A second one always ends it.
pub fn listen() {
    let latest = Arc::new(AtomicUsize::new(0));
    let flag = latest.clone();
    let listener = thread::Builder::new().spawn(move || {
        loop {
            thread::sleep(POLL);
            let signal = latest.swap(0, SeqCst) as i32;
            let Some(&(_, status)) = SIGNALS.iter().find(|(known, _)| *known == signal) else { continue };
            let (first, _) = FIRST_SIGNAL.get_or_init(|| (Instant::now(), status));
            if first.elapsed() > ECHO || !HAS_WORK_TO_SAVE.load(SeqCst) {
                std::process::exit(status as i32);
            }
        }
    });
    // Without a handler a signal still ends the process, and the last checkpoint stands.
    for (signal, _) in SIGNALS.into_iter().filter(|_| listener.is_ok()) {
        signal_hook::flag::register_usize(signal, flag.clone(), signal as usize).ok();
    }
}

pub fn has_signal() -> bool {
    FIRST_SIGNAL.get().is_some()
}

pub fn status() -> Status {
    FIRST_SIGNAL.get().map_or(Status::Done, |&(_, status)| status)
}

#[derive(Args)]
pub struct TimeLimit {
    /// Share this time among a model's phases; stop then, and report what there is
    #[arg(long, value_name = "SECONDS", value_parser = positive, help_heading = None)]
    max_time: Option<f64>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&seconds| seconds > 0.0).ok_or("it must be a number of seconds above 0")
}

/// While this lives, a signal lets the work be reported and saved.
pub struct Watch<'a> {
    is_interrupted: Box<dyn Fn() -> bool + Sync + 'a>,
    start: Instant,
    limit: f64,
}

impl TimeLimit {
    pub fn watch<'a>(&self, start: Instant, is_interrupted: impl Fn() -> bool + Sync + 'a) -> Watch<'a> {
        HAS_WORK_TO_SAVE.store(true, SeqCst);
        Watch { is_interrupted: Box::new(is_interrupted), start, limit: self.max_time.unwrap_or(f64::INFINITY) }
    }
}

impl Watch<'_> {
    /// Sets aside up to half of the time limit for reporting on so many numbers.
    pub fn with_time_to_report(mut self, numbers: usize) -> Self {
        self.limit -= (SECONDS_TO_REPORT * numbers as f64).min(self.limit / 2.0);
        self
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// For work that follows the draws: it says stop only once there has been reason to for a moment.
    pub fn with_grace(&self) -> impl Fn() -> bool + Sync {
        let first_seen = OnceLock::new();
        move || self.says_stop() && first_seen.get_or_init(Instant::now).elapsed() > GRACE
    }
}

impl Clock for Watch<'_> {
    fn says_stop(&self) -> bool {
        (self.is_interrupted)() || self.share_used() >= 1.0
    }

    fn share_used(&self) -> f64 {
        if self.limit.is_finite() { self.seconds() / self.limit } else { 0.0 }
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        HAS_WORK_TO_SAVE.store(false, SeqCst);
    }
}
