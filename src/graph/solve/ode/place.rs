//! A point of the solution.

use super::lanes::{LANES, Lanes, Linear};
use crate::graph::Real;

/// Time is counted from the start, so that a large date costs no digits.
#[derive(Clone)]
pub struct Place<T> {
    pub elapsed: T,
    pub state: Vec<T>,
    /// The rates, and the rest of [`Part::Derivatives`](crate::graph::Part::Derivatives) if any derivative is wanted.
    pub derivatives: Vec<T>,
    /// The sensitivities: for each block of columns in turn, an entry for each element of the state.
    pub slopes: Vec<Lanes<T>>,
    /// The largest size that each of those columns has had.
    pub peaks: Vec<Lanes<f64>>,
}

impl<T: Real> Default for Place<T> {
    fn default() -> Self {
        Self { elapsed: 0.0.into(), state: Vec::new(), derivatives: Vec::new(), slopes: Vec::new(), peaks: Vec::new() }
    }
}

impl<T: Real> Place<T> {
    /// Keeps its memory, and has no sensitivities yet.
    #[inline(always)]
    pub fn start(&mut self, state: &[T], derivatives: usize, blocks: usize) {
        self.elapsed = 0.0.into();
        self.state.resize(state.len(), 0.0.into());
        copy(state, &mut self.state);
        self.derivatives.resize(derivatives, 0.0.into());
        self.slopes.clear();
        self.slopes.resize(blocks * state.len(), Lanes::zero());
        self.peaks.clear();
        self.peaks.resize(blocks, Lanes::<f64>::zero());
    }

    #[inline(always)]
    pub fn slope(&mut self, state: usize, column: usize) -> &mut T {
        &mut self.slopes[column / LANES * self.state.len() + state].0[column % LANES]
    }

    pub fn rates(&self) -> &[T] {
        &self.derivatives[..self.state.len()]
    }
}

/// A few numbers that have just been written one by one are copied sooner in the same way than by a call of `memcpy`.
#[inline(always)]
pub fn copy<T: Copy>(from: &[T], to: &mut [T]) {
    const FEW: usize = 16;
    if from.len() > FEW {
        return to.copy_from_slice(from);
    }
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
        std::hint::black_box(());
    }
}
