//! Chooses the length and the method of each step.

use super::dormand_prince::EIGHTH;
use super::events::first_changed;
use super::exact::Exact;
use super::explicit::Explicit;
use super::implicit::{self, Implicit};
use super::lanes::{Linear, larger};
use super::place::Place;
use super::scales::SMALLEST;
use super::system::{System, Trial};
use super::trail::Leg;
use crate::graph::Real;
use crate::graph::solve::signature::OUT_OF_STEPS;
use crate::graph::solve::switches::{Crossing, movement};
use crate::graph::solve::{Change, Part};

/// The next step aims at this share of the length that would just meet the tolerance, within these multiples of the last.
const SAFETY: f64 = 0.9;
const LEAST_GROWTH: f64 = 0.2;
const MOST_GROWTH: f64 = 10.0;

/// The share of the span that a step takes at the start and after a switch. Too short a one costs a step for each factor
/// of ten, while too long a one might pass over what has just begun.
const OPENING: f64 = 1e-4;

/// Where nothing can begin but by the state's own change, the first step is this share of the fastest rate's time.
const OPENING_OF_RATE: f64 = 0.15;

/// The steps that suit the state nearly always suit its sensitivities, and this many tolerances catch those that do not,
/// as when the state is at rest. So the density is the same whether or not its gradient is asked for, with few exceptions.
const SENSITIVITY_SLACK: f64 = 30.0;

/// Accuracy alone keeps an explicit step's [`Trial::stiffness`] well below the first, and stability stops it at the second.
const STIFF: f64 = 1.0;
const STABLE: f64 = 3.3;

/// Steps are implicit from the start, and stay so, if an element forgets its past this many times over in the time left.
const PLAINLY_STIFF: f64 = 500.0;

/// The method changes once this many more steps have spoken for the other than against it.
const VOTES: usize = 15;

/// A long explicit step costs about this many short ones.
const LONG_COST: usize = 2;

/// Implicit steps cost about this many explicit ones, so they are not begun with few of those to go.
const IMPLICIT_COST: usize = 15;
const FEWEST_STEPS_LEFT: f64 = 100.0;

/// No step is short enough for a jump that the formula does not show, so the shortest is taken regardless. More of them in
/// a row than this mean a singularity.
const MOST_FORCED_STEPS: usize = 3;

/// An element that would reach 0 within this many of the shortest steps has reached it.
const STEPS_TO_RUN_DRY: f64 = 1e3;

/// A step goes this share of the way to a switch in the state, until what is left is the second share of the time so far.
const APPROACH: f64 = 0.999;
const ARRIVED: f64 = 1e-9;

/// Resets that follow each other within this share of the time so far are piling up, as the bounces of a ball do.
const CHATTER: f64 = 1e3 * ARRIVED;
const CHATTERED: &str = "the reset of `ode` chattered";

/// What a path keeps from one solve to the next, so as to allocate nothing.
pub struct Room<T> {
    places: [Place<T>; 2],
    explicit: Explicit<T>,
    implicit: Option<Implicit<T>>,
    exact: Exact<T>,
}

impl<T: Real> Default for Room<T> {
    fn default() -> Self {
        Self { places: Default::default(), explicit: Explicit::default(), implicit: None, exact: Exact::default() }
    }
}

/// The solution so far.
pub struct Path<'a, T> {
    pub system: System<'a, T>,
    explicit: &'a mut Explicit<T>,
    /// Made when it is first needed.
    implicit: &'a mut Option<Implicit<T>>,
    exact: &'a mut Exact<T>,
    is_stiff: bool,
    votes: usize,
    span: f64,
    pub here: &'a mut Place<T>,
    /// The end of the step that was last tried.
    trial: &'a mut Place<T>,
    /// Of the switches in the state, at those two places.
    sides: Vec<f64>,
    trial_sides: Vec<f64>,
    /// Whether the rounding of the rates is to be measured before the next try.
    minds_rounding: bool,
    last_reset: f64,
    step: f64,
    /// Whether the steps are still growing as fast as they may.
    is_opening: bool,
    steps_left: usize,
}

impl<'a, T: Real> Path<'a, T> {
    #[inline(always)]
    pub fn new(mut system: System<'a, T>, room: &'a mut Room<T>, first: &[T], span: f64, steps_left: usize) -> Self {
        let Room { places: [here, trial], explicit, implicit, exact } = room;
        let (anatomy, blocks) = (system.anatomy, system.blocks);
        let len = if system.needs_jacobian() { anatomy.sparsity.len() } else { first.len() };
        here.start(first, len, blocks);
        trial.start(first, len, blocks);
        let derivatives = system.run(Part::Derivatives, 0.0.into(), first);
        super::place::copy(&derivatives[..len], &mut here.derivatives);
        let fastest_rate = anatomy.fastest_rate(derivatives);
        let is_stiff = fastest_rate * span > PLAINLY_STIFF
            && anatomy.forgetting(derivatives).any(|rate| rate * span > PLAINLY_STIFF);
        system.fastest_rate = fastest_rate;
        let is_plain = anatomy.is_autonomous && system.switches.changes.is_empty();
        let step = larger(OPENING * span, if is_plain { span.min(OPENING_OF_RATE / fastest_rate) } else { 0.0 });
        let mut path = Self {
            system,
            explicit,
            implicit,
            exact,
            is_stiff,
            votes: 0,
            span,
            here,
            trial,
            sides: Vec::new(),
            trial_sides: Vec::new(),
            minds_rounding: false,
            last_reset: f64::NEG_INFINITY,
            step,
            is_opening: true,
            steps_left,
        };
        path.start_afresh();
        path.is_opening = !is_plain;
        path
    }

    #[inline(always)]
    fn start_afresh(&mut self) {
        (self.is_opening, self.explicit.is_long) = (true, false);
        self.system.scales.visit(&self.here.state);
        self.system.trends.forget();
        self.implicit.iter_mut().for_each(|implicit| implicit.follow(None));
        if self.system.switches.changes.len() > self.system.switches.in_variable {
            self.here.sides(&mut self.system, &mut self.sides);
        }
    }

    /// For a path whose end is not known: it will go at least as far as this, and may go much further.
    pub fn look_ahead(&mut self, time: f64) {
        if self.here.elapsed.real() == 0.0 {
            (self.step, self.is_stiff) = (OPENING_OF_RATE * time, false);
        }
        self.span = FEWEST_STEPS_LEFT * time;
    }

    /// Goes from the near edge of a switch in time to the far one.
    pub fn cross(&mut self, Crossing { edges, which, change }: Crossing) -> Result<(), &'static str> {
        let time = edges[1] - self.here.elapsed.real();
        let is_reset = self.here.cross(&mut self.system, which, time, change == Change::Jump);
        if change != Change::Knot {
            self.step = self.step.min(OPENING * self.span);
            self.start_afresh();
        }
        if is_reset { self.note_reset() } else { Ok(()) }
    }

    fn note_reset(&mut self) -> Result<(), &'static str> {
        let now = self.here.elapsed.real();
        if now - std::mem::replace(&mut self.last_reset, now) > CHATTER * now { Ok(()) } else { Err(CHATTERED) }
    }

    /// Takes on the movement of a time that has been reached: two times may be equal, and yet move apart.
    #[inline(always)]
    pub fn move_with(&mut self, time: T) {
        if T::CARRIES_DERIVATIVE {
            self.here.drift(&self.system, movement(time - self.here.elapsed));
            self.system.update(self.here);
        }
    }

    pub fn step_to(&mut self, end: T) -> Result<(), &'static str> {
        let (mut most_growth, mut forced) = (MOST_GROWTH, 0);
        if self.system.anatomy.linear.is_some() && self.here.elapsed.real() < end.real() {
            self.leap_to(end);
        }
        while self.here.elapsed.real() < end.real() {
            let (elapsed, left) = (self.here.elapsed, (end - self.here.elapsed).real());
            self.choose_pair(left);
            let cost = match (self.is_stiff, self.explicit.is_long) {
                (true, _) => IMPLICIT_COST,
                (_, true) => LONG_COST,
                _ => 1,
            };
            self.steps_left = self.steps_left.checked_sub(cost).ok_or(OUT_OF_STEPS)?;
            if !self.here.rates().iter().all(|rate| rate.real().is_finite()) {
                return Err("the rates of `ode` were not finite");
            }
            let shortest = 16.0 * f64::EPSILON * larger(elapsed.real(), f64::EPSILON * self.span);
            let planned = larger(shortest, self.step.min(self.system.trends.longest_step()));
            let arrives = left <= if most_growth > 1.0 { planned / SAFETY } else { planned };
            // Two equal steps to a stop are safer than a long and a short one.
            let step = if arrives { end - elapsed } else { planned.min(larger(shortest, 0.5 * left)).into() };
            self.trial.elapsed = if arrives { end } else { elapsed + step };
            let (trial, order) = self.try_step(step, left, planned == shortest);
            if !self.sides.is_empty() && trial.error.is_finite() && self.meets_switch(step.real(), shortest)? {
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
            let is_accepted = trial.error <= 1.0 || is_forced;
            if is_accepted && arrives && end.real() == self.span && !self.system.has_reset {
                self.finish();
                break;
            }
            let growth = (SAFETY * rough_power(trial.error, -order.recip())).clamp(LEAST_GROWTH, most_growth);
            // A step that was cut short to arrive says little against the length that was planned.
            self.step =
                larger(step.real() * growth, if arrives && is_accepted && growth >= 1.0 { planned } else { 0.0 });
            most_growth = if is_accepted { MOST_GROWTH } else { 1.0 };
            self.minds_rounding |= !is_accepted;
            if is_accepted {
                self.is_opening &= growth == MOST_GROWTH;
                forced = if is_forced { forced + 1 } else { 0 };
                self.accept(step.real(), trial.stiffness)?;
            }
        }
        Ok(())
    }

    /// Explicit steps are long unless the next stop, which is `left` away, would waste that, or they follow a trend.
    #[inline(always)]
    fn choose_pair(&mut self, left: f64) {
        if !self.system.anatomy.has_long_steps || self.is_stiff || self.is_opening {
            return;
        }
        let (is_long, has_trends) = (&mut self.explicit.is_long, self.system.trends.are_any());
        if *is_long && (has_trends || LONG_COST as f64 * EIGHTH.stride * left < self.step) {
            (*is_long, self.step) = (false, self.step / EIGHTH.stride);
        } else if !*is_long && !has_trends && left > LONG_COST as f64 * self.step {
            (*is_long, self.step) = (true, self.step * EIGHTH.stride);
        }
    }

    /// Goes all the way in one exact step, if that can be done.
    #[inline(never)]
    fn leap_to(&mut self, end: T) {
        self.trial.elapsed = end;
        if self.exact.step(&mut self.system, self.here, self.trial) {
            std::mem::swap(&mut self.here, &mut self.trial);
            self.system.update(self.here);
            self.start_afresh();
        }
    }

    /// Gives all of the step's error, and the power of its length that this goes as. The next stop is `left` away.
    #[inline(always)]
    fn try_step(&mut self, step: T, left: f64, is_shortest: bool) -> (Trial, f64) {
        let Self { system, here, trial: to, .. } = self;
        if self.minds_rounding {
            system.measure_rounding(here);
            self.minds_rounding = system.scales.allow_rounding(step.real(), &here.state);
        }
        let detrended = system.trends.are_any().then(|| {
            let mut detrended = here.clone();
            system.take_out_trends(&here.state, &mut detrended.derivatives);
            system.detrended_since = Some(here.elapsed);
            detrended
        });
        let from = detrended.as_ref().unwrap_or(here);
        let mut implicit = self.is_stiff.then(|| self.implicit.get_or_insert_with(|| Implicit::new(system)));
        let (mut trial, order) = match &mut implicit {
            Some(implicit) => (implicit.try_step(system, from, step, to), implicit::ERROR_ORDER),
            None => (self.explicit.try_step(system, from, step, to), self.explicit.pair().order),
        };
        let mut error = system.scales.norm(&from.state, &to.state, |state| system.scales.elements[state].error);
        if detrended.is_none() && error > 1.0 && error.is_finite() && trial.error <= 1.0 {
            error = error_on_leaving_zero(system, [from, to], [step.real(), left], self.is_stiff).unwrap_or(error);
        }
        trial.error = larger(error, trial.error);
        if system.needs_jacobian() && (trial.error <= 1.0 || is_shortest && trial.error.is_finite()) {
            let of_slopes = match &mut implicit {
                Some(implicit) => implicit.carry_slopes(system, from, step, to),
                None => self.explicit.carry_slopes(system, from, step, to),
            };
            // As a branch, which is seldom taken, this lets the next step begin before the sensitivities are done.
            if of_slopes > SENSITIVITY_SLACK * trial.error {
                std::hint::cold_path();
                trial.error = of_slopes / SENSITIVITY_SLACK;
            }
            if let Some(trail) = system.trail.take() {
                trail.drop_trial();
                match implicit {
                    Some(implicit) => implicit.note(trail, from, step, to),
                    None => self.explicit.note(system, trail, from, step),
                }
                system.trail = Some(trail);
            }
        }
        if system.detrended_since.take().is_some() {
            self.restore_trends(step);
        }
        (trial, order)
    }

    #[inline(never)]
    fn restore_trends(&mut self, step: T) {
        let (Place { state: elements, slopes, .. }, system) = (&mut *self.trial, &mut self.system);
        for state in (0..system.states).filter(|&state| system.trends.rate(state) != 0.0) {
            let factor = system.trends.factor(state, step);
            let has_ended = (elements[state] * factor).real().abs() < SMALLEST && system.trends.rate(state) < 0.0;
            // Exactly 0 stays so under any step, however stiff its decay.
            let ended = |x: T| if has_ended && x.real().abs() < SMALLEST.sqrt() { 0.0.into() } else { x };
            elements[state] = if has_ended { 0.0.into() } else { elements[state] * factor };
            let own = slopes.iter_mut().skip(state).step_by(system.states);
            own.for_each(|slopes| slopes.0 = slopes.times(factor).0.map(ended));
        }
        if let Some(trail) = &mut system.trail {
            trail.note(Leg::Trends, (0..system.states).map(|state| system.trends.factor(state, step)));
        }
        system.update(self.trial);
    }

    /// If the step that was tried passed a switch in the state, it is dropped. The next then goes most of the way there, or
    /// the switch is crossed if it is at hand.
    #[inline(never)]
    fn meets_switch(&mut self, step: f64, shortest: f64) -> Result<bool, &'static str> {
        let Self { system, here, sides, trial_sides, .. } = self;
        self.trial.sides(system, trial_sides);
        let Some(which) = first_changed(sides, trial_sides) else { return Ok(false) };
        let first = system.switches.in_variable;
        let (delay, near) = (here.delays(system, first + which).0.real(), ARRIVED * here.elapsed.real() + shortest);
        if step > near && !(delay > 0.0 && delay <= near) {
            self.step = if delay > 0.0 && delay < step { APPROACH * delay } else { LEAST_GROWTH * step };
            return Ok(true);
        }
        // Rounding may hold the state on the switch for a while.
        let mut overshoot = shortest;
        while overshoot <= larger(step, shortest) {
            let (time, mut beyond) = (delay.clamp(0.0, near) + overshoot, here.clone());
            beyond.drift(system, time.into());
            beyond.sides(system, trial_sides);
            if let Some(which) = first_changed(sides, trial_sides) {
                let is_reset = here.cross(system, first + which, time, true);
                // A reset may send the state back across its threshold, and return it there at any time, however soon.
                self.step = if system.has_reset { near } else { OPENING * self.span };
                self.start_afresh();
                return if is_reset { self.note_reset().map(|()| true) } else { Ok(true) };
            }
            overshoot *= 4.0;
        }
        // It only grazes the switch, which is left to the control of the error.
        self.trial.sides(system, trial_sides);
        Ok(false)
    }

    /// Accepts the last step of all, from which there is nothing to learn.
    #[inline(always)]
    fn finish(&mut self) {
        std::mem::swap(&mut self.here, &mut self.trial);
        self.system.trail.iter_mut().for_each(|trail| trail.accept());
        if self.is_stiff {
            self.system.update(self.here);
        }
    }

    #[inline(always)]
    fn accept(&mut self, step: f64, stiffness: f64) -> Result<(), &'static str> {
        let (had_trends, system) = (self.system.trends.are_any(), &mut self.system);
        if self.sides != self.trial_sides && !self.here.is_triggered(system) && self.trial.is_triggered(system) {
            return Err(CHATTERED);
        }
        system.trends.follow([&self.here.state, &self.trial.state], [step, self.step]);
        system.scales.visit(&self.trial.state);
        self.finish();
        self.implicit.iter_mut().for_each(|implicit| implicit.follow((self.is_stiff && !had_trends).then_some(step)));
        std::mem::swap(&mut self.sides, &mut self.trial_sides);
        self.votes = if (stiffness > STIFF) != self.is_stiff { self.votes + 1 } else { self.votes.saturating_sub(1) };
        if self.votes >= VOTES {
            self.change_method();
        }
        Ok(())
    }

    #[inline(never)]
    fn change_method(&mut self) {
        let (left, anatomy) = (self.span - self.here.elapsed.real(), self.system.anatomy);
        let is_worthwhile = if self.is_stiff {
            let derivatives = self.system.run(Part::Derivatives, self.here.elapsed, &self.here.state);
            anatomy.forgetting(derivatives).all(|rate| rate * left <= PLAINLY_STIFF)
        } else {
            left > FEWEST_STEPS_LEFT * self.step
        };
        (self.is_stiff, self.votes) = (self.is_stiff != is_worthwhile, 0);
    }
}

/// A root of a number that is not negative, to 7%, since a float's bits are nearly its logarithm. The next step waits for it.
#[inline(always)]
fn rough_power(base: f64, exponent: f64) -> f64 {
    let [one, base] = [1.0, base.abs()].map(|x| x.to_bits().cast_signed() as f64);
    f64::from_bits(((one + exponent * (base - one)) as i64).cast_unsigned())
}

/// An element that leaves 0 as a high power of the time has the same relative error in a first step of any length. That
/// is let pass in a step within the tolerance of the way `left` to the next stop, if the element has not levelled off.
#[inline(never)]
fn error_on_leaving_zero<T: Real>(
    system: &mut System<T>,
    [here, trial]: [&Place<T>; 2],
    [step, left]: [f64; 2],
    is_implicit: bool,
) -> Option<f64> {
    let (anatomy, tolerance) = (system.anatomy, system.scales.tolerance);
    if step > tolerance * left {
        return None;
    }
    let at_end = system.run(Part::Derivatives, trial.elapsed, &trial.state);
    let is_leaving = |state: usize| {
        let [from, rate, to, last_rate] =
            [&here.state, here.rates(), &trial.state, at_end].map(|of| of[state].real().abs());
        from <= tolerance * to && step * rate <= 2.0 * to && step * last_rate >= 0.5 * to
    };
    let leaving: Vec<_> = (0..here.state.len()).map(is_leaving).collect();
    // An unstable step also ends far from where it began.
    let is_stable = is_implicit || step * anatomy.fastest_rate(at_end) <= STABLE;
    let error = |state: usize| if leaving[state] { 0.0 } else { system.scales.elements[state].error };
    is_stable.then(|| system.scales.norm(&here.state, &trial.state, error))
}
