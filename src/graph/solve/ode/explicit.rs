//! Dormand and Prince's (1980) Runge-Kutta pair of orders 5 and 4.

use super::system::{System, Trial};
use crate::graph::Real;

/// The error of a step goes as this power of its length.
pub const ERROR_ORDER: f64 = 5.0;

const STAGES: usize = 7;

/// When each stage after the first is taken, and its weights for those before. The last is at the step's end.
const TABLEAU: [(f64, &[f64]); STAGES - 1] = [
    (0.2, &[0.2]),
    (0.3, &[3.0 / 40.0, 9.0 / 40.0]),
    (0.8, &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]),
    (8.0 / 9.0, &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0]),
    (1.0, &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0]),
    (1.0, &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0]),
];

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
}

impl<T: Real> Explicit<T> {
    pub fn new(len: usize) -> Self {
        Self { stages: vec![T::from(0.0); STAGES * len], before_last: vec![T::from(0.0); len] }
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
        let (len, width) = (from.len(), system.width);
        self.stages[..len].copy_from_slice(rates);
        for (share, weights) in TABLEAU {
            let (done, rest) = self.stages.split_at_mut(weights.len() * len);
            let place = if weights.len() == STAGES - 2 { &mut self.before_last[..] } else { &mut *to };
            combine(place, from, step, weights, done);
            system.rates(elapsed + step * share.into(), place, &mut rest[..len]);
        }
        let (step, stage) = (step.real(), |stage: usize, at: usize| self.stages[stage * len + at]);
        let error_of = |at| {
            (0..STAGES).fold(T::from(0.0), |sum, which| sum + stage(which, at) * (step * ERROR_WEIGHTS[which]).into())
        };
        let mut error = system.norm(from, to, |state| error_of(state * width).real());
        if step * system.fastest_rate > SHORT_STEP {
            let allowed = SENSITIVITY_SLACK * system.tolerance;
            for column in 1..width {
                let size = largest(column..len, width, |at| system.peaks[at].max(to[at].real().abs()));
                error = error.max(largest(column..len, width, |at| error_of(at).real()) / (allowed * size));
            }
            if T::CARRIES_DERIVATIVE {
                let size = largest(0..len, width, |at| to[at].derivative()).max(system.derivative_peak);
                error = error.max(largest(0..len, width, |at| error_of(at).derivative()) / (allowed * size));
            }
        }
        // The last two stages are at one time, so their difference shows the rate (Hairer and Wanner 1996, IV.2).
        let apart = system.norm(from, to, |state| (to[state * width] - self.before_last[state * width]).real());
        let change =
            system.norm(from, to, |state| (stage(STAGES - 1, state * width) - stage(STAGES - 2, state * width)).real());
        Trial { error, stiffness: step * if apart > 0.0 { change / apart } else { system.fastest_rate } }
    }
}

/// The largest size of `entry` at every `width`th of `places`.
fn largest(places: std::ops::Range<usize>, width: usize, entry: impl Fn(usize) -> f64) -> f64 {
    places.step_by(width).fold(0.0, |largest, at| entry(at).abs().max(largest))
}

/// `out = start + step * Σ weight * stage`.
#[inline(always)]
fn combine<T: Real>(out: &mut [T], start: &[T], step: T, weights: &[f64], stages: &[T]) {
    out.copy_from_slice(start);
    for (&weight, stage) in weights.iter().zip(stages.chunks_exact(start.len())) {
        let factor = step * weight.into();
        out.iter_mut().zip(stage).for_each(|(entry, &rate)| *entry += factor * rate);
    }
}
