//! Takes an explicit step, whose formula is part of the equation's body, and judges its error.
//!
//! The formula gives the Jacobian at each stage. With those the sensitivities take the same step, a block at a time.

use super::dormand_prince::{EIGHTH, FIFTH, MOST_STAGES, Pair};
use super::lanes::{Lanes, Linear, in_vectors, larger, weighted};
use super::place::{Place, copy};
use super::system::{System, Trial};
use super::trail::{Leg, Trail};
use crate::graph::Real;
use crate::graph::solve::Part;

/// A step this short beside the fastest rate follows the sensitivities' linear equations well, whatever their estimate.
const SHORT_STEP: f64 = 0.1;

pub struct Explicit<T> {
    /// Whether steps are by the pair of order 8.
    pub is_long: bool,
    /// What [`Part::Step`] would have given, for a system that is not the one in the formula.
    results: Vec<T>,
    /// A block of sensitivities at one stage, and then its rates at each.
    slopes: Vec<Lanes<T>>,
}

impl<T> Default for Explicit<T> {
    fn default() -> Self {
        Self { is_long: false, results: Vec::new(), slopes: Vec::new() }
    }
}

impl<T: Real> Explicit<T> {
    #[inline(always)]
    pub fn pair(&self) -> &'static Pair {
        if self.is_long { &EIGHTH } else { &FIFTH }
    }

    #[inline(always)]
    fn part(&self, system: &System<T>) -> Part {
        match (self.is_long, system.needs_jacobian()) {
            (false, false) => Part::Step,
            (false, true) => Part::StepWithDerivatives,
            (true, false) => Part::LongStep,
            (true, true) => Part::LongStepWithDerivatives,
        }
    }

    /// Of the step that was tried.
    #[inline(always)]
    fn results<'a>(&'a self, system: &'a System<T>) -> &'a [T] {
        if system.detrended_since.is_some() { &self.results } else { system.body.results(self.part(system)) }
    }

    #[inline(always)]
    pub fn try_step(&mut self, system: &mut System<T>, from: &Place<T>, step: T, to: &mut Place<T>) -> Trial {
        let (states, len, taken, part) = (system.states, from.derivatives.len(), system.taken, self.part(system));
        let results = if system.detrended_since.is_some() {
            self.stage_by_stage(system, from, step);
            &self.results
        } else {
            system.move_to(from.elapsed, &from.state);
            system.inputs[taken] = step;
            copy(from.rates(), &mut system.inputs[taken + 1..]);
            system.body.run(part, system.inputs)
        };
        let part = |which: usize| &results[which * states..][..states];
        let (end, errors, state_gaps, rate_gaps) = (part(0), part(1), part(2), part(3));
        copy(end, &mut to.state);
        copy(&results[results.len() - len..], &mut to.derivatives);
        // The last two stages are at one time, so their difference shows the rate (Hairer and Wanner 1996, IV.2).
        let (mut apart, mut change, scales) = (0.0, 0.0, &mut *system.scales);
        for state in 0..states {
            scales.elements[state].error = errors[state].real();
            let weight = scales.share(state, 1.0, [from.state[state], end[state]]);
            apart = larger(apart, weight * state_gaps[state].real().abs());
            change = larger(change, weight * rate_gaps[state].real().abs());
        }
        if system.needs_jacobian() {
            system.fastest_rate = system.anatomy.fastest_rate(&to.derivatives);
        }
        let rate = if apart > 0.0 { change / apart } else { system.fastest_rate };
        Trial { error: 0.0, stiffness: step.real() * rate / self.pair().stride }
    }

    /// Carries the sensitivities along the step that was tried, and gives their error in tolerances.
    #[inline(always)]
    pub fn carry_slopes(&mut self, system: &System<T>, from: &Place<T>, step: T, to: &mut Place<T>) -> f64 {
        let states = system.states;
        let mut error = match states {
            1 if !T::CARRIES_DERIVATIVE => self.carry_small::<1>(system, from, step, to),
            2 if !T::CARRIES_DERIVATIVE => self.carry_small::<2>(system, from, step, to),
            3 if !T::CARRIES_DERIVATIVE => self.carry_small::<3>(system, from, step, to),
            _ => self.carry_any(system, from, step, to),
        };
        if T::CARRIES_DERIVATIVE {
            let largest = |of: &[T]| of.iter().map(|x| x.derivative().abs()).fold(0.0, larger);
            let size = largest(&to.state).max(system.scales.derivative_peak);
            error = larger(error, largest(&self.results(system)[states..2 * states]) / size);
        }
        if step.real() * system.fastest_rate > SHORT_STEP { error / system.scales.tolerance } else { 0.0 }
    }

    #[inline(always)]
    fn carry_small<const STATES: usize>(&self, system: &System<T>, from: &Place<T>, step: T, to: &mut Place<T>) -> f64 {
        let (derivatives, mut error) = ([&from.derivatives[..], &self.results(system)[4 * STATES..]], 0.0);
        for block in 0..system.blocks {
            let small = system.anatomy.small.of::<STATES>(system.trail.is_none().then_some(block));
            let first = &from.slopes[block * STATES..][..STATES];
            // Each pair is compiled apart, with its weights as constants.
            macro_rules! by {
                ($pair:expr) => {
                    in_vectors::<T, _>(
                        #[inline(always)]
                        || {
                            let end = &mut to.slopes[block * STATES..][..STATES];
                            let errors = small.carry($pair, derivatives, first, step, end);
                            share_of_peaks(errors, block, from, to)
                        },
                    )
                };
            }
            error = larger(error, step.real() * if self.is_long { by!(&EIGHTH) } else { by!(&FIFTH) });
        }
        error
    }

    #[inline(always)]
    fn carry_any(&mut self, system: &System<T>, from: &Place<T>, step: T, to: &mut Place<T>) -> f64 {
        let (anatomy, states, mut error) = (system.anatomy, system.states, 0.0);
        let (pair, mut slopes) = (self.pair(), std::mem::take(&mut self.slopes));
        slopes.resize((1 + MOST_STAGES) * states, Lanes::zero());
        let (place, rates) = slopes.split_at_mut(states);
        let at_stages = self.results(system)[4 * states..].chunks_exact(from.derivatives.len());
        in_vectors::<T, _>(
            #[inline(always)]
            || {
                for block in 0..system.blocks {
                    let first = &from.slopes[block * states..][..states];
                    anatomy.slope_rates(&from.derivatives, system.direct_of(block), first, &mut rates[..states]);
                    for ((_, weights), derivatives) in pair.stages.iter().zip(at_stages.clone()) {
                        for (state, place) in place.iter_mut().enumerate() {
                            *place = first[state] + weighted(weights, rates, state, states).times(step);
                        }
                        anatomy.slope_rates(
                            derivatives,
                            system.direct_of(block),
                            place,
                            &mut rates[weights.len() * states..][..states],
                        );
                    }
                    let mut errors = Lanes::<f64>::zero();
                    for (state, end) in to.slopes[block * states..][..states].iter_mut().enumerate() {
                        *end = place[state];
                        errors = errors.or_size_of(weighted(pair.error_weights, rates, state, states));
                    }
                    error = larger(error, share_of_peaks(errors, block, from, to) * step.real());
                }
            },
        );
        self.slopes = slopes;
        error
    }

    /// Notes the step that was tried. The rates at its end bear only on the next.
    pub fn note(&self, system: &System<T>, trail: &mut Trail, from: &Place<T>, step: T) {
        let (states, len) = (from.state.len(), from.derivatives.len());
        let at = |stage: usize| match stage {
            0 => &from.derivatives[..],
            _ => &self.results(system)[4 * states + (stage - 1) * len..][..len],
        };
        trail.note::<T>(Leg::Explicit(step.real()), []);
        trail.note_stages(std::array::from_fn(at), states);
    }

    #[inline(never)]
    fn stage_by_stage(&mut self, system: &mut System<T>, from: &Place<T>, step: T) {
        let (states, len, pair) = (system.states, from.derivatives.len(), self.pair());
        self.results.resize(4 * states + pair.stages.len() * len, 0.0.into());
        let (own, at_stages) = self.results.split_at_mut(4 * states);
        let ((place, errors), mut rates) = (own.split_at_mut(states), from.rates().to_vec());
        let (errors, gaps) = errors.split_at_mut(states);
        for (&(share, weights), derivatives) in pair.stages.iter().zip(at_stages.chunks_exact_mut(len)) {
            for state in 0..states {
                let next = from.state[state] + step * weighted(weights, &rates, state, states);
                gaps[state] = next - std::mem::replace(&mut place[state], next);
            }
            system.evaluate(from.elapsed + step * share.into(), place, derivatives);
            rates.extend_from_slice(&derivatives[..states]);
        }
        let (second_last, last) = rates[(pair.stages.len() - 1) * states..].split_at(states);
        for state in 0..states {
            errors[state] = step * weighted(pair.error_weights, &rates, state, states);
            gaps[states + state] = last[state] - second_last[state];
        }
    }
}

/// Brings the peaks of a block up to date, and gives the largest share of its peak that a column's error is.
#[inline(always)]
fn share_of_peaks<T: Real>(errors: Lanes<f64>, block: usize, from: &Place<T>, to: &mut Place<T>) -> f64 {
    let (states, mut peaks) = (to.state.len(), from.peaks[block]);
    for end in &to.slopes[block * states..][..states] {
        peaks = peaks.or_size_of(*end);
    }
    to.peaks[block] = peaks;
    errors.largest_share_of(peaks)
}
