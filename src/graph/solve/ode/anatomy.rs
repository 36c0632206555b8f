//! What the formula of a differential equation shows, beyond its switches.

use std::ops::Range;

use super::elimination::Elimination;
use super::lanes::{LANES, Lanes, Linear, larger};
use super::small::Layout;
use crate::graph::Real;
use crate::graph::solve::abreast::Abreast;
use crate::graph::solve::sparsity::{Entry, Sparsity};

#[derive(Debug, Default)]
pub struct Anatomy {
    /// The Jacobian has its whole diagonal.
    pub sparsity: Sparsity,
    pub(super) elimination: Elimination,
    /// Where the direct derivatives of each block of columns start, and where the last end.
    block_starts: Vec<usize>,
    /// Whether the time shows in the rates only through their switches.
    pub is_autonomous: bool,
    /// There if the rates are linear in the state too: the derivatives that [`Part::Linear`](crate::graph::Part::Linear)
    /// lists, by the place of a coefficient and the column of what it reads.
    pub linear: Option<Vec<Entry>>,
    /// Whether the body has [`Part::LongStep`](crate::graph::Part::LongStep).
    pub has_long_steps: bool,
    /// For a state of a few elements.
    pub(super) small: Layout,
    /// There if the body of a loop has [`Part::Step`](crate::graph::Part::Step) and its sequel: the value and the derivatives
    /// with one explicit step for each solve, and last of all whether that was accurate enough.
    pub short_steps: Option<Abreast>,
}

impl Anatomy {
    pub fn new(sparsity: Sparsity, is_autonomous: bool, linear: Option<Vec<Entry>>, has_long_steps: bool) -> Self {
        let blocks = sparsity.direct.last().map_or(0, |last| last.place().1 / LANES + 1);
        let start = |block| sparsity.direct.partition_point(|entry| entry.place().1 < block * LANES);
        let block_starts = (0..=blocks).map(start).collect();
        Self {
            elimination: Elimination::new(&sparsity),
            small: Layout::new(&sparsity, blocks),
            sparsity,
            block_starts,
            is_autonomous,
            linear,
            has_long_steps,
            short_steps: None,
        }
    }

    pub fn of_loop(sparsity: Sparsity, short_steps: Option<Abreast>) -> Self {
        Self { sparsity, short_steps, ..Self::default() }
    }

    /// The entries of the sparse factors of an implicit step.
    pub fn factor_len(&self) -> usize {
        self.elimination.len()
    }

    /// Whether some elements of the state act on each other in a circle, without which no solution swings of itself.
    pub fn has_feedback(&self) -> bool {
        self.elimination.has_circle
    }

    /// Which of the direct derivatives belong to a block of columns.
    #[inline(always)]
    pub(super) fn direct_of(&self, block: usize) -> Range<usize> {
        self.block_starts.get(block..block + 2).map_or(0..0, |ends| ends[0]..ends[1])
    }

    /// The derivative in time of a block of sensitivities, whose direct derivatives are its `own`.
    #[inline(always)]
    pub(super) fn slope_rates<T: Real>(
        &self,
        derivatives: &[T],
        own: Range<usize>,
        slopes: &[Lanes<T>],
        out: &mut [Lanes<T>],
    ) {
        let sparsity = &self.sparsity;
        let [_, jacobian, direct] = sparsity.split(derivatives);
        for (out, ends) in out.iter_mut().zip(sparsity.starts.windows(2)) {
            let mut sum = Lanes::zero();
            for (entry, &slope) in sparsity.jacobian[ends[0]..ends[1]].iter().zip(&jacobian[ends[0]..ends[1]]) {
                sum = sum + slopes[entry.column as usize].times(slope);
            }
            *out = sum;
        }
        for (entry, &slope) in sparsity.direct[own.clone()].iter().zip(&direct[own]) {
            let (row, column) = entry.place();
            out[row] = out[row] + Lanes::only(column, slope);
        }
    }

    /// A bound on the sizes of the Jacobian's eigenvalues.
    #[inline(always)]
    pub(super) fn fastest_rate<T: Real>(&self, derivatives: &[T]) -> f64 {
        let jacobian = self.sparsity.split(derivatives)[1];
        let size = |ends: &[usize]| jacobian[ends[0]..ends[1]].iter().map(|slope| slope.real().abs()).sum();
        self.sparsity.starts.windows(2).map(size).fold(0.0, larger)
    }

    /// How fast each element of the state forgets a disturbance of itself.
    pub(super) fn forgetting<'a, T: Real>(&'a self, derivatives: &'a [T]) -> impl Iterator<Item = f64> + 'a {
        let entries = self.sparsity.jacobian.iter().zip(self.sparsity.split(derivatives)[1]);
        entries.filter(|(entry, _)| entry.row == entry.column).map(|(_, slope)| larger(0.0, -slope.real()))
    }
}
