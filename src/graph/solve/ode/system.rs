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

    #[inline(always)]
    fn move_to(&mut self, states: usize, elapsed: T, matrix: &[T]) {
        self.inputs[0] = self.first_time + elapsed;
        for state in 0..states {
            self.inputs[1 + state] = matrix[state * self.width];
        }
    }

    /// For each element of the state: its rate, its row of the Jacobian, and its derivatives in what the function reads.
    pub fn linearise(&mut self, elapsed: T, matrix: &[T]) -> std::slice::ChunksExact<'_, T> {
        let states = self.states;
        let derivatives = self.linearise_states(states, elapsed, matrix);
        derivatives.chunks_exact(derivatives.len() / states)
    }

    #[inline(always)]
    fn linearise_states(&mut self, states: usize, elapsed: T, matrix: &[T]) -> &[T] {
        self.move_to(states, elapsed, matrix);
        let derivatives = self.body.derivatives(&self.inputs);
        let len = derivatives.len() / states;
        let row = |state: usize| &derivatives[state * len + 1..][..states];
        let size = |state| row(state).iter().map(|entry| entry.real().abs()).sum::<f64>();
        self.fastest_rate = (0..states).map(size).fold(0.0, larger);
        derivatives
    }

    /// The derivative of the whole matrix in time. The smallest systems have their own code, with its loops unrolled.
    pub fn rates(&mut self, elapsed: T, matrix: &[T], out: &mut [T]) {
        match self.states {
            2 => self.rates_of_states(2, elapsed, matrix, out),
            3 => self.rates_of_states(3, elapsed, matrix, out),
            states => self.rates_of_states(states, elapsed, matrix, out),
        }
    }

    #[inline(always)]
    fn rates_of_states(&mut self, states: usize, elapsed: T, matrix: &[T], out: &mut [T]) {
        let (width, read_columns) = (self.width, self.read_columns);
        if width == 1 && !T::CARRIES_DERIVATIVE {
            self.move_to(states, elapsed, matrix);
            return out[..states].copy_from_slice(&self.body.value(&self.inputs)[..states]);
        }
        let derivatives = self.linearise_states(states, elapsed, matrix);
        let len = derivatives.len() / states;
        for state in 0..states {
            let (out, row) = (&mut out[state * width..][..width], &derivatives[state * len..][..len]);
            let (jacobian, direct) = row[1..].split_at(states);
            let carried = |start: T, column: usize| {
                (0..states).fold(start, |rate, other| rate + jacobian[other] * matrix[other * width + column])
            };
            let first_read = width - read_columns;
            out[0] = row[0];
            (1..first_read).for_each(|column| out[column] = carried(T::from(0.0), column));
            (first_read..width).zip(direct).for_each(|(column, &direct)| out[column] = carried(direct, column));
        }
    }

    /// Takes note of a point on the solution.
    pub fn visit(&mut self, matrix: &[T]) {
        self.peaks.iter_mut().zip(matrix).for_each(|(peak, entry)| *peak = larger(*peak, entry.real().abs()));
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

/// As `f64::max` where `most` is no NaN, in one instruction.
#[inline(always)]
pub fn larger(most: f64, other: f64) -> f64 {
    if other > most { other } else { most }
}

/// A step that has been tried.
pub struct Trial {
    /// In units of the tolerance.
    pub error: f64,
    /// The step's length times the fastest rate at which the system forgets a disturbance.
    pub stiffness: f64,
}
