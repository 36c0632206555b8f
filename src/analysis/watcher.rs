//! Following a run, and stopping it.

use jams_engine::run::{Clock, Progress};

/// Is told how a run is getting on, and may stop it. See [`sample_watched`](crate::sample_watched).
pub trait Watcher: Sync {
    /// Called between units of work, a few times a second at least for all but the dearest densities.
    fn observe(&self, _progress: &Progress) {}

    /// Asked often, from any thread. Once it says yes it must go on doing so.
    fn says_stop(&self) -> bool {
        false
    }
}

/// Watches nothing.
impl Watcher for () {}

/// The clock of a run that has no time limit.
pub(super) struct Watched<'a>(pub &'a dyn Watcher);

impl Clock for Watched<'_> {
    fn says_stop(&self) -> bool {
        self.0.says_stop()
    }

    fn share_used(&self) -> f64 {
        0.0
    }
}
