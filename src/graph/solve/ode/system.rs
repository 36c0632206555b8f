//! A state and its sensitivities as one differential equation.
//!
//! They form a matrix with a row for each element of the state: that element, and then its sensitivities.

use super::scales::{Scales, larger};
use crate::graph::Real;
use crate::graph::solve::Body;

pub struct System<'a, T> {
    pub body: &'a mut dyn Body<T>,
    /// The time, the state and what the function reads, and then what else a step takes.
    pub inputs: Vec<T>,
    pub first_time: T,
    pub states: usize,
    /// Of a row of the matrix.
    pub width: usize,
    /// How many of the last columns belong to what the function reads.
    pub read_columns: usize,
    /// The largest size that the Jacobian's eigenvalues can have, as of when it was last worked out.
    pub fastest_rate: f64,
    pub scales: Scales,
}

impl<'a, T: Real> System<'a, T> {
    pub fn new(
        body: &'a mut dyn Body<T>,
        mut inputs: Vec<T>,
        first: &[T],
        first_time: T,
        [width, read_columns]: [usize; 2],
        tolerance: f64,
    ) -> Self {
        let (states, scales) = (first.len(), Scales::new(first, width, tolerance));
        inputs.resize(inputs.len() + 1 + 2 * states * width, 0.0.into());
        Self { body, inputs, first_time, states, width, read_columns, fastest_rate: 0.0, scales }
    }

    /// Gives how many inputs the function takes.
    fn move_to(&mut self, elapsed: T, matrix: &[T]) -> usize {
        self.inputs[0] = self.first_time + elapsed;
        for state in 0..self.states {
            self.inputs[1 + state] = matrix[state * self.width];
        }
        self.inputs.len() - 1 - 2 * matrix.len()
    }

    /// For each element of the state: its rate, its row of the Jacobian, and its derivatives in what the function reads.
    pub fn linearise(&mut self, elapsed: T, matrix: &[T]) -> std::slice::ChunksExact<'_, T> {
        let (taken, states) = (self.move_to(elapsed, matrix), self.states);
        let derivatives = self.body.derivatives(&self.inputs[..taken]);
        let rows = derivatives.chunks_exact(derivatives.len() / states);
        self.fastest_rate = largest_rate(rows.clone().map(|row| &row[1..=states]));
        rows
    }

    /// The derivative of the whole matrix in time.
    pub fn rates(&mut self, elapsed: T, matrix: &[T], out: &mut [T]) {
        let (states, width, read_columns) = (self.states, self.width, self.read_columns);
        if width == 1 && !T::CARRIES_DERIVATIVE {
            let taken = self.move_to(elapsed, matrix);
            return out.copy_from_slice(self.body.value(&self.inputs[..taken]));
        }
        for (row, out) in self.linearise(elapsed, matrix).zip(out.chunks_exact_mut(width)) {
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
}

/// A bound on the sizes of the eigenvalues of a Jacobian with these rows.
pub fn largest_rate<'a, T: Real + 'a>(rows: impl Iterator<Item = &'a [T]>) -> f64 {
    rows.map(|row| row.iter().map(|entry| entry.real().abs()).sum()).fold(0.0, larger)
}

/// A step that has been tried.
pub struct Trial {
    /// In units of the tolerance.
    pub error: f64,
    /// The step's length times the fastest rate at which the system forgets a disturbance.
    pub stiffness: f64,
}
