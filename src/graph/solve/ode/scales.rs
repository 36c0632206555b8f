//! The sizes by which the errors of a state and its sensitivities are judged.

use crate::graph::Real;

/// An element's error is relative to its size, down to this share of the largest size that it has had. Without a floor,
/// following a decay towards 0 would never end.
const FLOOR: f64 = 1e-9;

pub struct Scales {
    pub tolerance: f64,
    /// Of a row of the system's matrix.
    width: usize,
    /// The largest size that each entry of that matrix has had.
    pub peaks: Vec<f64>,
    /// The largest derivative that a dual number in the state has carried.
    pub derivative_peak: f64,
    /// An element that starts at 0 has no scale of its own, and takes its floor from the largest of all.
    starts_at_zero: Vec<bool>,
    floors: Vec<f64>,
}

impl Scales {
    pub fn new<T: Real>(first: &[T], width: usize, tolerance: f64) -> Self {
        let starts_at_zero = first.iter().map(|x| x.real() == 0.0).collect();
        let (peaks, floors) = (vec![0.0; first.len() * width], vec![0.0; first.len()]);
        Self { tolerance, width, peaks, derivative_peak: 0.0, starts_at_zero, floors }
    }

    /// Takes note of a point on the solution.
    pub fn visit<T: Real>(&mut self, matrix: &[T]) {
        self.peaks.iter_mut().zip(matrix).for_each(|(peak, entry)| *peak = larger(*peak, entry.real().abs()));
        if T::CARRIES_DERIVATIVE {
            let carried = matrix.iter().step_by(self.width).map(|entry| entry.derivative().abs());
            self.derivative_peak = carried.fold(self.derivative_peak, f64::max);
        }
        let of_states = (0..self.floors.len()).map(|state| self.peaks[state * self.width]);
        let largest = of_states.clone().fold(f64::MIN_POSITIVE / FLOOR / self.tolerance, larger);
        for ((floor, own), &borrows) in self.floors.iter_mut().zip(of_states).zip(&self.starts_at_zero) {
            *floor = FLOOR * if borrows { largest } else { own };
        }
    }

    /// The largest element of a change in the state, in units of the error that is allowed between `from` and `to`.
    /// Infinite if any is NaN.
    #[inline(always)]
    pub fn norm<T: Real>(&self, from: &[T], to: &[T], change: impl Fn(usize) -> f64) -> f64 {
        self.floors.iter().enumerate().fold(0.0, |largest, (state, &floor)| {
            let at = state * self.width;
            let size = larger(larger(floor, from[at].real().abs()), to[at].real().abs());
            let share = change(state).abs() / (self.tolerance * size);
            if share.is_nan() || size.is_infinite() { f64::INFINITY } else { larger(largest, share) }
        })
    }
}

/// As `f64::max` where `most` is no NaN, in one instruction.
#[inline(always)]
pub fn larger(most: f64, other: f64) -> f64 {
    if other > most { other } else { most }
}
