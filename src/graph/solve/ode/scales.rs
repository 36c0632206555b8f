//! The sizes by which the errors of a state are judged.

use super::lanes::larger;
use crate::graph::Real;

/// An element's error is relative to its own size, down to this one, below which it counts as 0.
pub const SMALLEST: f64 = 1e-280;

/// Rounding is kept track of while it is at least this share of the error that is allowed.
const NOTICEABLE: f64 = 0.01;

/// What is known of one element of the state.
#[derive(Clone, Copy, Default)]
pub struct Element {
    /// Of the step that was last tried.
    pub error: f64,
    /// In its rate, if that has been measured and matters.
    pub rounding: f64,
    /// How fast it forgets a disturbance.
    pub forgetting: f64,
    /// The error that this rounding makes in a step, which no shorter steps would avoid.
    unavoidable: f64,
}

#[derive(Default)]
pub struct Scales {
    pub tolerance: f64,
    /// The largest derivative that a dual number in the state has carried.
    pub derivative_peak: f64,
    pub elements: Vec<Element>,
}

impl Scales {
    #[inline(always)]
    pub fn start(&mut self, states: usize, tolerance: f64) {
        (self.tolerance, self.derivative_peak) = (tolerance, 0.0);
        self.elements.resize(states, Element::default());
        self.elements.iter_mut().for_each(|element| element.unavoidable = 0.0);
    }

    /// Takes note of a point on the solution.
    #[inline(always)]
    pub fn visit<T: Real>(&mut self, state: &[T]) {
        if T::CARRIES_DERIVATIVE {
            let carried = state.iter().map(|entry| entry.derivative().abs());
            self.derivative_peak = carried.fold(self.derivative_peak, f64::max);
        }
    }

    /// Allows for the rounding in a step of this length. False if there is too little to allow for.
    pub fn allow_rounding<T: Real>(&mut self, step: f64, state: &[T]) -> bool {
        let mut matters = false;
        for (element, entry) in self.elements.iter_mut().zip(state) {
            let error = element.rounding * step / (1.0 + step * element.forgetting);
            element.unavoidable = if error > NOTICEABLE * self.tolerance * entry.real().abs() { error } else { 0.0 };
            matters |= element.unavoidable > 0.0;
        }
        matters
    }

    /// A change in an element, in units of the error that is allowed between two of its values. Infinite if any is NaN.
    #[inline(always)]
    pub fn share<T: Real>(&self, state: usize, change: f64, [from, to]: [T; 2]) -> f64 {
        let size = larger(larger(SMALLEST, from.real().abs()), to.real().abs());
        let share = change.abs() / (self.tolerance * size + self.elements[state].unavoidable);
        if share.is_nan() || !to.real().is_finite() { f64::INFINITY } else { share }
    }

    /// The largest such share.
    #[inline(always)]
    pub fn norm<T: Real>(&self, from: &[T], to: &[T], change: impl Fn(usize) -> f64) -> f64 {
        (0..from.len())
            .fold(0.0, |most, state| larger(most, self.share(state, change(state), [from[state], to[state]])))
    }
}
