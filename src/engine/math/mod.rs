//! Small numerics that know nothing of densities.

pub mod assignment;
pub mod eigen;
pub mod fourier;
pub mod partition;
pub mod slices;
pub mod statistics;
