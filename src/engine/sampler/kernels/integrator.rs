//! Steps of a trajectory that adapt to where it is (WALNUTS: Bou-Rabee, Carpenter, Kleppe and Liu 2025).
//!
//! A step is first tried as one leapfrog. If the energy changes too much, as in the neck of a funnel, the same time is
//! covered by 2, 4, 8, ... shorter ones. That keeps the target only if the step back would be divided just as finely,
//! so this is checked, and a trajectory ends where it is not. Where one leapfrog will do, nothing more is spent.

use std::mem::swap;

use super::hamiltonian::{Potential, finite_or_impossible};
use crate::math::slices::dot;
use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Position, Scratch};
use crate::target::Evaluator;

/// An energy error above this is a divergence: Δmax in Hoffman and Gelman (2014).
pub(super) const DIVERGENT_ERROR: f64 = 1000.0;

/// A step is divided if the energy varies by more than this within it: five standard deviations of a tuned step's error.
const STABLE_ERROR: f64 = 2.0;

/// From this dimension on, the lengths of a leapfrog's kicks and drift are those that follow a standard normal exactly.
/// Only departures from that then add to the error in the energy, which is what keeps steps short among many coordinates.
pub const MANY_COORDINATES: usize = 32;

/// Momenta are padded with zeros to a multiple of this, so that their loops have no remainder.
pub(super) const LANES: usize = 4;

/// What a trajectory borrows.
pub(super) struct System<'a> {
    pub augmented: &'a AugmentedTarget,
    pub evaluator: &'a mut dyn Evaluator,
    pub scratch: &'a mut Scratch,
    pub rng: &'a mut Stream,
}

/// A point of phase space, in whitened coordinates.
pub(super) struct State {
    pub white: Vec<f64>,
    pub momentum: Vec<f64>,
    pub force: Vec<f64>,
    pub kinetic: f64,
    pub energy: f64,
}

/// A point of the trajectory, and the log of its surrogate share.
pub(super) struct Leaf {
    pub position: Position,
    pub log_local_share: f64,
}

/// A step to be taken.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub region: usize,
    /// Negative when going backwards in time.
    pub size: f64,
    pub max_halvings: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    /// It was taken, whole or divided.
    Taken { is_divided: bool },
    /// It went calmly over an edge of the support or into a penalty, which is no fault of its size.
    Edge,
    /// No division was fine enough.
    Diverged,
    /// The step back would be divided otherwise.
    Irreversible,
}

pub(super) struct Integrator {
    /// Where the last step ended.
    pub newest: Box<Leaf>,
    /// Since it was last reset.
    pub leapfrogs: u32,
    pub potential: Potential,
    /// What each attempt at a step starts from, and where the step ended while the way back is tried.
    origin: State,
    arrival: Box<Leaf>,
}

impl Integrator {
    pub fn new(dimension: usize) -> Self {
        let (newest, arrival) = (Leaf::blank(dimension), Leaf::blank(dimension));
        Self { newest, leapfrogs: 0, potential: Potential::new(dimension), origin: State::new(dimension), arrival }
    }

    /// Moves `state` on, and leaves its point in `newest`. Unless the step is taken, both are spoilt.
    #[inline(always)]
    pub fn step(&mut self, system: &mut System, state: &mut State, step: Step) -> Outcome {
        self.origin.copy_from(state);
        match self.attempt(system, state, step, 0) {
            Outcome::Diverged if step.max_halvings > 0 => self.divide(system, state, step),
            outcome => outcome,
        }
    }

    #[cold]
    fn divide(&mut self, system: &mut System, state: &mut State, step: Step) -> Outcome {
        let Some((halvings, outcome)) = self.coarsest(system, state, step, 1..step.max_halvings + 1) else {
            return Outcome::Diverged;
        };
        if outcome == Outcome::Edge {
            return outcome;
        }
        self.origin.copy_from(state);
        swap(&mut self.newest, &mut self.arrival);
        if self.coarsest(system, state, Step { size: -step.size, ..step }, 0..halvings).is_some() {
            return Outcome::Irreversible;
        }
        state.copy_from(&self.origin);
        swap(&mut self.newest, &mut self.arrival);
        outcome
    }

    /// The first of these numbers of halvings with which a step from `origin` does not diverge.
    fn coarsest(
        &mut self,
        system: &mut System,
        state: &mut State,
        step: Step,
        mut halvings: std::ops::Range<usize>,
    ) -> Option<(usize, Outcome)> {
        halvings.find_map(|halvings| {
            state.copy_from(&self.origin);
            Some((halvings, self.attempt(system, state, step, halvings))).filter(|(_, end)| *end != Outcome::Diverged)
        })
    }

    /// The step as 2^`halvings` leapfrogs. The finest division need only not diverge.
    #[inline(always)]
    fn attempt(&mut self, system: &mut System, state: &mut State, step: Step, halvings: usize) -> Outcome {
        let tolerance = if halvings == step.max_halvings { DIVERGENT_ERROR } else { STABLE_ERROR };
        let (mut lowest, mut highest) = (state.energy, state.energy);
        for _ in 0..1u32 << halvings {
            let (energy, kinetic) = (state.energy, state.kinetic);
            self.leapfrog(system, state, step.region, step.size / f64::from(1u32 << halvings));
            if state.energy > energy + DIVERGENT_ERROR && state.kinetic < kinetic + DIVERGENT_ERROR {
                return Outcome::Edge;
            }
            (lowest, highest) = (lowest.min(state.energy), highest.max(state.energy));
            if state.energy.is_nan() || highest - lowest > tolerance {
                return Outcome::Diverged;
            }
        }
        Outcome::Taken { is_divided: halvings > 0 }
    }

    #[inline(always)]
    fn leapfrog(&mut self, system: &mut System, state: &mut State, region: usize, size: f64) {
        let State { white, momentum, force, kinetic, energy } = state;
        let Leaf { position, log_local_share } = &mut *self.newest;
        let dimension = position.point.len();
        self.leapfrogs += 1;
        let (kick, drift) =
            if dimension >= MANY_COORDINATES { ((0.5 * size).tan(), size.sin()) } else { (0.5 * size, size) };
        for ((white, momentum), force) in lanes_mut(white).zip(lanes_mut(momentum)).zip(lanes(force)) {
            *momentum = std::array::from_fn(|lane| momentum[lane] + kick * force[lane]);
            *white = std::array::from_fn(|lane| white[lane] + drift * momentum[lane]);
        }
        system.augmented.regions()[region].colour(&white[..dimension], &mut position.point);
        let log_density = system.evaluator.log_density_and_gradient(&position.point, &mut position.gradient);
        (position.log_density, position.region, position.has_gradient) =
            (finite_or_impossible(log_density), region, true);
        if !log_density.is_finite() {
            (*kinetic, *energy) = (0.5 * dot(momentum, momentum), f64::INFINITY);
            return;
        }
        *log_local_share = self.potential.force(
            system.augmented,
            position,
            &white[..dimension],
            system.scratch,
            &mut force[..dimension],
        );
        let mut squares = [0.0; LANES];
        for (momentum, force) in lanes_mut(momentum).zip(lanes(force)) {
            *momentum = std::array::from_fn(|lane| momentum[lane] + kick * force[lane]);
            squares = std::array::from_fn(|lane| squares[lane] + momentum[lane] * momentum[lane]);
        }
        *kinetic = 0.5 * total(squares);
        *energy = *kinetic - log_density - *log_local_share;
    }
}

impl State {
    pub fn new(dimension: usize) -> Self {
        let padded = || vec![0.0; dimension.next_multiple_of(LANES)];
        Self { white: padded(), momentum: padded(), force: padded(), kinetic: 0.0, energy: 0.0 }
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        let to = lanes_mut(&mut self.white).zip(lanes_mut(&mut self.momentum)).zip(lanes_mut(&mut self.force));
        let from = lanes(&other.white).zip(lanes(&other.momentum)).zip(lanes(&other.force));
        for (((white, momentum), force), ((new_white, new_momentum), new_force)) in to.zip(from) {
            (*white, *momentum, *force) = (*new_white, *new_momentum, *new_force);
        }
        (self.kinetic, self.energy) = (other.kinetic, other.energy);
    }
}

impl Leaf {
    pub fn blank(dimension: usize) -> Box<Self> {
        Box::new(Self { position: Position::blank(dimension), log_local_share: 0.0 })
    }
}

#[inline(always)]
pub(super) fn total([a, b, c, d]: [f64; LANES]) -> f64 {
    (a + c) + (b + d)
}

#[inline(always)]
pub(super) fn lanes(vector: &[f64]) -> std::slice::Iter<'_, [f64; LANES]> {
    vector.as_chunks().0.iter()
}

#[inline(always)]
pub(super) fn lanes_mut(vector: &mut [f64]) -> std::slice::IterMut<'_, [f64; LANES]> {
    vector.as_chunks_mut().0.iter_mut()
}
