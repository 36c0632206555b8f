//! A few of a chain's states, in working coordinates, kept until they have been audited.

use serde::{Deserialize, Serialize};

/// The states of all chains between two audits. A fault in 2% of the posterior escapes so many once in 170 times.
const STATES: usize = 256;
/// They hold no more numbers than this.
const MOST_VALUES: usize = 1 << 20;
/// Even a short run has at most one iteration in so many audited.
const LEAST_STRIDE: usize = 4;

/// A point with the log density that the run takes it to have.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Visit {
    pub point: Vec<f64>,
    pub log_density: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    stride: usize,
    /// Each with the mode that it is reported under.
    pub visits: Vec<(Visit, usize)>,
}

impl Sample {
    /// Prepares for so many more `iterations` of each of the `chains`.
    pub(super) fn spread_over(&mut self, iterations: usize, chains: usize, dimension: usize) {
        let own = STATES.min(MOST_VALUES / dimension.max(1)).div_ceil(chains).max(1);
        self.stride = iterations.div_ceil(own).max(LEAST_STRIDE);
    }

    pub(super) fn wants(&self, iteration: usize) -> bool {
        iteration.is_multiple_of(self.stride)
    }
}
