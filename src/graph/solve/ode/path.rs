//! Chooses the length and the method of each step.

use super::events::{Place, first_changed};
use super::explicit;
use super::implicit::{self, Implicit};
use super::scales::{SMALLEST, larger};
use super::system::{System, Trial};
use crate::graph::Real;
use crate::graph::solve::Change;
use crate::graph::solve::signature::OUT_OF_STEPS;
use crate::graph::solve::switches::{Crossing, movement};

/// The next step aims at this share of the length that would just meet the tolerance, within these multiples of the last.
const SAFETY: f64 = 0.9;
const LEAST_GROWTH: f64 = 0.2;
const MOST_GROWTH: f64 = 10.0;

/// The share of the span that a step takes at the start and after a switch. Too short a one costs a step for each factor
/// of ten, while too long a one might pass over what has just begun.
const OPENING: f64 = 1e-4;

/// Accuracy alone keeps an explicit step's [`Trial::stiffness`] well below the first, and stability stops it at the second.
const STIFF: f64 = 1.0;
const STABLE: f64 = 3.3;

/// The method changes once this many more steps have spoken for the other than against it.
const VOTES: usize = 15;

/// Implicit steps cost about this many explicit ones, so they are not begun with few of those to go.
const IMPLICIT_COST: usize = 5;
const FEWEST_STEPS_LEFT: f64 = 100.0;

/// No step is short enough for a jump that the formula does not show, so the shortest is taken regardless. More of them in
/// a row than this mean a singularity.
const MOST_FORCED_STEPS: usize = 3;

/// An element that would reach 0 within this many of the shortest steps has reached it.
const STEPS_TO_RUN_DRY: f64 = 1e3;

/// A step goes this share of the way to a switch in the state, until what is left is the second share of the time so far.
const APPROACH: f64 = 0.999;
const ARRIVED: f64 = 1e-9;

/// The solution so far.
pub struct Path<'a, T> {
    system: System<'a, T>,
    /// There while the system is stiff.
    implicit: Option<Implicit<T>>,
    votes: usize,
    span: f64,
    pub here: Place<T>,
    /// The end of the step that was last tried.
    trial: Place<T>,
    /// Of the switches in the state, at those two places.
    sides: Vec<f64>,
    trial_sides: Vec<f64>,
    /// Whether the rounding of the rates is to be measured before the next try.
    minds_rounding: bool,
    step: f64,
    steps_left: usize,
}

impl<'a, T: Real> Path<'a, T> {
    pub fn new(mut system: System<'a, T>, matrix: Vec<T>, span: f64, steps_left: usize) -> Self {
        let mut here = Place { elapsed: T::from(0.0), rates: matrix.clone(), matrix };
        here.update_rates(&mut system);
        let (trial, step, sides, trial_sides) = (here.clone(), OPENING * span, Vec::new(), Vec::new());
        let (implicit, votes, minds_rounding) = (None, 0, false);
        let mut path =
            Self { system, implicit, votes, span, here, trial, sides, trial_sides, minds_rounding, step, steps_left };
        path.start_afresh();
        path
    }

    fn start_afresh(&mut self) {
        self.system.scales.visit(&self.here.matrix);
        self.system.trends.forget();
        if self.system.switches.changes.len() > self.system.switches.in_variable {
            self.here.sides(&mut self.system, &mut self.sides);
        }
    }

    /// Goes from the near edge of a switch in time to the far one.
    pub fn cross(&mut self, Crossing { edges, which, change }: Crossing) {
        self.here.cross(&mut self.system, which, edges[1] - self.here.elapsed.real(), change == Change::Jump);
        if change != Change::Knot {
            self.step = self.step.min(OPENING * self.span);
            self.start_afresh();
        }
    }

    /// Takes on the movement of a time that has been reached: two times may be equal, and yet move apart.
    pub fn move_with(&mut self, time: T) {
        if T::CARRIES_DERIVATIVE {
            self.here.drift(movement(time - self.here.elapsed));
            self.here.update_rates(&mut self.system);
        }
    }

    pub fn step_to(&mut self, end: T) -> Result<(), &'static str> {
        let (mut most_growth, mut forced) = (MOST_GROWTH, 0);
        while self.here.elapsed.real() < end.real() {
            let cost = if self.implicit.is_some() { IMPLICIT_COST } else { 1 };
            self.steps_left = self.steps_left.checked_sub(cost).ok_or(OUT_OF_STEPS)?;
            if !self.here.rates.iter().step_by(self.system.width).all(|rate| rate.real().is_finite()) {
                return Err("the rates of `ode` were not finite");
            }
            let (elapsed, left) = (self.here.elapsed, (end - self.here.elapsed).real());
            let shortest = 16.0 * f64::EPSILON * elapsed.real().max(f64::EPSILON * self.span);
            let planned = self.step.min(self.system.trends.longest_step()).max(shortest);
            let arrives = left <= if most_growth > 1.0 { planned / SAFETY } else { planned };
            let step = if arrives { end - elapsed } else { planned.into() };
            self.trial.elapsed = if arrives { end } else { elapsed + step };
            let (trial, order) = self.try_step(step, left);
            if !self.sides.is_empty() && trial.error.is_finite() && self.meets_switch(step.real(), shortest) {
                most_growth = 1.0;
                continue;
            }
            let is_forced = trial.error > 1.0 && planned == shortest;
            if is_forced && self.here.run_dry(&mut self.system, STEPS_TO_RUN_DRY * shortest) {
                self.step = OPENING * self.span;
                self.start_afresh();
                continue;
            } else if is_forced && (forced == MOST_FORCED_STEPS || trial.error.is_infinite()) {
                return Err("the solution of `ode` blew up, or left the range where its rates are defined");
            }
            // The next step waits for this power, which needs few digits.
            let growth =
                (SAFETY * f64::from((trial.error as f32).powf(-order.recip() as f32))).clamp(LEAST_GROWTH, most_growth);
            let is_accepted = trial.error <= 1.0 || is_forced;
            // A step that was cut short to arrive says little against the length that was planned.
            self.step = (step.real() * growth).max(if arrives && is_accepted && growth >= 1.0 { planned } else { 0.0 });
            most_growth = if is_accepted { MOST_GROWTH } else { 1.0 };
            self.minds_rounding |= !is_accepted;
            if is_accepted {
                forced = if is_forced { forced + 1 } else { 0 };
                self.accept(step.real(), trial.stiffness);
            }
        }
        Ok(())
    }

    /// Gives all of the step's error, and the power of its length that this goes as. The next stop is `left` away.
    fn try_step(&mut self, step: T, left: f64) -> (Trial, f64) {
        let Self { system, here, trial: to, .. } = self;
        if self.minds_rounding {
            system.measure_rounding(here.elapsed, &here.matrix);
            self.minds_rounding = system.scales.allow_rounding(step.real(), &here.matrix);
        }
        let (width, mut detrended_rates) = (system.width, Vec::new());
        if system.trends.are_any() {
            system.detrended_since = Some(here.elapsed);
            let trend = |at: usize| here.matrix[at] * system.trends.rate(at / width).into();
            detrended_rates.extend(here.rates.iter().enumerate().map(|(at, &rate)| rate - trend(at)));
        }
        let from = [&here.matrix[..], if system.trends.are_any() { &detrended_rates } else { &here.rates }];
        let (mut trial, order) = match &mut self.implicit {
            Some(implicit) => {
                (implicit.try_step(system, here.elapsed, step, from, &mut to.matrix), implicit::ERROR_ORDER)
            }
            None => (
                explicit::try_step(system, here.elapsed, step, from, [&mut to.matrix, &mut to.rates]),
                explicit::ERROR_ORDER,
            ),
        };
        let mut error = system.scales.norm(&here.matrix, &to.matrix, |state| system.scales.elements[state].error);
        if system.detrended_since.take().is_some() {
            self.restore_trends(step);
        } else if error > 1.0 && error.is_finite() && trial.error <= 1.0 {
            error = self.error_on_leaving_zero(step.real(), left).unwrap_or(error);
        }
        trial.error = larger(error, trial.error);
        (trial, order)
    }

    fn restore_trends(&mut self, step: T) {
        let (Place { matrix, rates, .. }, width) = (&mut self.trial, self.system.width);
        for state in (0..self.system.states).filter(|&state| self.system.trends.rate(state) != 0.0) {
            let (factor, trend) = (self.system.trends.factor(state, step), self.system.trends.rate(state));
            let has_ended = (matrix[state * width] * factor).real().abs() < SMALLEST && trend < 0.0;
            for at in state * width..(state + 1) * width {
                (matrix[at], rates[at]) = (matrix[at] * factor, (rates[at] + matrix[at] * trend.into()) * factor);
                // Exactly 0 stays so under any step, however stiff its decay.
                if has_ended && matrix[at].real().abs() < SMALLEST.sqrt() {
                    (matrix[at], rates[at]) = (0.0.into(), 0.0.into());
                }
            }
        }
    }

    /// An element that leaves 0 as a high power of the time has the same relative error in a first step of any length. That
    /// is let pass in a step within the tolerance of the way `left` to the next stop, if the element has not levelled off.
    fn error_on_leaving_zero(&mut self, step: f64, left: f64) -> Option<f64> {
        let Self { system, here, trial, .. } = self;
        let (width, tolerance) = (system.width, system.scales.tolerance);
        if step > tolerance * left {
            return None;
        }
        let is_leaving = |(state, row): (usize, &[T])| {
            let [from, rate, to] = [&here.matrix, &here.rates, &trial.matrix].map(|of| of[state * width].real().abs());
            from <= tolerance * to && step * rate <= 2.0 * to && step * row[0].real().abs() >= 0.5 * to
        };
        let leaving: Vec<_> = system.linearise(trial.elapsed, &trial.matrix).enumerate().map(is_leaving).collect();
        let error = |state: usize| if leaving[state] { 0.0 } else { system.scales.elements[state].error };
        // An unstable step also ends far from where it began.
        (self.implicit.is_some() || step * system.fastest_rate <= STABLE)
            .then(|| system.scales.norm(&here.matrix, &trial.matrix, error))
    }

    /// If the step that was tried passed a switch in the state, it is dropped. The next then goes most of the way there, or
    /// the switch is crossed if it is at hand.
    fn meets_switch(&mut self, step: f64, shortest: f64) -> bool {
        let Self { system, here, sides, trial_sides, .. } = self;
        self.trial.sides(system, trial_sides);
        let Some(which) = first_changed(sides, trial_sides) else { return false };
        let first = system.switches.in_variable;
        let (delay, near) = (here.delays(system, first + which)[0].real(), ARRIVED * here.elapsed.real() + shortest);
        if step > near && !(delay > 0.0 && delay <= near) {
            self.step = if delay > 0.0 && delay < step { APPROACH * delay } else { LEAST_GROWTH * step };
            return true;
        }
        // Rounding may hold the state on the switch for a while.
        let mut overshoot = shortest;
        while overshoot <= larger(step, shortest) {
            let (time, mut beyond) = (delay.clamp(0.0, near) + overshoot, here.clone());
            beyond.drift(time.into());
            beyond.sides(system, trial_sides);
            if let Some(which) = first_changed(sides, trial_sides) {
                here.cross(system, first + which, time, true);
                self.step = OPENING * self.span;
                self.start_afresh();
                return true;
            }
            overshoot *= 4.0;
        }
        // It only grazes the switch, which is left to the control of the error.
        self.trial.sides(system, trial_sides);
        false
    }

    fn accept(&mut self, step: f64, stiffness: f64) {
        self.system.trends.follow([&self.here.matrix, &self.trial.matrix], self.system.width, [step, self.step]);
        std::mem::swap(&mut self.here, &mut self.trial);
        self.system.scales.visit(&self.here.matrix);
        let is_implicit = self.implicit.is_some();
        if is_implicit {
            self.here.update_rates(&mut self.system);
        }
        if !self.sides.is_empty() {
            std::mem::swap(&mut self.sides, &mut self.trial_sides);
        }
        self.votes = if (stiffness > STIFF) != is_implicit { self.votes + 1 } else { self.votes.saturating_sub(1) };
        if self.votes >= VOTES && (is_implicit || self.span - self.here.elapsed.real() > FEWEST_STEPS_LEFT * self.step)
        {
            self.implicit = (!is_implicit).then(|| Implicit::new(self.system.states, self.here.matrix.len()));
            self.votes = 0;
        }
    }
}
