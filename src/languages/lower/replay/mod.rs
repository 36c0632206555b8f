//! Lowers a model again for what follows or precedes a fit: its observations one by one, predictions, or the prior.
//!
//! The fit's own graph knows nothing of this. A `replayer` of its own goes through the same tree, binds each parameter to
//! a saved draw, and takes the `~` statements aside. `flow` tells it beforehand which of those are observations, and which
//! expressions sum up the data. `simulation` then turns observations into draws.

mod flow;
mod observe;
mod replayer;
mod simulation;
mod trace;

pub use flow::Flow;
pub use replayer::{Purpose, Replayed, lower_again};
pub use trace::trace;
