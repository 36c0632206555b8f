//! Rank-normalised split R-hat, effective sample sizes and Monte Carlo errors (Vehtari et al. 2021).

mod autocorrelation;
mod ranks;
mod spread;
mod workspace;

pub use spread::mean_and_sd;
pub use workspace::{Diagnostics, Workspace};
