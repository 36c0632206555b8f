//! Every call of a likelihood passes through here, to be counted, and to have its ways of saying zero made one.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::cube::Likelihood;
use crate::target::Values;

/// Users of nested samplers write -1e300 and the like for a likelihood of zero.
const LOWEST_LOG_LIKELIHOOD: f64 = -1e250;

/// Gives the log likelihood at points of the cube: minus infinity for zero, and NaN for a failure.
pub trait Oracle: Sync {
    fn log_likelihoods(&self, cubes: &[f64]) -> Vec<f64>;
}

/// Its clones share one count.
#[derive(Clone)]
pub struct Counted<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub blob_size: usize,
    calls: Arc<AtomicU64>,
}

impl<'a> Counted<'a> {
    pub fn new(likelihood: &'a dyn Likelihood) -> Self {
        Self { likelihood, blob_size: likelihood.blob().map_or(0, |blob| blob.size()), calls: Arc::default() }
    }

    pub fn calls(&self) -> u64 {
        self.calls.load(Ordering::Relaxed)
    }

    pub fn values(&self, cubes: &[f64]) -> Values {
        let count = cubes.len() / self.likelihood.dimension();
        let (mut log_likelihoods, mut blobs) = (vec![0.0; count], vec![f64::NAN; count * self.blob_size]);
        self.calls.fetch_add(count as u64, Ordering::Relaxed);
        match (count, self.blob_size) {
            (0, _) => {}
            (_, 0) => self.likelihood.at_each(cubes, &mut log_likelihoods),
            _ => self.likelihood.at_each_with_blobs(cubes, &mut log_likelihoods, &mut blobs),
        }
        for value in &mut log_likelihoods {
            if *value <= LOWEST_LOG_LIKELIHOOD {
                *value = f64::NEG_INFINITY;
            } else if *value == f64::INFINITY {
                *value = f64::NAN;
            }
        }
        Values { log_likelihoods, blobs }
    }
}

impl Oracle for Counted<'_> {
    fn log_likelihoods(&self, cubes: &[f64]) -> Vec<f64> {
        self.values(cubes).log_likelihoods
    }
}
