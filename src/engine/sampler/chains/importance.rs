//! What a chain gathers for the evidence: log importance ratios, of its own draws and of fresh ones.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Beyond this many ratios of either kind over all chains, more would hardly sharpen the evidence.
pub(super) const MOST_RATIOS: usize = 400_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ratios {
    /// The region and the ratio of each kept draw, in order.
    pub draws: Vec<(usize, f64)>,
    /// The same for fresh draws from the fitted laws.
    pub probes: Vec<(usize, f64)>,
    /// For a region and a mode, the sum of that mode's shares of the region's draws.
    pub credits: BTreeMap<(usize, usize), f64>,
}
