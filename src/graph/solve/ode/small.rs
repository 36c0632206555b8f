//! Carries the sensitivities of a few states along an explicit step, with every block in a register.
//!
//! It is the sum that `explicit` makes for any size. There the loops over so few elements cost more than their arithmetic.

use std::ops::Range;

use super::dormand_prince::{ERROR_WEIGHTS, STAGES};
use super::lanes::{Lanes, Linear, weighted};
use crate::graph::Real;
use crate::graph::solve::Sparsity;

type Block<T, const STATES: usize> = [Lanes<T>; STATES];

pub struct Small<'a, const STATES: usize> {
    sparsity: &'a Sparsity,
    /// Where each entry of the Jacobian is among the derivatives, or a place beyond them.
    places: [[usize; STATES]; STATES],
}

impl<'a, const STATES: usize> Small<'a, STATES> {
    #[inline(always)]
    pub fn new(sparsity: &'a Sparsity) -> Self {
        let mut places = [[usize::MAX; STATES]; STATES];
        for (at, entry) in sparsity.jacobian.iter().enumerate() {
            places[entry.row as usize][entry.column as usize] = STATES + at;
        }
        Self { sparsity, places }
    }

    #[inline(always)]
    fn rates<T: Real>(&self, derivatives: &[T], own: &Range<usize>, slopes: &Block<T, STATES>) -> Block<T, STATES> {
        let (mut rates, direct) = ([Lanes::zero(); STATES], self.sparsity.split(derivatives)[2]);
        for (entry, &slope) in self.sparsity.direct[own.clone()].iter().zip(&direct[own.clone()]) {
            for (row, rate) in rates.iter_mut().enumerate() {
                if row == entry.row as usize {
                    *rate = *rate + Lanes::only(entry.column as usize, slope);
                }
            }
        }
        for (rate, places) in rates.iter_mut().zip(&self.places) {
            for (slopes, &place) in slopes.iter().zip(places) {
                if let Some(&entry) = derivatives.get(place) {
                    *rate = *rate + slopes.times(entry);
                }
            }
        }
        rates
    }

    /// Writes the block's `end`, and gives the largest error in each lane over the step's length. `derivatives` are those
    /// at the start, and at the later stages one after another.
    #[inline(always)]
    pub fn carry<T: Real>(
        &self,
        ([at_start, later], own): ([&[T]; 2], Range<usize>),
        first: &[Lanes<T>],
        step: T,
        end: &mut [Lanes<T>],
    ) -> Lanes<f64> {
        let first: &Block<T, STATES> = first.try_into().expect("a block has a slope for each state");
        let (mut rates, mut place) = ([[Lanes::zero(); STATES]; ERROR_WEIGHTS.len()], *first);
        rates[0] = self.rates(at_start, &own, first);
        // A loop over the stages would not be unrolled, and its rates would then live in memory.
        macro_rules! stages {
            ($($stage:literal)*) => {$(
                for state in 0..STATES {
                    place[state] = first[state] + weighted(STAGES[$stage].1, rates.as_flattened(), state, STATES).times(step);
                }
                rates[$stage + 1] = self.rates(&later[$stage * at_start.len()..][..at_start.len()], &own, &place);
            )*};
        }
        stages!(0 1 2 3 4 5);
        end.copy_from_slice(&place);
        let mut errors = Lanes::<f64>::zero();
        for state in 0..STATES {
            errors = errors.or_size_of(weighted(&ERROR_WEIGHTS, rates.as_flattened(), state, STATES));
        }
        errors
    }
}
