//! Notes where any move of a chain proposed a point of zero density, so that the audit can look at that edge.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::sample::Visit;
use crate::target::Evaluator;

/// The falls that all chains keep between two audits.
const KEPT: usize = 16;

/// A chain's falls since the last audit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Falls {
    pub iterations: u64,
    pub iterations_with_one: u64,
    /// The first few: where the chain was, and the point that had no density.
    pub kept: Vec<(Visit, Vec<f64>)>,
}

impl Falls {
    pub(super) fn count(&mut self, fall: Option<Vec<f64>>, chains: usize, visit: impl FnOnce() -> Visit) {
        self.iterations += 1;
        self.iterations_with_one += u64::from(fall.is_some());
        if let Some(outside) = fall.filter(|_| self.kept.len() * chains < KEPT) {
            self.kept.push((visit(), outside));
        }
    }
}

/// The first point of zero density that an evaluator has met since it was last asked.
#[derive(Default)]
pub(super) struct Lookout {
    /// Spares most iterations the lock.
    has_seen: AtomicBool,
    point: Mutex<Vec<f64>>,
}

impl Lookout {
    pub fn watching<'a>(self: &Arc<Self>, inner: Box<dyn Evaluator + 'a>) -> Box<dyn Evaluator + 'a> {
        Box::new(Watched { inner, lookout: self.clone() })
    }

    pub fn take(&self) -> Option<Vec<f64>> {
        self.has_seen.load(Ordering::Relaxed).then(|| {
            self.has_seen.store(false, Ordering::Relaxed);
            std::mem::take(&mut *self.point())
        })
    }

    fn point(&self) -> MutexGuard<'_, Vec<f64>> {
        self.point.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn see(&self, point: &[f64], log_density: f64) -> f64 {
        if !log_density.is_finite() && !self.has_seen.load(Ordering::Relaxed) && point.iter().all(|x| x.is_finite()) {
            self.has_seen.store(true, Ordering::Relaxed);
            point.clone_into(&mut self.point());
        }
        log_density
    }
}

struct Watched<'a> {
    inner: Box<dyn Evaluator + 'a>,
    lookout: Arc<Lookout>,
}

impl Evaluator for Watched<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.lookout.see(point, self.inner.log_density_and_gradient(point, gradient))
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.lookout.see(point, self.inner.log_density(point))
    }

    fn report(&mut self, point: &[f64], rng: &mut dyn Rng, values: &mut [f64]) {
        self.inner.report(point, rng, values);
    }

    fn failure(&mut self) -> Option<String> {
        self.inner.failure()
    }
}
