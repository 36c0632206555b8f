//! The L D Lᵀ factorisation of a sparse matrix, its adjoint, and its solves. They allocate nothing and work in any [`Real`].
//!
//! Matrices and factors are stored as their [`Pattern`] says, and vectors are in its order of elimination.

use std::ops::Range;

use super::dense::add_multiple;
use super::matrix::dot;
use super::{Pattern, Real};

/// A pivot that is left with less than this share of its diagonal entry is rounding.
const LEAST_PIVOT: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SparseOp {
    /// NaN unless the matrix is positive definite.
    Factor,
    /// Solves L x = b, or its transpose, from a factor and b.
    Solve { transposed: bool },
    /// Lᵀ x, from a factor and x.
    TimesTransposed,
    /// The matrix's adjoint, from its factor and the factor's adjoint. For a log determinant that is the selected
    /// inverse of Takahashi, Fagan and Chin (1973). Only gradients hold it, so it has no adjoint of its own.
    FactorAdjoint,
    /// The entries of -a bᵀ that L has, which is a solve's adjoint. It has none of its own either.
    Outer,
}

impl SparseOp {
    /// The lengths of the arguments, and of the result.
    pub fn lens(self, pattern: &Pattern) -> ([usize; 2], usize) {
        let (size, entries) = (pattern.size(), pattern.entries());
        match self {
            Self::Factor | Self::FactorAdjoint => ([entries; 2], entries),
            Self::Solve { .. } | Self::TimesTransposed => ([entries, size], size),
            Self::Outer => ([size; 2], entries),
        }
    }

    pub fn scratch_len(self, pattern: &Pattern) -> usize {
        pattern.tallest
    }

    /// In the units of a tape's cost.
    pub fn cost(self, pattern: &Pattern) -> f64 {
        let (size, entries, targets) = (pattern.size() as f64, pattern.entries() as f64, pattern.targets.len() as f64);
        let factor = 80.0 * size + 15.0 * entries + 8.0 * targets + 2.5 * pattern.multiplications;
        match self {
            Self::Factor => factor,
            Self::FactorAdjoint => 1.5 * factor,
            Self::Solve { .. } | Self::TimesTransposed | Self::Outer => 25.0 * size + 5.0 * entries,
        }
    }

    /// What went wrong, if anything did.
    pub fn failure(self, a: &[f64], out: &[f64]) -> Option<&'static str> {
        (self == Self::Factor && out[0].is_nan() && a.iter().all(|entry| entry.is_finite()))
            .then_some("the precision of a latent field was singular or indefinite")
    }

    #[inline(always)]
    pub fn apply<T: Real>(self, pattern: &Pattern, [a, b]: [&[T]; 2], out: &mut [T], scratch: &mut [T]) {
        match self {
            Self::Factor => {
                out.copy_from_slice(a);
                if factorise(pattern, a, out, scratch).is_none() {
                    out.fill(T::from(f64::NAN));
                }
            }
            Self::FactorAdjoint => pull_back(pattern, a, b, out, scratch),
            Self::Solve { transposed } => {
                out.copy_from_slice(b);
                if transposed {
                    substitute_backwards(pattern, a, out, scratch);
                } else {
                    substitute_forwards(pattern, a, out, scratch);
                }
            }
            Self::TimesTransposed => {
                for (step, to) in out.iter_mut().enumerate() {
                    *to = b[step] + dot_below(pattern, a, step, b);
                }
            }
            Self::Outer => outer(pattern, [a, b], out, scratch),
        }
    }
}

/// A supernode's columns share their rows, which are gathered once.
#[inline(always)]
fn outer<T: Real>(pattern: &Pattern, [a, b]: [&[T]; 2], out: &mut [T], front: &mut [T]) {
    for supernode in &pattern.supernodes {
        let (first, times) = (pattern.column(supernode.start), -b[supernode.start]);
        let rows = &pattern.rows[first.clone()];
        for ((to, kept), &row) in out[first].iter_mut().zip(&mut *front).zip(rows) {
            *kept = a[row as usize];
            *to = *kept * times;
        }
        for (at, step) in supernode.clone().enumerate().skip(1) {
            let times = -b[step];
            out[pattern.column(step)].iter_mut().zip(&front[at..]).for_each(|(to, &from)| *to = from * times);
        }
    }
    pattern.diagonal().iter().for_each(|&place| out[place as usize] = T::from(0.0));
}

/// The last `len` entries of a column.
#[inline(always)]
fn end_of(pattern: &Pattern, step: usize, len: usize) -> Range<usize> {
    let end = pattern.starts[step + 1] as usize;
    end - len..end
}

/// Takes from a later column what the ends of these columns of the factor add to it. Four at a time, it is read and
/// written a quarter as often.
#[inline(always)]
fn eliminate<T: Real>(pattern: &Pattern, factor: &[T], mut steps: Range<usize>, column: &mut [T]) {
    let len = column.len();
    let part = |step: usize| {
        let part = &factor[end_of(pattern, step, len)][..len];
        (-part[0] * factor[pattern.starts[step] as usize], part)
    };
    while steps.len() >= 4 {
        let (a, b, c, d) = (part(steps.start), part(steps.start + 1), part(steps.start + 2), part(steps.start + 3));
        for (row, to) in column.iter_mut().enumerate() {
            *to += (a.0 * a.1[row] + b.0 * b.1[row]) + (c.0 * c.1[row] + d.0 * d.1[row]);
        }
        steps.start += 4;
    }
    for (times, part) in steps.map(part) {
        add_multiple(column, times, part);
    }
}

/// `out` holds the matrix at first. A supernode's columns are dense among themselves, and update later ones together.
#[inline(always)]
fn factorise<T: Real>(pattern: &Pattern, matrix: &[T], out: &mut [T], update: &mut [T]) -> Option<()> {
    let mut targets = &pattern.targets[..];
    for supernode in &pattern.supernodes {
        for step in supernode.clone() {
            let own = pattern.column(step);
            let (done, column) = out[..own.end].split_at_mut(own.start);
            eliminate(pattern, done, supernode.start..step, column);
            (column[0].real() > LEAST_PIVOT * matrix[own.start].real().abs()).then_some(())?;
            let inverse = T::from(1.0) / column[0];
            column[1..].iter_mut().for_each(|entry| *entry = *entry * inverse);
        }
        for len in (1..=pattern.tail(supernode).len()).rev() {
            let places = targets.split_off(..len)?;
            if supernode.len() == 1 {
                let part = end_of(pattern, supernode.start, len);
                let times = -out[part.start] * out[pattern.starts[supernode.start] as usize];
                for (&place, from) in places.iter().zip(part) {
                    out[place as usize] += times * out[from];
                }
                continue;
            }
            let update = &mut update[..len];
            update.fill(T::from(0.0));
            eliminate(pattern, out, supernode.clone(), update);
            places.iter().zip(update).for_each(|(&place, by)| out[place as usize] += *by);
        }
    }
    Some(())
}

/// With l a column of L, d its pivot, and Z the adjoint of the later columns as a symmetric matrix whose diagonal counts
/// twice, the column's adjoint is ā = l̄ / d - Z l, and its diagonal's is d̄ - l · (l̄ / d + ā) / 2.
#[inline(always)]
fn pull_back<T: Real>(pattern: &Pattern, factor: &[T], adjoint: &[T], out: &mut [T], later: &mut [T]) {
    #[inline(always)]
    fn take_share<T: Real>(to: &mut [T], later: &[T], part: &[T]) {
        add_multiple(to, -part[0], later);
        to[0] += -dot(later, part);
    }
    let mut targets = &pattern.targets[..];
    for supernode in pattern.supernodes.iter().rev() {
        for step in supernode.clone() {
            let own = pattern.column(step);
            let inverse = T::from(1.0) / factor[own.start];
            let (below, to) = (own.start + 1..own.end, &mut out[own.clone()]);
            to[1..].iter_mut().zip(&adjoint[below.clone()]).for_each(|(to, &from)| *to = from * inverse);
            to[0] = adjoint[own.start] - T::from(0.5) * dot(&factor[below], &to[1..]);
        }
        for len in 1..=pattern.tail(supernode).len() {
            let (places, later) = (&targets[targets.len() - len..], &mut later[..len]);
            targets = &targets[..targets.len() - len];
            later.iter_mut().zip(places).for_each(|(to, &place)| *to = out[place as usize]);
            for step in supernode.clone() {
                let part = end_of(pattern, step, len);
                take_share(&mut out[part.clone()], later, &factor[part]);
            }
        }
        for step in supernode.clone().rev() {
            let own = pattern.column(step);
            let (before, column) = out[..own.end].split_at_mut(own.start);
            column[0] = column[0] - T::from(0.5) * dot(&factor[own.start + 1..own.end], &column[1..]);
            for earlier in supernode.start..step {
                let part = end_of(pattern, earlier, column.len());
                take_share(&mut before[part.clone()], column, &factor[part]);
            }
        }
    }
}

#[inline(always)]
fn dot_below<T: Real>(pattern: &Pattern, factor: &[T], step: usize, x: &[T]) -> T {
    let column = pattern.column(step);
    let (below, mut sum) = (column.start + 1..column.end, T::from(0.0));
    // The nearest row is the last to be ready.
    for (&entry, &row) in factor[below.clone()].iter().zip(&pattern.rows[below]).rev() {
        sum += entry * x[row as usize];
    }
    sum
}

/// A narrower supernode is solved column by column, without gathering its rows.
const WIDE: usize = 3;

#[inline(always)]
fn substitute_forwards<T: Real>(pattern: &Pattern, factor: &[T], x: &mut [T], front: &mut [T]) {
    for supernode in &pattern.supernodes {
        if supernode.len() < WIDE {
            for step in supernode.clone() {
                let (column, times) = (pattern.column(step), -x[step]);
                let below = column.start + 1..column.end;
                for (&entry, &row) in factor[below.clone()].iter().zip(&pattern.rows[below]) {
                    x[row as usize] += times * entry;
                }
            }
            continue;
        }
        let rows = &pattern.rows[pattern.column(supernode.start)];
        let front = &mut front[..rows.len()];
        front.iter_mut().zip(rows).for_each(|(to, &row)| *to = x[row as usize]);
        for (at, step) in supernode.clone().enumerate() {
            let times = -front[at];
            add_multiple(&mut front[at + 1..], times, &factor[pattern.column(step)][1..]);
        }
        front.iter().zip(rows).for_each(|(&from, &row)| x[row as usize] = from);
    }
}

#[inline(always)]
fn substitute_backwards<T: Real>(pattern: &Pattern, factor: &[T], x: &mut [T], front: &mut [T]) {
    for supernode in pattern.supernodes.iter().rev() {
        if supernode.len() < WIDE {
            for step in supernode.clone().rev() {
                x[step] = x[step] - dot_below(pattern, factor, step, x);
            }
            continue;
        }
        let rows = &pattern.rows[pattern.column(supernode.start)];
        let front = &mut front[..rows.len()];
        front.iter_mut().zip(rows).for_each(|(to, &row)| *to = x[row as usize]);
        for (at, step) in supernode.clone().enumerate().rev() {
            front[at] = front[at] - dot(&factor[pattern.column(step)][1..], &front[at + 1..]);
        }
        x[supernode.clone()].copy_from_slice(&front[..supernode.len()]);
    }
}
