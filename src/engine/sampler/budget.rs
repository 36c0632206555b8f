//! Budgets. They count evaluations, priced by the target's own estimate, and never seconds: a seed must fix the result.

use crate::target::Target;

/// Operations in one unit of work: about a third of a second on one core.
const UNIT: f64 = 3e9;

/// After this many operations, warm-up settles for a rougher fit.
const LONG_WARMUP: f64 = 1e11;

/// Sampling for the default target stops after this many operations.
const SAMPLING_CAP: f64 = 4e11;

/// At this price, the thousand gradients of a deep trajectory take a tenth of a second or so.
const LONG_ITERATIONS: f64 = 3e5;

/// What one evaluation costs, with the sampler's own work around it.
pub struct Budget {
    density: f64,
    overhead: f64,
    pub has_gradient: bool,
}

impl Budget {
    pub fn new(target: &dyn Target) -> Self {
        let dimension = target.dimension() as f64;
        let cost = if target.cost().is_finite() { target.cost().max(0.0) } else { 0.0 };
        Self {
            density: 0.5 * cost,
            overhead: 500.0 + 30.0 * dimension + 0.5 * dimension.min(256.0).powi(2),
            has_gradient: target.function_precision().is_none(),
        }
    }

    fn price(&self) -> f64 {
        self.density + self.overhead
    }

    /// The evaluations that each of so many walkers may spend in one unit.
    pub fn allowance(&self, walkers: usize) -> u64 {
        (UNIT / self.price() / walkers.max(1) as f64).max(1.0) as u64
    }

    pub fn is_long_warmup(&self, evaluations: u64) -> bool {
        evaluations as f64 * self.price() > LONG_WARMUP
    }

    /// The share of the cap on sampling that these evaluations have used.
    pub fn share_of_cap(&self, evaluations: u64) -> f64 {
        evaluations as f64 * self.price() / SAMPLING_CAP
    }

    /// Whether one iteration could keep a request to stop waiting.
    pub fn are_iterations_long(&self) -> bool {
        self.price() > LONG_ITERATIONS
    }

    /// Whether the density costs more than keeping and diagnosing a draw does.
    pub fn is_density_costly(&self) -> bool {
        self.density > 5.0 * self.overhead
    }
}
