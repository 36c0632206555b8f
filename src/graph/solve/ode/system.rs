//! A state and its sensitivities as one differential equation.
//!
//! They form a matrix with a row for each element of the state: that element, and then its sensitivities.

use super::scales::{Scales, larger};
use super::trends::Trends;
use crate::graph::solve::switches::Survey;
use crate::graph::solve::{Body, Part, Switches};
use crate::graph::{Real, Unary};

pub struct System<'a, T> {
    pub body: &'a mut dyn Body<T>,
    pub switches: &'a Switches,
    /// The time, the state and what the function reads, and then what else a step takes.
    pub inputs: Vec<T>,
    /// How many of those the function takes.
    taken: usize,
    pub first_time: T,
    pub states: usize,
    /// Of a row of the matrix.
    pub width: usize,
    /// How many of the last columns belong to what the function reads.
    pub read_columns: usize,
    /// The largest size that the Jacobian's eigenvalues can have, as of when it was last worked out.
    pub fastest_rate: f64,
    pub scales: Scales,
    pub trends: Trends,
    /// While this is there, the system is that of the matrix divided by its trends since this time.
    pub detrended_since: Option<T>,
    /// That system's derivatives, and what each of its rows is divided by.
    detrended: Vec<T>,
    factors: Vec<T>,
}

impl<'a, T: Real> System<'a, T> {
    pub fn new(
        body: &'a mut dyn Body<T>,
        switches: &'a Switches,
        mut inputs: Vec<T>,
        first_time: T,
        [states, width, read_columns]: [usize; 3],
        tolerance: f64,
    ) -> Self {
        let taken = inputs.len();
        inputs.resize(taken + 1 + 2 * states * width, 0.0.into());
        Self {
            body,
            switches,
            inputs,
            taken,
            first_time,
            states,
            width,
            read_columns,
            fastest_rate: 0.0,
            scales: Scales::new(states, width, tolerance),
            trends: Trends::new(states, tolerance),
            detrended_since: None,
            detrended: Vec::new(),
            factors: Vec::new(),
        }
    }

    pub fn move_to(&mut self, elapsed: T, matrix: &[T]) {
        self.inputs[0] = self.first_time + elapsed;
        for state in 0..self.states {
            self.inputs[1 + state] = matrix[state * self.width];
        }
    }

    /// At the state that it was last moved to.
    pub fn survey(&mut self) -> Survey<'_, T> {
        Survey { body: self.body, inputs: &mut self.inputs[..=self.taken], switches: self.switches }
    }

    /// Tells the scales how much of each rate is rounding.
    pub fn measure_rounding(&mut self, elapsed: T, matrix: &[T]) {
        self.move_to(elapsed, matrix);
        let inputs = &self.inputs[..self.taken];
        let in_rates = self.body.run(Part::Rounding, inputs).iter().map(|&x| Unary::Finite.apply(x.real()));
        self.scales.elements.iter_mut().zip(in_rates).for_each(|(element, rounding)| element.rounding = rounding);
        let derivatives = self.body.derivatives(inputs);
        for (state, row) in derivatives.chunks_exact(derivatives.len() / self.states).enumerate() {
            self.scales.elements[state].forgetting = larger(0.0, -row[1 + state].real());
        }
    }

    /// For each element of the state: its rate, its row of the Jacobian, and its derivatives in what the function reads.
    pub fn linearise(&mut self, elapsed: T, matrix: &[T]) -> std::slice::ChunksExact<'_, T> {
        self.move_to(elapsed, matrix);
        if let Some(since) = self.detrended_since {
            return self.linearise_detrended(elapsed - since, matrix);
        }
        let (derivatives, states) = (self.body.derivatives(&self.inputs[..self.taken]), self.states);
        let rows = derivatives.chunks_exact(derivatives.len() / states);
        self.fastest_rate = largest_rate(rows.clone().map(|row| &row[1..=states]));
        rows
    }

    fn linearise_detrended(&mut self, time: T, matrix: &[T]) -> std::slice::ChunksExact<'_, T> {
        let Self { states, width, trends, factors, detrended, inputs, .. } = self;
        factors.clear();
        factors.extend((0..*states).map(|state| trends.factor(state, time)));
        inputs[1..].iter_mut().zip(&*factors).for_each(|(element, &factor)| *element = *element * factor);
        detrended.clear();
        detrended.extend_from_slice(self.body.derivatives(&inputs[..self.taken]));
        let row_len = detrended.len() / *states;
        self.fastest_rate = 0.0;
        for (state, row) in detrended.chunks_exact_mut(row_len).enumerate() {
            let (trend, inverse) = (T::from(trends.rate(state)), T::from(1.0) / factors[state]);
            row[1 + state] += -trend;
            self.fastest_rate = larger(self.fastest_rate, largest_rate([&row[1..=*states]].into_iter()));
            row.iter_mut().for_each(|entry| *entry = *entry * inverse);
            row[1..].iter_mut().zip(&*factors).for_each(|(entry, &factor)| *entry = *entry * factor);
            row[0] += -trend * matrix[state * *width];
        }
        detrended.chunks_exact(row_len)
    }

    /// The derivative of the whole matrix in time.
    pub fn rates(&mut self, elapsed: T, matrix: &[T], out: &mut [T]) {
        let (states, width, read_columns) = (self.states, self.width, self.read_columns);
        if width == 1 && !T::CARRIES_DERIVATIVE && self.detrended_since.is_none() {
            self.move_to(elapsed, matrix);
            return out.copy_from_slice(self.body.value(&self.inputs[..self.taken]));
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
    /// In units of the tolerance. A method leaves the errors of the state in the scales, and gives only any others here.
    pub error: f64,
    /// The step's length times the fastest rate at which the system forgets a disturbance.
    pub stiffness: f64,
}
