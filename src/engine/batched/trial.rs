//! What the weights of a trial say: whether they can be trusted, and whether to go on with its law.

use super::law::{effective_size, log_sum};
use super::sample::{Draw, Sample};
use crate::posterior::{Smoother, k_limit};

/// No draw may have more than this share of the weight, or this share if the weights' tail looks too heavy to have a
/// mean that settles (Vehtari et al. 2024).
const HEAVIEST: (f64, f64) = (0.012, 0.006);
const USUAL_SIZE: f64 = 1500.0;
/// With fewer draws a tail has no shape.
const FEWEST_FOR_A_TAIL: usize = 100;

/// The importance weights of a sample.
pub struct Weighing {
    pub shares: Vec<f64>,
    pub log_evidence: f64,
    pub effective_size: f64,
}

impl Weighing {
    pub fn new(sample: &Sample) -> Self {
        let top = sample.draws.iter().map(|draw| draw.log_likelihood).fold(f64::NEG_INFINITY, f64::max);
        let logs =
            || sample.draws.iter().map(|draw| (draw.log_likelihood - top) + (draw.log_prior - draw.log_proposal));
        let log_total = log_sum(logs());
        let shares: Vec<f64> = logs().map(|log| (log - log_total).exp()).collect();
        Self {
            effective_size: effective_size(&shares),
            shares,
            log_evidence: top + log_total - (sample.tries as f64).ln(),
        }
    }

    /// Whether a few draws weigh so much that others like them are likely to have been missed.
    pub fn is_top_heavy(&self, draws: &[Draw]) -> bool {
        // A smaller sample is judged as if it were of the usual size.
        let worth = self.shares.iter().copied().fold(0.0, f64::max) * (self.effective_size / USUAL_SIZE).min(1.0);
        let has_heavy_tail = || {
            let inverses: Vec<f64> = draws.iter().map(|draw| -draw.log_weight()).collect();
            Smoother::new(draws.len(), 1.0).leave_out(&inverses).k > k_limit(draws.len())
        };
        draws.len() < FEWEST_FOR_A_TAIL || worth > HEAVIEST.0 || worth > HEAVIEST.1 && has_heavy_tail()
    }
}
