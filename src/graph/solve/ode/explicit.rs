//! Takes an explicit step, whose formula is part of the equation's body, and judges its error.

use super::scales::larger;
use super::system::{System, Trial, largest_rate};
use crate::graph::Real;
use crate::graph::solve::Part;

/// The error of a step goes as this power of its length.
pub const ERROR_ORDER: f64 = 5.0;

/// The steps that suit the state nearly always suit its sensitivities, and this many tolerances catch those that do not,
/// as when the state is at rest. So the density is the same whether or not its gradient is asked for, with few exceptions.
const SENSITIVITY_SLACK: f64 = 30.0;

/// A step this short beside the fastest rate follows the sensitivities' linear equations well, whatever their estimate.
const SHORT_STEP: f64 = 0.1;

/// `to` and `to_rates` become the matrix and its rates at the end of the step.
pub fn try_step<T: Real>(
    system: &mut System<T>,
    elapsed: T,
    step: T,
    [from, rates]: [&[T]; 2],
    [to, to_rates]: [&mut [T]; 2],
) -> Trial {
    let (len, states, width) = (from.len(), system.states, system.width);
    let System { body, inputs, scales, .. } = system;
    inputs[0] = system.first_time + elapsed;
    let own = inputs.len() - 2 * len;
    inputs[own - 1] = step;
    inputs[own..own + len].copy_from_slice(from);
    inputs[own + len..].copy_from_slice(rates);
    let results = body.run(if width == 1 { Part::Step } else { Part::StepWithSensitivities }, inputs);
    let (matrices, rest) = results.split_at(3 * len);
    let (errors, (gaps, jacobian)) = (&matrices[2 * len..], rest.split_at(2 * states));
    to.copy_from_slice(&matrices[..len]);
    to_rates.copy_from_slice(&matrices[len..2 * len]);

    let (to, step) = (&*to, step.real());
    let mut error = scales.norm(from, to, |state| errors[state * width].real());
    // The last two stages are at one time, so their difference shows the rate (Hairer and Wanner 1996, IV.2).
    let apart = scales.norm(from, to, |state| gaps[state].real());
    let change = scales.norm(from, to, |state| gaps[states + state].real());
    let allowed = SENSITIVITY_SLACK * scales.tolerance;
    let largest = |column: usize, entry: &dyn Fn(usize) -> f64| {
        (0..states).map(|state| entry(state * width + column).abs()).fold(0.0, larger)
    };
    let mut of_sensitivities = 0.0;
    for column in 1..width {
        let size = largest(column, &|at| larger(scales.peaks[at], to[at].real().abs()));
        of_sensitivities = larger(of_sensitivities, largest(column, &|at| errors[at].real()) / (allowed * size));
    }
    if T::CARRIES_DERIVATIVE {
        let size = largest(0, &|at| to[at].derivative()).max(scales.derivative_peak);
        of_sensitivities = larger(of_sensitivities, largest(0, &|at| errors[at].derivative()) / (allowed * size));
    }
    if width > 1 {
        system.fastest_rate = largest_rate(jacobian.chunks_exact(states));
    } else if T::CARRIES_DERIVATIVE {
        let _ = system.linearise(elapsed + step.into(), to);
    }
    if step * system.fastest_rate > SHORT_STEP {
        error = larger(error, of_sensitivities);
    }
    Trial { error, stiffness: step * if apart > 0.0 { change / apart } else { system.fastest_rate } }
}
