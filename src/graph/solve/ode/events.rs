//! Carries a state and its sensitivities across a jump in the rates, or a reset of the state.
//!
//! If a parameter delays the jump, the old rates act for longer in place of the new. So each sensitivity gains the
//! difference of the rates times the derivative of the jump's time.

use super::lanes::{LANES, Lanes, Linear};
use super::place::Place;
use super::system::System;
use super::trail::Leg;
use crate::graph::solve::Part;
use crate::graph::solve::switches::{differ, movement};
use crate::graph::{Binary, Real, Unary};

fn finite<T: Real>(lanes: Lanes<T>) -> Lanes<T> {
    Lanes(lanes.0.map(|lane| T::unary(Unary::Finite, lane)))
}

impl<T: Real> Place<T> {
    /// Follows the rates for a time that is too short for them to change. They are left as they were.
    pub fn drift(&mut self, system: &System<T>, time: T) {
        self.elapsed += time;
        let moves = self.derivatives.iter().map(|&rate| time * T::unary(Unary::Finite, rate));
        self.state.iter_mut().zip(moves).for_each(|(element, change)| *element += change);
        let mut rates = vec![Lanes::zero(); system.states];
        for (block, slopes) in self.slopes.chunks_exact_mut(system.states).enumerate() {
            system.anatomy.slope_rates(&self.derivatives, system.direct_of(block), slopes, &mut rates);
            slopes.iter_mut().zip(&rates).for_each(|(slope, &rate)| *slope = *slope + finite(rate).times(time));
        }
    }

    /// The sides of the switches that depend on the state.
    pub fn sides<'s>(&self, system: &'s mut System<T>, sides: &'s mut Vec<f64>) {
        system.move_to(self.elapsed, &self.state);
        let (time, first) = (system.inputs[0].real(), system.switches.in_variable);
        sides.clear();
        sides.extend(system.survey().sides([time, time]).0[first..].iter().map(|side| side.real()));
    }

    /// Whether the condition of a reset holds.
    pub fn is_triggered(&self, system: &mut System<T>) -> bool {
        system.has_reset && system.run(Part::Reset, self.elapsed, &self.state)[0].real() != 0.0
    }

    /// How fast a function changes with time. `row` is that function's value, and its derivatives in the time, in the state
    /// and in what is read.
    fn speed(&self, row: &[T]) -> T {
        let terms = row[2..].iter().zip(self.rates());
        terms.fold(row[1], |sum, (&slope, &rate)| sum + T::binary(Binary::TimesOrZero, slope, rate))
    }

    /// That [`speed`](Self::speed), and the function's sensitivities.
    fn changes(&self, row: &[T]) -> (T, Vec<Lanes<T>>) {
        let (in_state, in_read) = row[2..].split_at(self.state.len());
        let times = |slope: T, change: T| T::binary(Binary::TimesOrZero, slope, change);
        let of_block = |(block, slopes): (usize, &[Lanes<T>])| {
            let direct = std::array::from_fn(|lane| in_read.get(block * LANES + lane).copied().unwrap_or(0.0.into()));
            let add = |sum: Lanes<T>, (&slope, &lanes)| sum.zip(lanes, |sum, lane| sum + times(slope, lane));
            in_state.iter().zip(slopes).fold(Lanes(direct), add)
        };
        (self.speed(row), self.slopes.chunks_exact(self.state.len()).enumerate().map(of_block).collect())
    }

    /// Gives `read` the row of a switch's gap here.
    fn with_gap<R>(&self, system: &mut System<T>, which: usize, read: impl FnOnce(&[T]) -> R) -> R {
        system.move_to(self.elapsed, &self.state);
        let time = system.inputs[0];
        read(system.survey().gap(which, time))
    }

    /// How long it is until a switch, at the present rates, and that time's sensitivities.
    pub fn delays(&self, system: &mut System<T>, which: usize) -> (T, Vec<Lanes<T>>) {
        self.with_gap(system, which, |row| {
            let (speed, gaps) = self.changes(row);
            let delays = gaps.into_iter().map(|gaps| finite(gaps.times(T::from(-1.0) / speed)));
            (T::unary(Unary::Finite, -row[0] / speed), delays.collect())
        })
    }

    /// The derivatives of a switch's time, in the state here and in what is read.
    fn lateness(&self, system: &mut System<T>, which: usize) -> Vec<T> {
        self.with_gap(system, which, |row| {
            let speed = self.speed(row);
            row[2..].iter().map(|&slope| T::unary(Unary::Finite, -slope / speed)).collect()
        })
    }

    /// Crosses a switch that lies within this short time. True if that resets the state.
    pub fn cross(&mut self, system: &mut System<T>, which: usize, time: f64, may_jump: bool) -> bool {
        let was_triggered = self.is_triggered(system);
        if T::CARRIES_DERIVATIVE {
            let (delay, _) = self.delays(system, which);
            self.drift(system, movement(delay));
            system.update(self);
        }
        let delays = if may_jump && system.blocks > 0 { self.delays(system, which).1 } else { Vec::new() };
        let for_trail =
            (may_jump && system.trail.is_some()).then(|| (self.rates().to_vec(), self.lateness(system, which)));
        self.drift(system, time.into());
        let is_reset = !was_triggered && self.is_triggered(system);
        if is_reset {
            self.reset(system, &delays)
        } else {
            self.change_rates(system, &delays)
        }
        if let (Some(trail), Some((old_rates, lateness))) = (&mut system.trail, for_trail) {
            let fall = old_rates.iter().zip(self.rates()).map(|(&old, &new)| old - new);
            trail.mark(Leg::Jump, fall.chain(lateness));
        }
        is_reset
    }

    fn reset(&mut self, system: &mut System<T>, delays: &[Lanes<T>]) {
        let (states, before) = (system.states, self.clone());
        let rows = &system.run(Part::Reset, self.elapsed, &self.state)[1..];
        for (state, row) in rows.chunks_exact(rows.len() / states).enumerate() {
            let (speed, slopes) = before.changes(row);
            self.state[state] = row[0];
            self.derivatives[state] = speed;
            slopes.into_iter().enumerate().for_each(|(block, slopes)| self.slopes[block * states + state] = slopes);
        }
        self.change_rates(system, delays);
    }

    /// Ends an element that reaches 0 within this short time, as the level in a draining tank does. False if none does.
    pub fn run_dry(&mut self, system: &mut System<T>, time: f64) -> bool {
        let is_nearly_dry = |&at: &usize| {
            let left = -self.state[at].real() / self.derivatives[at].real();
            left > 0.0 && left <= time
        };
        let Some(at) = (0..system.states).find(is_nearly_dry) else { return false };
        system.trail.iter_mut().for_each(|trail| trail.is_whole = false);
        let slowness = T::from(-1.0) / self.derivatives[at];
        self.drift(system, self.state[at] * slowness);
        self.state[at] = 0.0.into();
        let delays = self.slopes.iter().skip(at).step_by(system.states).map(|gaps| gaps.times(slowness));
        self.change_rates(system, &delays.collect::<Vec<_>>());
        true
    }

    /// Goes over to the rates of this place from those that it holds, at a time with these [`delays`](Self::delays).
    fn change_rates(&mut self, system: &mut System<T>, delays: &[Lanes<T>]) {
        let old_rates = if delays.is_empty() { Vec::new() } else { self.rates().to_vec() };
        system.update(self);
        for (slopes, &delays) in self.slopes.chunks_exact_mut(system.states).zip(delays) {
            for (state, slopes) in slopes.iter_mut().enumerate() {
                let jump = old_rates[state] - self.derivatives[state];
                let is_still = |delay: T| delay.real() == 0.0 && delay.derivative() == 0.0;
                *slopes = slopes.zip(delays, |slope, delay| if is_still(delay) { slope } else { slope + jump * delay });
            }
        }
    }
}

/// The first switch whose side differs.
pub fn first_changed(sides: &[f64], others: &[f64]) -> Option<usize> {
    sides.iter().zip(others).position(|(&side, &other)| differ(side, other))
}
