//! The points that the run is waiting for, and as many of their values as have come.

use serde::{Deserialize, Serialize};

use super::explore::Requests;
use super::sample::Proposals;
use crate::sampler::Stop;
use crate::target::{Costly, Values};

/// Draws fill a batch up to a multiple of this, so that a pool of any power of two up to it has no idle worker.
pub const ROUND: usize = 256;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Batch {
    pub requests: Requests,
    /// Images of points, each with the log likelihood that it should have.
    pub images: Vec<(Vec<f64>, f64)>,
    /// Draws from the prior, the least explained of which are to be climbed.
    pub candidates: Vec<Vec<f64>>,
    pub proposals: Proposals,
    pub values: Values,
}

impl Batch {
    fn points(&self) -> impl Iterator<Item = &Vec<f64>> {
        let images = self.images.iter().map(|(image, _)| image);
        self.requests.iter().flatten().chain(images).chain(&self.candidates).chain(&self.proposals.points)
    }

    pub fn size(&self) -> usize {
        self.points().count()
    }

    /// Gets some more values, and says whether that was all. Those that come after a stop may be false, and are dropped.
    pub fn evaluate(&mut self, likelihood: &dyn Costly, stop: Stop) -> bool {
        let allowed =
            likelihood.max_calls().map_or(usize::MAX, |most| most.saturating_sub(likelihood.calls()) as usize);
        let rest = self.points().skip(self.values.log_likelihoods.len());
        let points: Vec<f64> = rest.take(likelihood.points_at_once().max(1).min(allowed)).flatten().copied().collect();
        let more = likelihood.values(&points);
        if stop() {
            return false;
        }
        self.values.log_likelihoods.extend(more.log_likelihoods);
        self.values.blobs.extend(more.blobs);
        self.values.log_likelihoods.len() == self.size()
    }
}
