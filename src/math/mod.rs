//! Numerics that know nothing of models: special functions, their vector forms, and small sums and statistics.

pub mod assignment;
pub mod fourier;
pub mod partition;
pub mod slices;
pub mod special;
pub mod statistics;
pub mod vector;
