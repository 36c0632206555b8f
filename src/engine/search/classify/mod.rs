//! What a climb has ended at: a maximum and its shape, a ridge, or ground that never falls off.

pub(super) mod curvature;
pub(super) mod examine;
pub(super) mod ridges;
pub(super) mod widths;
