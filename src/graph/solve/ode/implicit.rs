//! A step of the `radau` method, which damps any fast decay at once.
//!
//! A simplified Newton iteration solves for the stages. Along the method's eigenvectors they part into three complex
//! systems with the sparsity of the Jacobian. The same factors then serve the linear equations of the sensitivities.

use super::elimination::{Complexes, Elimination};
use super::lanes::{Lanes, Linear, in_vectors, larger};
use super::place::Place;
use super::radau::{COEFFICIENTS, Coefficients, EIGENVALUES, NODES, PAIRS, STAGES, Square};
use super::system::{System, Trial};
use super::trail::{Leg, Trail};
use crate::graph::Real;

/// The estimate of a step's error goes as this power of its length.
pub const ERROR_ORDER: f64 = STAGES as f64 + 1.0;

/// A step that needs more is cheaper to shorten, and one that needs the second is not lengthened.
const MOST_ITERATIONS: usize = 12;
const MANY_ITERATIONS: usize = 8;

/// An element that starts from 0 may get its first value in any of these, which is no sign of divergence.
const OPENING_ITERATIONS: usize = 4;

/// In tolerances, what the iterations may leave undone of the state, and of a column of sensitivities.
const LEFT_OF_STATE: f64 = 0.05;
const LEFT_OF_SLOPES: f64 = 3.0;

/// A correction of this relative size is rounding.
const ROUNDING: f64 = 1e-13;

/// The last step's polynomial is no guide for a step that is this many times as long.
const FURTHEST_GUESS: f64 = 4.0;

/// The stages of the state, or of a block of its sensitivities.
struct Stages<E> {
    /// For each element, in this step and in the last that was accepted.
    moves: Vec<[E; STAGES]>,
    last_moves: Vec<[E; STAGES]>,
    /// The elements at one stage, and their rates at each in turn.
    place: Vec<E>,
    rates: Vec<E>,
    solved: Vec<Complexes<E>>,
}

#[inline(always)]
fn weighted<T: Real, E: Linear<T>>(weights: &[f64; STAGES], of: &[E; STAGES]) -> E {
    let mut sum = of[0].times(weights[0].into());
    (1..STAGES).for_each(|stage| sum = sum + of[stage].times(weights[stage].into()));
    sum
}

#[inline(always)]
fn transformed<T: Real, E: Linear<T>>(matrix: &Square, of: &[E; STAGES]) -> [E; STAGES] {
    let mut result = *of;
    for row in 0..STAGES {
        result[row] = weighted(&matrix[row], of);
    }
    result
}

/// What all the iterations of a step share.
struct Newton<'a, T> {
    coefficients: &'a Coefficients,
    elimination: &'a Elimination,
    factors: &'a [Complexes<f64>],
    inverse_step: T,
}

impl<E: Copy> Stages<E> {
    fn new(states: usize, zero: E) -> Self {
        let (moves, solved) = (vec![[zero; STAGES]; states], vec![Complexes::all(zero, zero); states]);
        Self { last_moves: moves.clone(), moves, place: vec![zero; states], rates: vec![zero; STAGES * states], solved }
    }

    #[inline(always)]
    fn guess<T: Real>(&mut self, continuation: Option<&Square>)
    where
        E: Linear<T>,
    {
        for (moves, last) in self.moves.iter_mut().zip(&self.last_moves) {
            *moves = if let Some(weights) = continuation { transformed(weights, last) } else { [E::zero(); STAGES] };
        }
    }

    /// The elements at a stage, and room for their rates.
    #[inline(always)]
    fn at<T: Real>(&mut self, from: &[E], stage: usize) -> (&[E], &mut [E])
    where
        E: Linear<T>,
    {
        for ((place, &from), moves) in self.place.iter_mut().zip(from).zip(&self.moves) {
            *place = from + moves[stage];
        }
        (&self.place, &mut self.rates[stage * from.len()..][..from.len()])
    }

    /// One iteration on the rates that it holds. `note` is shown each element's corrections, and its new last move.
    #[inline(always)]
    fn correct<T: Real>(&mut self, newton: &Newton<T>, mut note: impl FnMut(usize, &[E; STAGES], E))
    where
        E: Linear<T>,
    {
        let (coefficients, states) = (newton.coefficients, self.moves.len());
        for (state, (solved, moves)) in self.solved.iter_mut().zip(&self.moves).enumerate() {
            let mut residuals = transformed(&coefficients.rates, moves);
            for (stage, residual) in residuals.iter_mut().enumerate() {
                *residual = self.rates[stage * states + state] - residual.times(newton.inverse_step);
            }
            let parts = transformed(&coefficients.to_eigenvectors, &residuals);
            solved.real.copy_from_slice(&parts[..PAIRS]);
            solved.imaginary.copy_from_slice(&parts[PAIRS..]);
        }
        newton.elimination.solve::<T, E>(newton.factors, &mut self.solved);
        for (state, (solved, moves)) in self.solved.iter().zip(&mut self.moves).enumerate() {
            let mut parts = *moves;
            parts[..PAIRS].copy_from_slice(&solved.real);
            parts[PAIRS..].copy_from_slice(&solved.imaginary);
            let corrections = transformed(&coefficients.from_eigenvectors, &parts);
            (0..STAGES).for_each(|stage| moves[stage] = moves[stage] + corrections[stage]);
            note(state, &corrections, moves[STAGES - 1]);
        }
    }

    /// Each element's error, as a complex number: how far the polynomial is from obeying the equation at the start, where
    /// the rates are the first that it holds, for as long as that lasts.
    #[inline(always)]
    fn errors<T: Real>(&mut self, newton: &Newton<T>) -> impl Iterator<Item = [E; 2]>
    where
        E: Linear<T>,
    {
        for ((solved, moves), &rate) in self.solved.iter_mut().zip(&self.moves).zip(&self.rates) {
            let defect = rate - weighted(&newton.coefficients.first_rate, moves).times(newton.inverse_step);
            *solved = Complexes::all(defect, E::zero());
        }
        newton.elimination.solve::<T, E>(newton.factors, &mut self.solved);
        self.solved.iter().map(|solved| [solved.real[0], solved.imaginary[0]])
    }
}

pub struct Implicit<T> {
    state: Stages<T>,
    blocks: Vec<Stages<Lanes<T>>>,
    /// At each stage in turn.
    derivatives: Vec<T>,
    factors: Vec<Complexes<f64>>,
    work: Vec<Complexes<f64>>,
    /// Of the last step, if its polynomial may be continued.
    last_step: Option<f64>,
    continuation: Option<Square>,
    iterations: usize,
}

impl<T: Real> Implicit<T> {
    pub fn new(system: &System<T>) -> Self {
        let (states, anatomy, zero) = (system.states, system.anatomy, T::from(0.0));
        let complexes = |len| vec![Complexes::all(0.0, 0.0); len];
        Self {
            state: Stages::new(states, zero),
            blocks: (0..system.blocks).map(|_| Stages::new(states, Lanes::<T>::zero())).collect(),
            derivatives: vec![zero; STAGES * anatomy.sparsity.len()],
            factors: complexes(anatomy.elimination.len()),
            work: complexes(states),
            last_step: None,
            continuation: None,
            iterations: 0,
        }
    }

    /// Takes note that the step that was tried has been accepted. `None` if what follows will not be like it.
    pub fn follow(&mut self, step: Option<f64>) {
        self.last_step = step;
        std::mem::swap(&mut self.state.moves, &mut self.state.last_moves);
        self.blocks.iter_mut().for_each(|block| std::mem::swap(&mut block.moves, &mut block.last_moves));
    }

    pub fn try_step(&mut self, system: &mut System<T>, from: &Place<T>, step: T, to: &mut Place<T>) -> Trial {
        let growth = self.last_step.map(|last| step.real() / last).filter(|&growth| growth <= FURTHEST_GUESS);
        self.continuation =
            growth.filter(|_| system.detrended_since.is_none()).map(|growth| COEFFICIENTS.continuation(growth));
        let has_converged = in_vectors::<T, _>(
            #[inline(always)]
            || self.solve_state(system, from, step),
        );
        if !has_converged {
            self.last_step = None;
            return Trial { error: f64::INFINITY, stiffness: f64::INFINITY };
        }
        to.state.copy_from_slice(self.state.at::<T>(&from.state, STAGES - 1).0);
        let error = if self.iterations >= MANY_ITERATIONS { 0.5 } else { 0.0 };
        Trial { error, stiffness: step.real() * system.fastest_rate }
    }

    #[inline(always)]
    fn solve_state(&mut self, system: &mut System<T>, from: &Place<T>, step: T) -> bool {
        let Self { state: stages, derivatives, factors, work, .. } = self;
        let (anatomy, time) = (system.anatomy, |stage: usize| from.elapsed + step * NODES[stage].into());
        let (sparsity, elimination) = (&anatomy.sparsity, &anatomy.elimination);
        stages.guess::<T>(self.continuation.as_ref());
        let in_middle = &mut derivatives[..sparsity.len()];
        system.evaluate(time(PAIRS), stages.at::<T>(&from.state, PAIRS).0, in_middle);
        system.fastest_rate = anatomy.fastest_rate(in_middle);
        let [real, imaginary] = [0, 1].map(|part| EIGENVALUES.map(|eigenvalue| eigenvalue[part] / step.real()));
        elimination.factorise((sparsity, sparsity.split(in_middle)[1]), &Complexes { real, imaginary }, factors, work);
        let newton = Newton { coefficients: &COEFFICIENTS, elimination, factors, inverse_step: T::from(1.0) / step };
        let (tolerance, mut last) = (system.scales.tolerance, f64::NAN);
        for iteration in 1..=MOST_ITERATIONS {
            for stage in 0..STAGES {
                let (place, rates) = stages.at::<T>(&from.state, stage);
                system.evaluate(time(stage), place, rates);
            }
            let (scales, mut size, mut carried) = (&*system.scales, 0.0, [0.0; 2]);
            stages.correct(
                &newton,
                #[inline(always)]
                |state, corrections, moved| {
                    let largest = corrections.iter().fold(0.0, |most, change| larger(most, change.real().abs()));
                    size = larger(size, scales.share(state, largest, [from.state[state], from.state[state] + moved]));
                    let whole = (from.state[state] + moved).derivative().abs();
                    carried =
                        [larger(carried[0], corrections[STAGES - 1].derivative().abs()), larger(carried[1], whole)];
                },
            );
            let lags = carried[0] > larger(tolerance, ROUNDING) * carried[1] && iteration < MOST_ITERATIONS;
            if is_done([last, size], LEFT_OF_STATE, tolerance) && !lags {
                self.iterations = iteration;
                stages.rates[..from.state.len()].copy_from_slice(&from.derivatives[..from.state.len()]);
                let overstatement = overstatement(tolerance);
                for (element, [real, imaginary]) in system.scales.elements.iter_mut().zip(stages.errors(&newton)) {
                    element.error = (real.real().abs() + imaginary.real().abs()) / overstatement;
                }
                return true;
            } else if size.is_infinite() || (iteration > OPENING_ITERATIONS && size > last && !lags) {
                break;
            }
            last = size;
        }
        false
    }

    /// Notes the step along which the sensitivities have been carried.
    pub fn note(&self, trail: &mut Trail, from: &Place<T>, step: T, to: &Place<T>) {
        let sizes = from.state.iter().zip(&to.state).map(|(from, to)| larger(from.real().abs(), to.real().abs()));
        let len = from.derivatives.len();
        trail.note(Leg::Implicit(step.real()), sizes);
        trail.note_stages(std::array::from_fn(|stage| &self.derivatives[stage * len..][..len]), from.state.len());
        trail.factors.extend_from_slice(&self.factors);
    }

    /// Carries the sensitivities along the step that was tried, and gives their error in tolerances.
    pub fn carry_slopes(&mut self, system: &mut System<T>, from: &Place<T>, step: T, to: &mut Place<T>) -> f64 {
        let (anatomy, states, tolerance) = (system.anatomy, system.states, system.scales.tolerance);
        let len = anatomy.sparsity.len();
        for (stage, out) in self.derivatives.chunks_exact_mut(len).enumerate().filter(|_| !from.slopes.is_empty()) {
            system.evaluate(from.elapsed + step * NODES[stage].into(), self.state.at::<T>(&from.state, stage).0, out);
        }
        let (elimination, inverse_step) = (&anatomy.elimination, T::from(1.0) / step);
        let newton = Newton { coefficients: &COEFFICIENTS, elimination, factors: &self.factors, inverse_step };
        let mut error = 0.0;
        in_vectors::<T, _>(
            #[inline(always)]
            || {
                for (block, stages) in self.blocks.iter_mut().enumerate() {
                    let (first, mut last) = (&from.slopes[block * states..][..states], f64::NAN);
                    stages.guess::<T>(self.continuation.as_ref());
                    for iteration in 1..=MOST_ITERATIONS {
                        for (stage, derivatives) in self.derivatives.chunks_exact(len).enumerate() {
                            let (place, rates) = stages.at::<T>(first, stage);
                            anatomy.slope_rates(derivatives, system.direct_of(block), place, rates);
                        }
                        let (mut changes, mut sizes) = (Lanes::<f64>::zero(), from.peaks[block]);
                        stages.correct(
                            &newton,
                            #[inline(always)]
                            |state, corrections, moved| {
                                changes = changes.or_size_of(corrections[STAGES - 1]).or_size_of(corrections[PAIRS]);
                                sizes = sizes.or_size_of(first[state] + moved);
                            },
                        );
                        to.peaks[block] = sizes;
                        let size = changes.largest_share_of(sizes) / tolerance;
                        // Columns are judged by their largest elements. The state's count speaks for the small ones.
                        let fewest = if T::CARRIES_DERIVATIVE { self.iterations + 2 } else { self.iterations - 1 };
                        if iteration >= fewest && is_done([last, size], LEFT_OF_SLOPES, tolerance) {
                            break;
                        }
                        last = size;
                    }
                    to.slopes[block * states..][..states].copy_from_slice(stages.at::<T>(first, STAGES - 1).0);
                    anatomy.slope_rates(&from.derivatives, system.direct_of(block), first, &mut stages.rates[..states]);
                    let mut errors = Lanes::<f64>::zero();
                    for [real, imaginary] in stages.errors(&newton) {
                        errors = errors.or_size_of(real).or_size_of(imaginary);
                    }
                    error = larger(error, errors.largest_share_of(to.peaks[block]));
                }
            },
        );
        error / (tolerance * overstatement(tolerance))
    }
}

/// Whether the corrections to come add up to less than `allowed`, if they shrink as the last two did. All are in tolerances.
fn is_done([last, size]: [f64; 2], allowed: f64, tolerance: f64) -> bool {
    size <= larger(allowed, ROUNDING / tolerance) || (size < last && size * size <= allowed * (last - size))
}

/// The estimate is of a lower order than the step, so it overstates small errors the more. The tenth is Hairer's.
fn overstatement(tolerance: f64) -> f64 {
    (0.1 / tolerance.cbrt()).max(1.0)
}
