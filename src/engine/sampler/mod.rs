//! From a [`Target`](crate::Target) and its modes to draws, by JAMS (Pompe, Holmes and Łatuszyński 2020).
//!
//! The `augmented` target shares every point out between regions, and `kernels` are the moves that leave it as it is.
//! `warmup` fits it to the posterior, and then `chains` sample it. `paper` has what only the published variants use.
//! Where modes are too many to list, `sweeps` move one block at a time.

mod augmented;
mod bridge;
mod budget;
mod chains;
mod context;
mod images;
mod kernels;
mod paper;
mod settings;
pub mod sweeps;
#[cfg(test)]
pub mod tests;
mod warmup;

pub use crate::search::Stop;
pub use bridge::Bridge;
pub use budget::Budget;
pub use chains::{Chain, Draws, Ensemble, Falls, Mark, Prepared, Tally, Transition, Visit, room};
pub use context::Context;
pub use images::{Orbit, acting_part, standardise};
pub use kernels::MAX_DEPTH;
pub use settings::{Adaptation, Jumps, Local, Sampler, Settings};
pub use warmup::{BurnIn, Warmup};
