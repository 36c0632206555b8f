//! Unknowns that are no coordinates of the sampler's: discrete parameters, and missing values.
//!
//! Each is a leaf of the graph while the model is lowered. `settle` then takes those leaves out of the density.

mod coordinates;
pub mod discrete;
pub mod gaps;
mod liveness;
mod missing;
mod sampled;
pub mod settle;
mod standing;
mod ties;
