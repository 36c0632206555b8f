//! What a climb has ended at: a maximum and its shape, a ridge, or ground that never falls off.

mod curvature;
pub(super) mod examine;
pub(super) mod ridges;
mod widths;
