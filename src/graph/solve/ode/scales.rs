//! The sizes by which the errors of a state and its sensitivities are judged.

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

pub struct Scales {
    pub tolerance: f64,
    /// Of a row of the system's matrix.
    width: usize,
    /// The largest size that each entry of that matrix has had.
    pub peaks: Vec<f64>,
    /// The largest derivative that a dual number in the state has carried.
    pub derivative_peak: f64,
    pub elements: Vec<Element>,
}

impl Scales {
    pub fn new(states: usize, width: usize, tolerance: f64) -> Self {
        let (peaks, elements) = (vec![0.0; states * width], vec![Element::default(); states]);
        Self { tolerance, width, peaks, derivative_peak: 0.0, elements }
    }

    /// Takes note of a point on the solution.
    pub fn visit<T: Real>(&mut self, matrix: &[T]) {
        self.peaks.iter_mut().zip(matrix).for_each(|(peak, entry)| *peak = larger(*peak, entry.real().abs()));
        if T::CARRIES_DERIVATIVE {
            let carried = matrix.iter().step_by(self.width).map(|entry| entry.derivative().abs());
            self.derivative_peak = carried.fold(self.derivative_peak, f64::max);
        }
    }

    /// Allows for the rounding in a step of this length. False if there is too little to allow for.
    pub fn allow_rounding<T: Real>(&mut self, step: f64, matrix: &[T]) -> bool {
        let mut matters = false;
        for (element, entry) in self.elements.iter_mut().zip(matrix.iter().step_by(self.width)) {
            let error = element.rounding * step / (1.0 + step * element.forgetting);
            element.unavoidable = if error > NOTICEABLE * self.tolerance * entry.real().abs() { error } else { 0.0 };
            matters |= element.unavoidable > 0.0;
        }
        matters
    }

    #[inline(always)]
    pub fn note_errors(&mut self, error: impl Fn(usize) -> f64) {
        self.elements.iter_mut().enumerate().for_each(|(state, element)| element.error = error(state));
    }

    /// The largest element of a change in the state, in units of the error that is allowed between `from` and `to`.
    /// Infinite if any is NaN.
    #[inline(always)]
    pub fn norm<T: Real>(&self, from: &[T], to: &[T], change: impl Fn(usize) -> f64) -> f64 {
        self.elements.iter().enumerate().fold(0.0, |largest, (state, element)| {
            let at = state * self.width;
            let size = larger(larger(SMALLEST, from[at].real().abs()), to[at].real().abs());
            let share = change(state).abs() / (self.tolerance * size + element.unavoidable);
            if share.is_nan() || size.is_infinite() { f64::INFINITY } else { larger(largest, share) }
        })
    }
}

/// As `f64::max` where `most` is no NaN, in one instruction.
#[inline(always)]
pub fn larger(most: f64, other: f64) -> f64 {
    if other > most { other } else { most }
}
