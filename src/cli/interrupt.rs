//! Ctrl-C and `--max-time`: reasons to stop between two units of work.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use clap::Args;

use super::Status;

/// A signal that comes again within this time is an echo: `timeout` sends one to the process and one to its group.
const ECHO: Duration = Duration::from_secs(1);

static HAS_WORK_TO_SAVE: AtomicBool = AtomicBool::new(false);
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// From now on Ctrl-C ends the process, or asks a [`Watch`] to stop. A second one always ends it.
pub fn listen() {
    let mut first = None;
    let handler = move || {
        IS_INTERRUPTED.store(true, SeqCst);
        if first.get_or_insert_with(Instant::now).elapsed() > ECHO || !HAS_WORK_TO_SAVE.load(SeqCst) {
            std::process::exit(Status::Interrupted as i32);
        }
    };
    // Without a handler Ctrl-C still ends the process, and the last checkpoint stands.
    ctrlc::set_handler(handler).ok();
}

pub fn status() -> Status {
    if IS_INTERRUPTED.load(SeqCst) { Status::Interrupted } else { Status::Done }
}

#[derive(Args)]
pub struct TimeLimit {
    /// Stop a model after this long, and report what there is
    #[arg(long, value_name = "SECONDS", value_parser = positive, help_heading = None)]
    max_time: Option<f64>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&seconds| seconds > 0.0).ok_or("it must be a number of seconds above 0")
}

/// While this lives, Ctrl-C lets the work be reported and saved.
pub struct Watch {
    start: Instant,
    limit: f64,
}

impl TimeLimit {
    pub fn watch(&self, start: Instant) -> Watch {
        HAS_WORK_TO_SAVE.store(true, SeqCst);
        Watch { start, limit: self.max_time.unwrap_or(f64::INFINITY) }
    }
}

impl Watch {
    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    pub fn says_stop(&self) -> bool {
        IS_INTERRUPTED.load(SeqCst) || self.seconds() >= self.limit
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        HAS_WORK_TO_SAVE.store(false, SeqCst);
    }
}
