//! What a path leaves behind, so that its `adjoint` can go back along it.
//!
//! Each leg is a linear map of the sensitivities. Its numbers lie on three stacks, from which the way back takes them.

use super::elimination::Complexes;
use super::radau::STAGES;
use crate::graph::Real;

/// A path that would leave more derivatives than this, 48 MB of them, leaves none.
const MOST_DERIVATIVES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub enum Leg {
    /// The first time, or one that was asked for. It has the rates there.
    Start,
    Stop,
    /// Steps of this length. Each has the derivatives at its stages, and an implicit one its factors and the state's sizes.
    Explicit(f64),
    Implicit(f64),
    /// It has a factor for each element.
    Trends,
    /// It has the fall in the rates, and the derivatives of its time in the state and in what is read.
    Jump,
}

#[derive(Default)]
pub struct Trail {
    pub legs: Vec<Leg>,
    pub numbers: Vec<f64>,
    /// The Jacobian's entries and the direct derivatives. Both methods have as many stages that bear on a step's end.
    pub derivatives: Vec<[f64; STAGES]>,
    pub factors: Vec<Complexes<f64>>,
    /// The lengths of those four without the step that is being tried.
    accepted: [usize; 4],
    /// False if it has a gap.
    pub is_whole: bool,
}

impl Trail {
    pub fn restart(&mut self) {
        (self.accepted, self.is_whole) = ([0; 4], true);
        self.drop_trial();
    }

    /// Takes back all that has been noted since the last [`accept`](Self::accept).
    pub fn drop_trial(&mut self) {
        self.legs.truncate(self.accepted[0]);
        self.numbers.truncate(self.accepted[1]);
        self.derivatives.truncate(self.accepted[2]);
        self.factors.truncate(self.accepted[3]);
    }

    pub fn accept(&mut self) {
        self.is_whole &= self.derivatives.len() <= MOST_DERIVATIVES;
        if self.is_whole {
            self.accepted = [self.legs.len(), self.numbers.len(), self.derivatives.len(), self.factors.len()];
        }
    }

    /// A leg that is no part of a step.
    pub fn mark<T: Real>(&mut self, leg: Leg, numbers: impl IntoIterator<Item = T>) {
        self.drop_trial();
        self.note(leg, numbers);
        self.accept();
    }

    pub fn note<T: Real>(&mut self, leg: Leg, numbers: impl IntoIterator<Item = T>) {
        self.legs.push(leg);
        self.numbers.extend(numbers.into_iter().map(T::real));
    }

    /// The derivatives at each stage, but for the `rates` that they start with.
    pub fn note_stages<T: Real>(&mut self, stages: [&[T]; STAGES], rates: usize) {
        self.derivatives.extend((rates..stages[0].len()).map(|at| stages.map(|stage| stage[at].real())));
    }
}
