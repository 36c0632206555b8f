//! Weights for the draws of all the archive's laws, which no fit can bias, and whether they can be trusted.
//!
//! The laws take turns to claim the posterior. Each takes as much of what is left at a point as keeps a draw's weight
//! under a cap, and the last takes the rest. A claim then depends only on laws that were fixed before the draw was made.

use super::archive::{Archive, Entry};
use super::law::effective_size;
use crate::posterior::{Smoother, k_limit};

/// No draw may have more than this share of the weight, or this share if the weights' tail looks too heavy to have a
/// mean that settles (Vehtari et al. 2024).
const HEAVIEST: (f64, f64) = (0.012, 0.006);
/// A draw stands alone if it is worth so many effective ones.
pub const ALONE: f64 = 5.0;
const USUAL_SIZE: f64 = 1500.0;
/// A place was out of reach before so many of the latest laws if one draw there would have had this share of the weight.
const FRONTIER: (usize, f64) = (3, 0.1);
/// With fewer draws a tail has no shape.
const FEWEST_FOR_A_TAIL: usize = 100;
/// The caps that are tried, as multiples of the weight of one effective draw.
const CAPS: [f64; 9] = [0.0, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 4.5];

/// The importance weights of the archive's entries.
pub struct Weighing {
    pub shares: Vec<f64>,
    pub log_evidence: f64,
    pub effective_size: f64,
}

impl Weighing {
    pub fn new(archive: &Archive) -> Self {
        let top = archive.best().map_or(0.0, |best| best.log_likelihood);
        let rough = archive.weigh(|log| log - top);
        let unit = effective_size(&rough.shares).max(1.0).recip();
        let parts: Vec<_> = archive.entries.iter().map(Entry::intensities).collect();
        let with_cap = |cap: f64| {
            let claim = |((entry, share), (earlier, own)): ((&Entry, &f64), &(f64, f64))| {
                let left = (share - cap * earlier).max(0.0) / own.max(f64::MIN_POSITIVE);
                if entry.is_latest() { left } else { left.min(cap) }
            };
            let mut shares: Vec<f64> = archive.entries.iter().zip(&rough.shares).zip(&parts).map(claim).collect();
            let total = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            shares.iter_mut().for_each(|share| *share /= total);
            Self { effective_size: effective_size(&shares), shares, log_evidence: top + rough.log_total + total.ln() }
        };
        let better = |best: Self, next: Self| if next.effective_size > best.effective_size { next } else { best };
        CAPS[1..].iter().map(|cap| with_cap(cap * unit)).fold(with_cap(CAPS[0]), better)
    }

    /// What the effective size will be once the next law has covered the places of the draws that now stand alone.
    pub fn size_in_prospect(&self) -> f64 {
        let cap = ALONE / effective_size(&self.shares.iter().map(|share| share.min(HEAVIEST.1)).collect::<Vec<_>>());
        effective_size(&self.shares.iter().map(|share| share.min(cap)).collect::<Vec<_>>())
    }

    /// The share of the mass that only the latest laws have reached.
    pub fn frontier(&self, archive: &Archive) -> f64 {
        let is_new = |entry: &Entry| entry.log_weight_before(FRONTIER.0) > self.log_evidence + FRONTIER.1.ln();
        archive.entries.iter().zip(&self.shares).filter(|(entry, _)| is_new(entry)).map(|(_, share)| share).sum()
    }

    /// Whether a few draws weigh so much that others like them are likely to have been missed.
    pub fn is_top_heavy(&self, archive: &Archive) -> bool {
        // A smaller sample is judged as if it were of the usual size.
        let worth = self.shares.iter().copied().fold(0.0, f64::max) * (self.effective_size / USUAL_SIZE).min(1.0);
        let latest = archive.entries.iter().filter(|entry| entry.is_latest());
        let inverses: Vec<f64> = latest.map(|entry| -entry.draw.log_weight()).collect();
        let count = inverses.len();
        let has_heavy_tail = || Smoother::new(count, 1.0).leave_out(&inverses).k > k_limit(count);
        count < FEWEST_FOR_A_TAIL || worth > HEAVIEST.0 || worth > HEAVIEST.1 && has_heavy_tail()
    }
}
