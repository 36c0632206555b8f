//! One line of progress on standard error, if that is a terminal and the work takes a while.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use jams_engine::run::{Phase, Progress};

use crate::analysis::output::numbers::{count, counted};

/// Shorter work shows nothing, rather than a flicker.
const DELAY: Duration = Duration::from_millis(150);
const TICK: Duration = Duration::from_millis(100);
const WITH_END: &str = "{spinner} {prefix:8} {bar:12} {elapsed:>3}  {wide_msg}";
const OPEN_ENDED: &str = "{spinner} {prefix:8} {elapsed:>3}  {wide_msg}";

pub struct ProgressLine {
    /// When the work began, if progress is wanted.
    start: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl ProgressLine {
    pub fn new(quiet: bool) -> Self {
        Self { start: (!quiet && io::stderr().is_terminal()).then(Instant::now), bar: None }
    }

    pub fn show(&mut self, progress: &Progress) {
        let Some(elapsed) = self.start.map(|start| start.elapsed()).filter(|&elapsed| elapsed > DELAY) else { return };
        let (phase, unit) = match progress.phase {
            Phase::Search => ("search", "starts"),
            Phase::Warmup => ("warm-up", "iterations"),
            _ => ("sampling", "iterations a chain"),
        };
        let bar = self.bar.get_or_insert_with(|| {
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
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
