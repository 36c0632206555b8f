//! Whoever a run is made for: a person at a terminal, or a program that embeds the command.

use super::{interrupt, terminal};
use crate::analysis::Error;
use crate::problem::Problem;

/// What a run needs of it.
pub trait Host: Sync {
    /// Asked often, from any thread. Once true, it stays so.
    fn is_interrupted(&self) -> bool;

    /// Passes on what the user should look at, though the work goes on.
    fn caution(&self, lints: &Error);

    /// Whether progress is to be hidden even from a terminal.
    fn is_quiet(&self) -> bool;
}

impl dyn Host + '_ {
    pub(super) fn report(&self, lints: &[Problem]) {
        lints.iter().for_each(|lint| self.caution(&lint.clone().into()));
    }
}

pub struct Console {
    pub quiet: bool,
}

impl Host for Console {
    fn is_interrupted(&self) -> bool {
        interrupt::has_signal()
    }

    fn caution(&self, lints: &Error) {
        terminal::report(&lints.problems);
    }

    fn is_quiet(&self) -> bool {
        self.quiet
    }
}
