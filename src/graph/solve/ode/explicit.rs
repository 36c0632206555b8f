//! Takes an explicit step, whose formula is part of the equation's body, and judges its error.

use super::dormand_prince::{ERROR_WEIGHTS, STAGES};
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
    let staged = system.detrended_since.is_some().then(|| stage_by_stage(system, elapsed, step, from, rates));
    let System { body, inputs, scales, .. } = system;
    let results = staged.as_deref().unwrap_or_else(|| {
        inputs[0] = system.first_time + elapsed;
        let own = inputs.len() - 2 * len;
        inputs[own - 1] = step;
        inputs[own..own + len].copy_from_slice(from);
        inputs[own + len..].copy_from_slice(rates);
        body.run(if width == 1 { Part::Step } else { Part::StepWithSensitivities }, inputs)
    });
    let (matrices, rest) = results.split_at(3 * len);
    let (errors, (gaps, jacobian)) = (&matrices[2 * len..], rest.split_at(2 * states));
    to.copy_from_slice(&matrices[..len]);
    to_rates.copy_from_slice(&matrices[len..2 * len]);

    let (to, step) = (&*to, step.real());
    scales.note_errors(|state| errors[state * width].real());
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
    if staged.is_none() && width > 1 {
        system.fastest_rate = largest_rate(jacobian.chunks_exact(states));
    } else if staged.is_none() && T::CARRIES_DERIVATIVE {
        let _ = system.linearise(elapsed + step.into(), to);
    }
    let error = if step * system.fastest_rate > SHORT_STEP { of_sensitivities } else { 0.0 };
    Trial { error, stiffness: step * if apart > 0.0 { change / apart } else { system.fastest_rate } }
}

/// What [`Part::Step`] gives, for a system that is not the one in the formula.
fn stage_by_stage<T: Real>(system: &mut System<T>, elapsed: T, step: T, from: &[T], first_rates: &[T]) -> Vec<T> {
    let (len, states, width) = (from.len(), system.states, system.width);
    let mut memory = vec![T::from(0.0); (4 + ERROR_WEIGHTS.len()) * len + 2 * states];
    let (results, rest) = memory.split_at_mut(3 * len + 2 * states);
    let (place, rates) = rest.split_at_mut(len);
    let (matrices, gaps) = results.split_at_mut(3 * len);
    let add_change = |to: &mut [T], weights: &[f64], rates: &[T]| {
        for (&weight, rates) in weights.iter().zip(rates.chunks_exact(len)) {
            to.iter_mut().zip(rates).for_each(|(entry, &rate)| *entry += step * weight.into() * rate);
        }
    };
    rates[..len].copy_from_slice(first_rates);
    for (stage, (share, weights)) in STAGES.into_iter().enumerate() {
        (0..states).for_each(|state| gaps[state] = -place[state * width]);
        place.copy_from_slice(from);
        add_change(place, weights, rates);
        system.rates(elapsed + step * share.into(), place, &mut rates[(stage + 1) * len..][..len]);
    }
    let (second_last, last) = rates[(STAGES.len() - 1) * len..].split_at(len);
    for state in 0..states {
        gaps[state] += place[state * width];
        gaps[states + state] = last[state * width] - second_last[state * width];
    }
    matrices[..len].copy_from_slice(place);
    matrices[len..2 * len].copy_from_slice(last);
    add_change(&mut matrices[2 * len..], &ERROR_WEIGHTS, rates);
    memory
}
