//! From a [`Target`](crate::Target) and its modes to draws, by JAMS (Pompe, Holmes and Łatuszyński 2020).
//!
//! The `augmented` target shares every point out between the modes, and `kernels` are the moves that leave it as it is.
//! `warmup` fits it to the posterior, and then `chains` sample it. `paper` has what only the published variants use.

mod augmented;
mod bridge;
mod budget;
mod chains;
mod kernels;
mod paper;
mod settings;
#[cfg(test)]
pub mod tests;
mod warmup;

pub use bridge::Bridge;
pub use budget::Budget;
pub use chains::{Draws, Ensemble, Mark, Prepared, Tally};
pub use settings::{Adaptation, Jumps, Local, Sampler, Settings};
pub use warmup::{BurnIn, Warmup, shoulders};
