//! Chains on a fitted augmented target: which moves make up an iteration, and what is kept of each.

pub(super) mod chain;
mod draws;
mod ensemble;
pub(super) mod plan;
mod tally;

pub use draws::{Draws, Mark};
pub use ensemble::{Ensemble, Prepared};
pub use tally::Tally;
