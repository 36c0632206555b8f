//! Following a run, and stopping it.

use jams_engine::Progress;

use super::error::Error;
use crate::problem::Problem;

/// Is told how a run is getting on, and may stop it. See [`Analysis::watcher`](crate::Analysis::watcher).
pub trait Watcher: Sync {
    /// Called between units of work, a few times a second at least for all but the costliest densities.
    fn observe(&self, _progress: &Progress) {}

    /// Asked often, from any thread. Once it says yes it must go on doing so.
    fn says_stop(&self) -> bool {
        false
    }

    /// Passes on what the user should look at though the work goes on, such as a model's lints.
    fn caution(&self, _lint: &Error) {}
}

/// Watches nothing.
impl Watcher for () {}

impl dyn Watcher + '_ {
    pub(super) fn pass_on(&self, lint: Problem) {
        self.caution(&lint.into());
    }
}
