//! Fits the augmented target to the posterior, from pilot chains that each stay in one region.
//!
//! No draw made here is kept, so nothing here can bias a result: a poor fit costs only time.

mod burn_in;
mod crossing;
mod fit;
mod pilot;
mod region_warmup;
mod rounds;
mod scatter;
mod step_size;
mod steps;

pub use burn_in::BurnIn;
pub use rounds::Warmup;
pub use step_size::StepTuner;
