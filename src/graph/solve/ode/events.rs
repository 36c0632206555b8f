//! Carries a state and its sensitivities across a jump in the rates.
//!
//! If a parameter delays the jump, the old rates act for longer in place of the new. So each sensitivity gains the
//! difference of the rates times the derivative of the jump's time.

use super::system::System;
use crate::graph::solve::switches::{differ, movement};
use crate::graph::{Binary, Real, Unary};

/// A point of the solution. Time is counted from the start, so that a large date costs no digits.
#[derive(Clone)]
pub struct Place<T> {
    pub elapsed: T,
    pub matrix: Vec<T>,
    pub rates: Vec<T>,
}

impl<T: Real> Place<T> {
    /// Follows the rates for a time that is too short for them to change. They are left as they were.
    pub fn drift(&mut self, time: T) {
        self.elapsed += time;
        let moves = self.rates.iter().map(|&rate| time * T::unary(Unary::Finite, rate));
        self.matrix.iter_mut().zip(moves).for_each(|(entry, change)| *entry += change);
    }

    pub fn update_rates(&mut self, system: &mut System<T>) {
        system.rates(self.elapsed, &self.matrix, &mut self.rates);
    }

    /// The sides of the switches that depend on the state.
    pub fn sides<'s>(&self, system: &'s mut System<T>, sides: &'s mut Vec<f64>) {
        system.move_to(self.elapsed, &self.matrix);
        let (time, first) = (system.inputs[0].real(), system.switches.in_variable);
        sides.clear();
        sides.extend(system.survey().sides([time, time]).0[first..].iter().map(|side| side.real()));
    }

    /// How long it is until a switch, at the present rates, and then that time's derivative for each sensitivity.
    pub fn delays(&self, system: &mut System<T>, which: usize) -> Vec<T> {
        let (states, width, first_read) = (system.states, system.width, system.width - system.read_columns);
        system.move_to(self.elapsed, &self.matrix);
        let time = system.inputs[0];
        let mut survey = system.survey();
        let row = survey.gap(which, time);
        let (in_state, in_read) = row[2..].split_at(states);
        let through_state = |of: &[T], column: usize, start: T| {
            let term = |state: usize| T::binary(Binary::TimesOrZero, in_state[state], of[state * width + column]);
            (0..states).fold(start, |sum, state| sum + term(state))
        };
        let speed = through_state(&self.rates, 0, row[1]);
        let direct = |column: usize| column.checked_sub(first_read).map_or(0.0.into(), |read| in_read[read]);
        let gaps = (1..width).map(|column| through_state(&self.matrix, column, direct(column)));
        std::iter::once(row[0]).chain(gaps).map(|gap| T::unary(Unary::Finite, -gap / speed)).collect()
    }

    /// Crosses a switch that lies within this short time.
    pub fn cross(&mut self, system: &mut System<T>, which: usize, time: f64, may_jump: bool) {
        if T::CARRIES_DERIVATIVE {
            self.drift(movement(self.delays(system, which)[0]));
            self.update_rates(system);
        }
        let delays = if may_jump && system.width > 1 { self.delays(system, which) } else { Vec::new() };
        self.drift(time.into());
        self.change_rates(system, &delays);
    }

    /// Ends an element that reaches 0 within this short time, as the level in a draining tank does. False if none does.
    pub fn run_dry(&mut self, system: &mut System<T>, time: f64) -> bool {
        let is_nearly_dry = |at: &usize| {
            let left = -self.matrix[*at].real() / self.rates[*at].real();
            left > 0.0 && left <= time
        };
        let Some(at) = (0..self.matrix.len()).step_by(system.width).find(is_nearly_dry) else { return false };
        self.drift(-self.matrix[at] / self.rates[at]);
        self.matrix[at] = 0.0.into();
        let delays: Vec<_> = self.matrix[at..][..system.width].iter().map(|&gap| -gap / self.rates[at]).collect();
        self.change_rates(system, &delays);
        true
    }

    /// Goes over to the rates of this place from those that it holds, at a time with these [`delays`](Self::delays).
    fn change_rates(&mut self, system: &mut System<T>, delays: &[T]) {
        if delays.iter().skip(1).any(|delay| delay.real() != 0.0 || delay.derivative() != 0.0) {
            let old_rates = self.rates.clone();
            self.update_rates(system);
            for (state, row) in self.matrix.chunks_exact_mut(system.width).enumerate() {
                let jump = old_rates[state * system.width] - self.rates[state * system.width];
                row.iter_mut().zip(delays).skip(1).for_each(|(entry, &delay)| *entry += jump * delay);
            }
        }
        self.update_rates(system);
    }
}

/// The first switch whose side differs.
pub fn first_changed(sides: &[f64], others: &[f64]) -> Option<usize> {
    sides.iter().zip(others).position(|(&side, &other)| differ(side, other))
}
