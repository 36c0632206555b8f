//! From a [`Target`](crate::Target) and its modes to draws.
//!
//! An [`atlas::Atlas`] is the augmented target, and a [`moves::Mover`] makes every move on it. [`Warmup`] (for NUTS) or
//! [`BurnIn`] (for random walks) fits the atlas to the modes, and then an [`Ensemble`] of chains samples it.

mod adapt;
mod atlas;
mod bridge;
mod burn_in;
mod chain;
mod draws;
mod effort;
mod ensemble;
mod fit;
#[cfg(test)]
mod invariance;
mod law;
#[cfg(test)]
pub mod mixture;
mod moments;
mod moves;
mod nuts;
mod plan;
mod scatter;
mod screen;
mod settings;
mod shoulder;
mod step;
mod tally;
mod tempering;
mod warmup;

pub use bridge::Bridge;
pub use burn_in::BurnIn;
pub use draws::Draws;
pub use effort::Effort;
pub use ensemble::{Ensemble, Prepared};
pub use settings::{Adaptation, Jumps, Local, Sampler, Settings};
pub use shoulder::shoulders;
pub use tally::Tally;
pub use warmup::Warmup;
