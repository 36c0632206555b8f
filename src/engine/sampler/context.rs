//! What every step of the sampler is given: the posterior, the price of evaluating it, and when to stop.

use rand::Rng;

use super::budget::Budget;
use crate::search::Stop;
use crate::target::{Evaluator, Structure};

/// A step of a random walk may take less time than reading the clock does, so the clock is read once in so many.
pub(super) const STEPS_BETWEEN_CHECKS: usize = 32;

/// Work stops between iterations, so that it can go on later as if it never had. Where one iteration could take long,
/// that iteration is abandoned instead, and undone.
pub struct Context<'a> {
    pub form: &'a dyn Structure,
    pub budget: Budget,
    stop: Stop<'a>,
}

impl<'a> Context<'a> {
    pub fn new(form: &'a dyn Structure, stop: Stop<'a>) -> Self {
        Self { form, budget: Budget::new(form), stop }
    }

    pub fn must_stop(&self) -> bool {
        (self.stop)()
    }

    /// Does `work` on `state`. If that was abandoned, puts `state` back as it was and gives `None`.
    pub fn attempt<S: Clone, T>(&self, state: &mut S, work: impl FnOnce(&mut S) -> T) -> Option<T> {
        let before = self.budget.are_iterations_long().then(|| state.clone());
        let result = work(state);
        match before.filter(|_| self.must_stop()) {
            Some(before) => {
                *state = before;
                None
            }
            None => Some(result),
        }
    }

    /// An evaluator for use within [`Context::attempt`].
    pub fn evaluator(&self) -> Box<dyn Evaluator + 'a> {
        let inner = self.form.evaluator();
        if self.budget.are_iterations_long() { Box::new(Abandoning { inner, stop: self.stop }) } else { inner }
    }
}

/// Once it is time to stop, every point is impossible, which brings any move to its end at once.
struct Abandoning<'a> {
    inner: Box<dyn Evaluator + 'a>,
    stop: Stop<'a>,
}

impl Evaluator for Abandoning<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        if (self.stop)() { f64::NEG_INFINITY } else { self.inner.log_density_and_gradient(point, gradient) }
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        if (self.stop)() { f64::NEG_INFINITY } else { self.inner.log_density(point) }
    }

    fn report(&mut self, point: &[f64], rng: &mut dyn Rng, values: &mut [f64]) {
        self.inner.report(point, rng, values);
    }

    fn failure(&mut self) -> Option<String> {
        if (self.stop)() { None } else { self.inner.failure() }
    }
}
