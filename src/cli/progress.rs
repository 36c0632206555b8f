//! One line of progress on standard error, if that is a terminal and the work takes a while.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use jams_engine::run::{Phase, Progress};

use crate::analysis::output::numbers::{count, counted};

/// Shorter work shows nothing, rather than a flicker.
const DELAY: Duration = Duration::from_millis(150);
const TICK: Duration = Duration::from_millis(100);
const WITH_END: &str = "{spinner} {prefix:8} {bar:12} {elapsed:>3}  {wide_msg}";
const OPEN_ENDED: &str = "{spinner} {prefix:8} {elapsed:>3}  {wide_msg}";

/// It goes when it is dropped.
pub struct ProgressLine {
    is_wanted: bool,
    start: OnceLock<Instant>,
    bar: Mutex<Option<ProgressBar>>,
}

impl ProgressLine {
    /// One that is `quiet` never shows.
    pub fn new(quiet: bool) -> Self {
        Self { is_wanted: !quiet && io::stderr().is_terminal(), start: OnceLock::new(), bar: Mutex::default() }
    }

    /// Makes way for other text, until there is more progress to show.
    pub fn clear(&self) {
        self.bar().take().iter().for_each(ProgressBar::finish_and_clear);
    }

    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Brings the line up to date.
    pub fn show(&self, progress: &Progress) {
        let elapsed = self.start.get_or_init(Instant::now).elapsed();
        if !self.is_wanted || elapsed <= DELAY {
            return;
        }
        let (phase, unit) = match progress.phase {
            Phase::Search => ("search", "starts"),
            Phase::Warmup => ("warm-up", "iterations"),
            _ => ("sampling", "iterations a chain"),
        };
        let unit = if progress.counts_calls { "calls" } else { unit };
        let mut shown = self.bar();
        let bar = shown.get_or_insert_with(|| {
            let bar = ProgressBar::new_spinner().with_elapsed(elapsed);
            bar.enable_steady_tick(TICK);
            bar
        });
        if let Ok(style) = ProgressStyle::with_template(if progress.total.is_some() { WITH_END } else { OPEN_ENDED }) {
            bar.set_style(style);
        }
        let total = progress.total.map(|total| format!(" of {}", count(total))).unwrap_or_default();
        bar.set_length(progress.total.unwrap_or(0));
        bar.set_position(progress.done);
        bar.set_prefix(phase);
        bar.set_message(format!("{}{total} {unit}, {}", count(progress.done), counted(progress.modes, "mode")));
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.clear();
    }
}
