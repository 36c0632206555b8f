//! Chooses the length and the method of each step.

use super::explicit;
use super::implicit::{self, Implicit};
use super::system::{System, Trial};
use crate::graph::solve::{Body, Signature, Unsolved};
use crate::graph::{Real, Unary};

/// The bound on the work: this many tries at a step, and some more for each time that is asked for.
const MOST_STEPS: usize = 10_000;
const STEPS_FOR_EACH_TIME: usize = 100;

/// The next step aims at this share of the length that would just meet the tolerance, within these multiples of the last.
const SAFETY: f64 = 0.9;
const LEAST_GROWTH: f64 = 0.2;
const MOST_GROWTH: f64 = 10.0;

/// Accuracy alone keeps an explicit step's [`Trial::stiffness`] well below 1, and stability stops it at 3.3.
const STIFF: f64 = 1.0;

/// The method changes once this many more steps have spoken for the other than against it.
const VOTES: usize = 15;

/// Implicit steps cost several times as much, so they are not begun with fewer explicit ones than this to go.
const FEWEST_STEPS_LEFT: f64 = 100.0;

/// No step is short enough for a jump in the rates of a state that is still 0, so the shortest is taken regardless.
/// More of them in a row than this mean a singularity.
const MOST_FORCED_STEPS: usize = 3;

/// `inputs` are those of `body`. The rest is as for [`Signature::solve`].
pub fn solve<T: Real>(
    signature: &Signature,
    tolerance: f64,
    body: &mut dyn Body<T>,
    inputs: Vec<T>,
    arguments: &[&[T]],
    out: &mut [T],
) -> Result<(), Unsolved> {
    let (first, first_time, times) = (arguments[0], arguments[1][0], arguments[2]);
    let columns = |wanted: usize| if out.len() > signature.len { wanted } else { 0 };
    let [in_first, in_first_time, in_times] = [0, 1, 2].map(|which| columns(signature.operands[which].columns()));
    let read_columns = columns(signature.read_columns());
    let (states, width) = (first.len(), 1 + columns(signature.ode_width() - 1));
    let mut matrix = vec![T::from(0.0); states * width];
    for (state, row) in matrix.chunks_exact_mut(width).enumerate() {
        row[0] = first[state];
        if in_first > 0 {
            row[1 + state] = 1.0.into();
        }
    }
    let mut system = System::new(body, inputs, first, first_time, [width, read_columns], tolerance);
    if in_first_time > 0 {
        // To start later is to start further back along the path.
        for (state, row) in system.linearise(0.0.into(), &matrix).enumerate() {
            matrix[state * width + 1 + in_first] = -row[0];
        }
    }
    let span = (times[times.len() - 1] - first_time).real();
    let mut path = Path::new(system, matrix, span, MOST_STEPS + STEPS_FOR_EACH_TIME * times.len());
    for (row, &time) in times.iter().enumerate() {
        path.advance_to(time - first_time).map_err(|what| Unsolved { what, element: row * states })?;
        for state in 0..states {
            let (own, read) = path.matrix[state * width..][..width].split_at(width - read_columns);
            let in_time = &path.rates[state * width..][..in_times];
            let places = out[row * states + state..].iter_mut().step_by(signature.len);
            places.zip(own.iter().chain(in_time).chain(read)).for_each(|(place, &entry)| *place = entry);
        }
    }
    Ok(())
}

/// The solution so far. Time is counted from the start, so that a large date costs no digits.
struct Path<'a, T> {
    system: System<'a, T>,
    /// There while the system is stiff.
    implicit: Option<Implicit<T>>,
    votes: usize,
    elapsed: T,
    span: f64,
    matrix: Vec<T>,
    rates: Vec<T>,
    /// The same two at the end of the step that was last tried.
    trial: Vec<T>,
    trial_rates: Vec<T>,
    step: f64,
    steps_left: usize,
}

impl<'a, T: Real> Path<'a, T> {
    fn new(mut system: System<'a, T>, matrix: Vec<T>, span: f64, steps_left: usize) -> Self {
        let (elapsed, mut rates) = (T::from(0.0), matrix.clone());
        system.rates(elapsed, &matrix, &mut rates);
        system.scales.visit(&matrix);
        // Too short a first step costs a step for each factor of ten, while too long a one might pass over an event.
        let step = 1e-4 * span;
        let (trial, trial_rates) = (matrix.clone(), rates.clone());
        Self { system, implicit: None, votes: 0, elapsed, span, matrix, rates, trial, trial_rates, step, steps_left }
    }

    fn advance_to(&mut self, end: T) -> Result<(), &'static str> {
        if !(self.elapsed.real()..=self.span).contains(&end.real()) || self.span.is_infinite() {
            return Err("the times of `ode` did not rise");
        }
        let (mut most_growth, mut forced) = (MOST_GROWTH, 0);
        while self.elapsed.real() < end.real() {
            self.steps_left = self.steps_left.checked_sub(1).ok_or("`ode` ran out of steps")?;
            if !self.rates.iter().step_by(self.system.width).all(|rate| rate.real().is_finite()) {
                return Err("the rates of `ode` were not finite");
            }
            let shortest = 16.0 * f64::EPSILON * self.elapsed.real().max(f64::EPSILON * self.span);
            let planned = self.step.max(shortest);
            let arrives = (end - self.elapsed).real() <= planned / SAFETY;
            let step = if arrives { end - self.elapsed } else { planned.into() };
            let (trial, order) = self.try_step(step);
            let is_forced = trial.error > 1.0 && planned == shortest;
            if is_forced && (forced == MOST_FORCED_STEPS || trial.error.is_infinite()) {
                return Err("the solution of `ode` blew up, or left the range where its rates are defined");
            }
            // The next step waits for this power, which needs few digits.
            let growth =
                (SAFETY * f64::from((trial.error as f32).powf(-order.recip() as f32))).clamp(LEAST_GROWTH, most_growth);
            let is_accepted = trial.error <= 1.0 || is_forced;
            // A step that was cut short to arrive says little against the length that was planned.
            self.step = (step.real() * growth).max(if arrives && is_accepted && growth >= 1.0 { planned } else { 0.0 });
            most_growth = if is_accepted { MOST_GROWTH } else { 1.0 };
            if is_accepted {
                forced = if is_forced { forced + 1 } else { 0 };
                self.accept(if arrives { end } else { self.elapsed + step }, trial.stiffness);
            }
        }
        if T::CARRIES_DERIVATIVE {
            // Two times may be equal, and yet move apart.
            let gap = end - std::mem::replace(&mut self.elapsed, end);
            self.matrix
                .iter_mut()
                .zip(&self.rates)
                .for_each(|(entry, &rate)| *entry += gap * T::unary(Unary::Finite, rate));
            self.system.rates(end, &self.matrix, &mut self.rates);
        }
        Ok(())
    }

    fn try_step(&mut self, step: T) -> (Trial, f64) {
        let Self { system, elapsed, matrix, rates, trial, trial_rates, .. } = self;
        match &mut self.implicit {
            Some(implicit) => {
                (implicit.try_step(system, *elapsed, step, [matrix, rates], trial), implicit::ERROR_ORDER)
            }
            None => (
                explicit::try_step(system, *elapsed, step, [matrix, rates], [trial, trial_rates]),
                explicit::ERROR_ORDER,
            ),
        }
    }

    fn accept(&mut self, elapsed: T, stiffness: f64) {
        self.elapsed = elapsed;
        std::mem::swap(&mut self.matrix, &mut self.trial);
        self.system.scales.visit(&self.matrix);
        let is_implicit = self.implicit.is_some();
        if is_implicit {
            self.system.rates(elapsed, &self.matrix, &mut self.rates);
        } else {
            std::mem::swap(&mut self.rates, &mut self.trial_rates);
        }
        self.votes = if (stiffness > STIFF) != is_implicit { self.votes + 1 } else { self.votes.saturating_sub(1) };
        if self.votes >= VOTES && (is_implicit || self.span - elapsed.real() > FEWEST_STEPS_LEFT * self.step) {
            self.implicit = (!is_implicit).then(|| Implicit::new(self.system.states, self.matrix.len()));
            self.votes = 0;
        }
    }
}
