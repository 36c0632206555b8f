//! The reasons to stop a run: its time limit, and its watcher.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use jams_engine::run::Clock;

use super::watcher::Watcher;

/// Summing up and saving a small run take less than this, and so are never cut short.
const GRACE: Duration = Duration::from_millis(500);
/// What it takes to sum up and print the figures of one number.
const SECONDS_TO_REPORT: f64 = 3e-6;

pub struct Stopwatch<'a> {
    pub watcher: &'a dyn Watcher,
    start: Instant,
    limit: f64,
}

impl<'a> Stopwatch<'a> {
    pub fn start(max_time: Option<f64>, watcher: &'a dyn Watcher) -> Self {
        Self { watcher, start: Instant::now(), limit: max_time.unwrap_or(f64::INFINITY) }
    }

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

impl Clock for Stopwatch<'_> {
    fn says_stop(&self) -> bool {
        self.watcher.says_stop() || self.share_used() >= 1.0
    }

    fn share_used(&self) -> f64 {
        if self.limit.is_finite() { self.seconds() / self.limit } else { 0.0 }
    }
}
