//! Independent draws from one law, with the likelihood at each.

use serde::{Deserialize, Serialize};

use super::law::Law;
use super::space::Space;
use crate::random::Stream;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draw {
    pub point: Vec<f64>,
    pub log_likelihood: f64,
    pub log_prior: f64,
    /// The log density of the law that it came from.
    pub log_proposal: f64,
    pub blob: Vec<f64>,
}

impl Draw {
    /// The log density of the posterior, times the evidence.
    pub fn height(&self) -> f64 {
        self.log_likelihood + self.log_prior
    }

    /// Its weight has the evidence for its mean, over all tries.
    pub fn log_weight(&self) -> f64 {
        self.log_likelihood + (self.log_prior - self.log_proposal)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    pub law: Law,
    /// Those whose likelihood is above zero, in order.
    pub draws: Vec<Draw>,
    /// The law's log density at each point where the likelihood failed.
    pub failures: Vec<f64>,
    pub calls: usize,
    /// The calls and the misses.
    pub tries: usize,
}

/// Points that await their values.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Proposals {
    pub points: Vec<Vec<f64>>,
    tries: usize,
}

impl Sample {
    pub fn new(law: Law) -> Self {
        Self { law, draws: Vec::new(), failures: Vec::new(), calls: 0, tries: 0 }
    }

    /// It ends, since every law gives a share of its draws to the prior, which never misses.
    pub fn propose(&self, space: &Space, count: usize, rng: &mut Stream) -> Proposals {
        let mut proposals = Proposals::default();
        while proposals.points.len() < count {
            proposals.tries += 1;
            proposals.points.extend(self.law.draw(space, rng));
        }
        proposals
    }

    pub fn take(&mut self, space: &Space, proposals: Proposals, log_likelihoods: &[f64], blobs: &[f64]) {
        let size = blobs.len() / log_likelihoods.len().max(1);
        (self.calls, self.tries) = (self.calls + log_likelihoods.len(), self.tries + proposals.tries);
        let log_proposals =
            self.law.log_densities(space, &proposals.points.iter().map(Vec::as_slice).collect::<Vec<_>>());
        for (index, (point, log_proposal)) in proposals.points.into_iter().zip(log_proposals).enumerate() {
            let log_likelihood = log_likelihoods[index];
            if log_likelihood.is_nan() {
                self.failures.push(log_proposal);
            } else if log_likelihood.is_finite() {
                let (log_prior, blob) = (space.log_prior(&point), blobs[index * size..][..size].to_vec());
                self.draws.push(Draw { point, log_likelihood, log_prior, log_proposal, blob });
            }
        }
    }
}

pub fn points_of<'a>(draws: impl IntoIterator<Item = &'a Draw>) -> Vec<&'a [f64]> {
    draws.into_iter().map(|draw| &draw.point[..]).collect()
}
