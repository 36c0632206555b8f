//! Where climbs begin.
//!
//! Some starts are systematic, and wait in a queue: the peaks of scans, the branches of `mixtures`, and the `mirror`
//! images of new modes. The rest are `random`: from the prior, or from the neighbourhood of a known mode.

pub(super) mod mirror;
pub(super) mod mixtures;
pub(super) mod random;
pub(super) mod scales;
pub(super) mod start;
mod unclaimed;
pub(super) mod units;
