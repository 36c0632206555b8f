//! Carries the sensitivities of a few states along an explicit step, with every block in a register.
//!
//! It is the sum that `explicit` makes for any size. There the loops over so few elements cost more than their arithmetic.

use super::dormand_prince::{MOST_STAGES, Pair};
use super::lanes::{LANES, Lanes, Linear, weighted};
use crate::graph::Real;
use crate::graph::solve::sparsity::Sparsity;

const MOST_STATES: usize = 3;

type Block<T, const STATES: usize> = [Lanes<T>; STATES];

/// For each row, where its direct derivatives are among all, each with a 1 in the lane of its column.
type Direct = [Vec<(usize, Lanes<f64>)>; MOST_STATES];

/// Where each entry is, and a 1; or any place and a 0, for one that is always 0. That spares the stages all branches.
type Jacobian = [[(usize, f64); MOST_STATES]; MOST_STATES];

/// Where a small system's derivatives lie.
#[derive(Debug, Default)]
pub struct Layout {
    jacobian: Jacobian,
    of_blocks: Vec<Direct>,
    /// Of all columns added into one block, and of a block that has none.
    all: Direct,
    none: Direct,
}

impl Layout {
    pub fn new(sparsity: &Sparsity, blocks: usize) -> Self {
        let (states, mut layout) = (sparsity.rows(), Self::default());
        if states > MOST_STATES {
            return layout;
        }
        layout.of_blocks.resize_with(blocks, Direct::default);
        for (at, entry) in (states..).zip(&sparsity.jacobian) {
            layout.jacobian[entry.row as usize][entry.column as usize] = (at, 1.0);
        }
        for (at, entry) in (states + sparsity.jacobian.len()..).zip(&sparsity.direct) {
            let (row, column) = entry.place();
            layout.of_blocks[column / LANES][row].push((at, Lanes::only(column, 1.0)));
            layout.all[row].push((at, Lanes::only(column, 1.0)));
        }
        layout
    }

    /// For one block of columns, or for their sum.
    #[inline(always)]
    pub fn of<const STATES: usize>(&self, block: Option<usize>) -> Small<'_, STATES> {
        let direct = block.map_or(&self.all, |block| self.of_blocks.get(block).unwrap_or(&self.none));
        Small { jacobian: self.jacobian, direct }
    }
}

pub struct Small<'a, const STATES: usize> {
    jacobian: Jacobian,
    direct: &'a Direct,
}

impl<const STATES: usize> Small<'_, STATES> {
    /// The `direct` rates, and the Jacobian times the `slopes`.
    #[inline(always)]
    fn rates<T: Real>(
        &self,
        mut direct: Block<T, STATES>,
        derivatives: &[T],
        slopes: Block<T, STATES>,
    ) -> Block<T, STATES> {
        for (rate, entries) in direct.iter_mut().zip(&self.jacobian) {
            for (slopes, &(place, factor)) in slopes.iter().zip(entries) {
                *rate = *rate + slopes.times(derivatives[place] * factor.into());
            }
        }
        direct
    }

    /// Writes the block's `end`, and gives the largest error in each lane over the step's length. The derivatives are those
    /// at the start, and at the later stages one after another. The `pair` must be a constant.
    #[inline(always)]
    pub fn carry<T: Real>(
        &self,
        pair: &Pair,
        [at_start, later]: [&[T]; 2],
        first: &[Lanes<T>],
        step: T,
        end: &mut [Lanes<T>],
    ) -> Lanes<f64> {
        let first: &Block<T, STATES> = first.try_into().expect("a block has a slope for each state");
        let (mut rates, mut place, len) = ([[Lanes::zero(); STATES]; MOST_STAGES], *first, at_start.len());
        // A loop over the stages would not be unrolled, and its rates would then live in memory.
        macro_rules! stages {
            ($($stage:literal)*) => {
                for row in 0..STATES {
                    let mut direct = [Lanes::<T>::zero(); MOST_STAGES];
                    for &(at, lanes) in &self.direct[row] {
                        direct[0] = direct[0].plus_in(lanes, at_start[at]);
                        $(if $stage < pair.stages.len() {
                            direct[$stage + 1] = direct[$stage + 1].plus_in(lanes, later[$stage * len + at]);
                        })*
                    }
                    rates[0][row] = direct[0];
                    $(rates[$stage + 1][row] = direct[$stage + 1];)*
                }
                rates[0] = self.rates(rates[0], at_start, *first);
                $(if let Some((_, [earlier @ .., latest])) = pair.stages.get($stage) {
                    for state in 0..STATES {
                        place[state] = first[state];
                        if !earlier.is_empty() {
                            place[state] = place[state] + weighted(earlier, rates.as_flattened(), state, STATES).times(step);
                        }
                        // Only this term waits for the stage before.
                        place[state] = place[state] + rates[$stage][state].times(step * (*latest).into());
                    }
                    rates[$stage + 1] = self.rates(rates[$stage + 1], &later[$stage * len..][..len], place);
                })*
            };
        }
        stages!(0 1 2 3 4 5 6 7 8 9 10 11 12);
        end.copy_from_slice(&place);
        let mut errors = Lanes::<f64>::zero();
        for state in 0..STATES {
            errors = errors.or_size_of(weighted(pair.error_weights, rates.as_flattened(), state, STATES));
        }
        errors
    }
}
