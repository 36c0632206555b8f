//! The augmented target: a density on pairs of a point and a region, whose marginal for the point is the posterior.

mod labelling;
mod law;
mod region;
mod screen;
mod target;

pub use law::{Law, fill_normal};
pub use region::{Region, gaussian_step};
pub use target::{AugmentedTarget, Position, Scratch};
