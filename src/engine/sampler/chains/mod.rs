//! Chains on a fitted augmented target: which moves make up an iteration, and what is kept of each.

pub(super) mod attribution;
mod chain;
mod draws;
mod edges;
mod ensemble;
mod falls;
mod importance;
pub(super) mod iteration;
mod laggards;
pub(super) mod plan;
mod reporter;
pub mod room;
mod sample;
mod tally;

pub use chain::Chain;
pub use draws::{Draws, Fate, Mark, Transition};
pub use ensemble::{Ensemble, Prepared};
pub use falls::Falls;
pub use sample::Visit;
pub use tally::Tally;
