//! Dormand and Prince's (1980) Runge-Kutta pair of orders 5 and 4.

use super::system::{System, Trial, larger};
use crate::graph::Real;

/// The error of a step goes as this power of its length.
pub const ERROR_ORDER: f64 = 5.0;

const STAGES: usize = 7;

/// When each stage after the first is taken, and its weights for those before. The last is at the step's end.
const SECOND: (f64, [f64; 1]) = (0.2, [0.2]);
const THIRD: (f64, [f64; 2]) = (0.3, [3.0 / 40.0, 9.0 / 40.0]);
const FOURTH: (f64, [f64; 3]) = (0.8, [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]);
const FIFTH: (f64, [f64; 4]) = (8.0 / 9.0, [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0]);
const SIXTH: (f64, [f64; 5]) =
    (1.0, [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0]);
const SEVENTH: (f64, [f64; 6]) =
    (1.0, [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0]);

const ERROR_WEIGHTS: [f64; STAGES] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// The steps that suit the state nearly always suit its sensitivities, and this many tolerances catch those that do not,
/// as when the state is at rest. So the density is the same whether or not its gradient is asked for, with few exceptions.
const SENSITIVITY_SLACK: f64 = 30.0;

/// A step this short beside the fastest rate follows the sensitivities' linear equations well, whatever their estimate.
const SHORT_STEP: f64 = 0.1;

pub struct Explicit<T> {
    stages: Vec<T>,
    /// Where the last stage but one was taken.
    before_last: Vec<T>,
    errors: Vec<T>,
}

impl<T: Real> Explicit<T> {
    pub fn new(len: usize) -> Self {
        let zeros = |len| vec![T::from(0.0); len];
        Self { stages: zeros(STAGES * len), before_last: zeros(len), errors: zeros(len) }
    }

    /// The rates at the end of the last step, which start the next.
    pub fn last_rates(&self) -> &[T] {
        &self.stages[(STAGES - 1) * self.before_last.len()..]
    }

    pub fn try_step(
        &mut self,
        system: &mut System<T>,
        elapsed: T,
        step: T,
        [from, rates]: [&[T]; 2],
        to: &mut [T],
    ) -> Trial {
        let (len, states, width) = (from.len(), system.states, system.width);
        self.stages[..len].copy_from_slice(rates);
        let mut attempt = Attempt { system, stages: &mut self.stages, elapsed, step, from };
        attempt.take(SECOND, to);
        attempt.take(THIRD, to);
        attempt.take(FOURTH, to);
        attempt.take(FIFTH, to);
        attempt.take(SIXTH, &mut self.before_last);
        attempt.take(SEVENTH, to);

        let (step, stage) = (step.real(), |stage: usize, at: usize| self.stages[stage * len + at]);
        combine(&mut self.errors, |_| T::from(0.0), ERROR_WEIGHTS.map(|weight| (step * weight).into()), &self.stages);
        let largest = |column: usize, entry: &dyn Fn(usize) -> f64| {
            (0..states).map(|state| entry(state * width + column).abs()).fold(0.0, larger)
        };
        let mut error = system.norm(from, to, |state| self.errors[state * width].real());
        if step * system.fastest_rate > SHORT_STEP {
            let allowed = SENSITIVITY_SLACK * system.tolerance;
            for column in 1..width {
                let size = largest(column, &|at| larger(system.peaks[at], to[at].real().abs()));
                error = larger(error, largest(column, &|at| self.errors[at].real()) / (allowed * size));
            }
            if T::CARRIES_DERIVATIVE {
                let size = largest(0, &|at| to[at].derivative()).max(system.derivative_peak);
                error = larger(error, largest(0, &|at| self.errors[at].derivative()) / (allowed * size));
            }
        }
        // The last two stages are at one time, so their difference shows the rate (Hairer and Wanner 1996, IV.2).
        let apart = system.norm(from, to, |state| (to[state * width] - self.before_last[state * width]).real());
        let change =
            system.norm(from, to, |state| (stage(STAGES - 1, state * width) - stage(STAGES - 2, state * width)).real());
        Trial { error, stiffness: step * if apart > 0.0 { change / apart } else { system.fastest_rate } }
    }
}

/// A step whose stages are being taken. Each has its own code, so that its sum stays in registers.
struct Attempt<'a, 's, T> {
    system: &'a mut System<'s, T>,
    stages: &'a mut [T],
    elapsed: T,
    step: T,
    from: &'a [T],
}

impl<T: Real> Attempt<'_, '_, T> {
    #[inline(always)]
    fn take<const DONE: usize>(&mut self, (share, weights): (f64, [f64; DONE]), place: &mut [T]) {
        let (from, len) = (self.from, self.from.len());
        let (done, rest) = self.stages.split_at_mut(DONE * len);
        combine(&mut place[..len], |at| from[at], weights.map(|weight| self.step * weight.into()), done);
        self.system.rates(self.elapsed + self.step * share.into(), place, &mut rest[..len]);
    }
}

/// `out = start + Σ factor * stage`.
#[inline(always)]
fn combine<T: Real, const COUNT: usize>(out: &mut [T], start: impl Fn(usize) -> T, factors: [T; COUNT], stages: &[T]) {
    let len = out.len();
    let stages: [&[T]; COUNT] = std::array::from_fn(|stage| &stages[stage * len..][..len]);
    for (at, entry) in out.iter_mut().enumerate() {
        *entry = (0..COUNT).fold(start(at), |sum, stage| sum + factors[stage] * stages[stage][at]);
    }
}
