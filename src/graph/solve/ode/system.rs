//! A state and its sensitivities as one differential equation, and the sizes by which their errors are judged.
//!
//! They form a matrix with a row for each element of the state: that element, and then its sensitivities.

use crate::graph::Real;
use crate::graph::solve::Body;

/// An element's error is relative to its size, down to this share of the largest size that it has had. Without a floor,
/// following a decay towards 0 would never end.
const FLOOR: f64 = 1e-9;

pub struct System<'a, T> {
    body: &'a mut dyn Body<T>,
    /// The time, the state, and what the function reads.
    inputs: Vec<T>,
    first_time: T,
    pub states: usize,
    /// Of a row of the matrix.
    pub width: usize,
    /// How many of the last columns belong to what the function reads.
    pub read_columns: usize,
    /// The largest size that the Jacobian's eigenvalues can have, as of when it was last worked out.
    pub fastest_rate: f64,
    pub tolerance: f64,
    /// The largest size that each entry of the matrix has had.
    pub peaks: Vec<f64>,
    /// The largest derivative that a dual number in the state has carried.
    pub derivative_peak: f64,
    /// An element that starts at 0 has no scale of its own, and takes its floor from the largest of all.
    starts_at_zero: Vec<bool>,
    floors: Vec<f64>,
}

impl<'a, T: Real> System<'a, T> {
    pub fn new(
        body: &'a mut dyn Body<T>,
        inputs: Vec<T>,
        first: &[T],
        first_time: T,
        [width, read_columns]: [usize; 2],
        tolerance: f64,
    ) -> Self {
        let states = first.len();
        let starts_at_zero = first.iter().map(|x| x.real() == 0.0).collect();
        let (peaks, floors) = (vec![0.0; states * width], vec![0.0; states]);
        Self {
            body,
            inputs,
            first_time,
            states,
            width,
            read_columns,
            fastest_rate: 0.0,
            tolerance,
            peaks,
            derivative_peak: 0.0,
            starts_at_zero,
            floors,
        }
    }

    fn move_to(&mut self, elapsed: T, matrix: &[T]) {
        self.inputs[0] = self.first_time + elapsed;
        for state in 0..self.states {
            self.inputs[1 + state] = matrix[state * self.width];
        }
    }

    /// For each element of the state: its rate, its row of the Jacobian, and its derivatives in what the function reads.
    pub fn linearise(&mut self, elapsed: T, matrix: &[T]) -> std::slice::ChunksExact<'_, T> {
        self.move_to(elapsed, matrix);
        let derivatives = self.body.derivatives(&self.inputs);
        let rows = derivatives.chunks_exact(derivatives.len() / self.states);
        let size = |row: &[T]| row[1..=self.states].iter().map(|entry| entry.real().abs()).sum::<f64>();
        self.fastest_rate = rows.clone().map(size).fold(0.0, f64::max);
        rows
    }

    /// The derivative of the whole matrix in time.
    pub fn rates(&mut self, elapsed: T, matrix: &[T], out: &mut [T]) {
        let (states, width, read_columns) = (self.states, self.width, self.read_columns);
        if width == 1 && !T::CARRIES_DERIVATIVE {
            self.move_to(elapsed, matrix);
            return out.copy_from_slice(self.body.value(&self.inputs));
        }
        for (out, row) in out.chunks_exact_mut(width).zip(self.linearise(elapsed, matrix)) {
            let (jacobian, direct) = row[1..].split_at(states);
            for column in 1..width {
                let mut rate = (column + read_columns).checked_sub(width).map_or(T::from(0.0), |at| direct[at]);
                for (other, &slope) in jacobian.iter().enumerate() {
                    rate += slope * matrix[other * width + column];
                }
                out[column] = rate;
            }
            out[0] = row[0];
        }
    }

    /// Takes note of a point on the solution.
    pub fn visit(&mut self, matrix: &[T]) {
        self.peaks.iter_mut().zip(matrix).for_each(|(peak, entry)| *peak = peak.max(entry.real().abs()));
        if T::CARRIES_DERIVATIVE {
            let carried = matrix.iter().step_by(self.width).map(|entry| entry.derivative().abs());
            self.derivative_peak = carried.fold(self.derivative_peak, f64::max);
        }
        let of_states = || self.peaks.iter().copied().step_by(self.width);
        let largest = of_states().fold(f64::MIN_POSITIVE / FLOOR / self.tolerance, f64::max);
        for ((floor, own), &borrows) in self.floors.iter_mut().zip(of_states()).zip(&self.starts_at_zero) {
            *floor = FLOOR * if borrows { largest } else { own };
        }
    }

    /// The largest element of a change in the state, in units of the error that is allowed between `from` and `to`.
    /// Infinite if any is NaN.
    pub fn norm(&self, from: &[T], to: &[T], change: impl Fn(usize) -> f64) -> f64 {
        (0..self.states).fold(0.0, |largest, state| {
            let at = state * self.width;
            let size = from[at].real().abs().max(to[at].real().abs()).max(self.floors[state]);
            let share = change(state).abs() / (self.tolerance * size);
            if share.is_nan() || size.is_infinite() { f64::INFINITY } else { share.max(largest) }
        })
    }
}

/// A step that has been tried.
pub struct Trial {
    /// In units of the tolerance.
    pub error: f64,
    /// The step's length times the fastest rate at which the system forgets a disturbance.
    pub stiffness: f64,
}
