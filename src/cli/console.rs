//! The person at the terminal, as the watcher of an analysis.

use std::sync::OnceLock;

use super::interrupt::{self, Patience};
use super::progress::ProgressLine;
use super::terminal;
use crate::{Error, Progress, Watcher};

/// From the first unit of work until this is dropped, a signal lets the work be reported and saved.
pub struct Console {
    pub progress: ProgressLine,
    patience: OnceLock<Patience>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        Self { progress: ProgressLine::new(quiet), patience: OnceLock::new() }
    }
}

impl Watcher for Console {
    fn observe(&self, progress: &Progress) {
        self.patience.get_or_init(Patience::begin);
        self.progress.show(progress);
    }

    fn says_stop(&self) -> bool {
        interrupt::has_signal()
    }

    fn caution(&self, lint: &Error) {
        self.progress.clear();
        terminal::report(&lint.problems);
    }
}
