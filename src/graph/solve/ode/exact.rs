//! A step of any length for rates that are linear in the state, with coefficients that stay as they are.
//!
//! It is the matrix exponential, by a Taylor series for a short time and squaring from there. Neither mixes elements
//! that do not act on each other, so each keeps its relative accuracy.

use super::lanes::{LANES, Lanes, Linear, in_vectors, larger};
use super::place::Place;
use super::system::System;
use crate::graph::Real;
use crate::graph::solve::{Entry, Part};

/// The work goes as the cube of the number of elements, and for more than this the usual steps are as quick.
pub const MOST_STATES: usize = 12;

/// The series covers a time of this share of the fastest rate's, and needs this many terms to reach rounding. Each
/// further element of the state may begin a term later.
const REACH: f64 = 1.0 / 16.0;
const TERMS: usize = 8;

/// Each squaring doubles the rounding, which must stay within this share of the tolerance.
const SHARE_FOR_ROUNDING: f64 = 0.1;

trait Number<T>: Copy {
    fn constant(value: f64) -> Self;
    fn plus_product(self, a: &Self, b: &Self) -> Self;
    fn scaled(self, factor: T) -> Self;
}

impl<T: Real> Number<T> for T {
    #[inline(always)]
    fn constant(value: f64) -> T {
        value.into()
    }

    #[inline(always)]
    fn plus_product(self, a: &T, b: &T) -> T {
        self + *a * *b
    }

    #[inline(always)]
    fn scaled(self, factor: T) -> T {
        self * factor
    }
}

/// A number with a block of its sensitivities.
#[derive(Clone, Copy)]
struct Moving<T>(T, Lanes<T>);

impl<T: Real> Number<T> for Moving<T> {
    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self(value.into(), Lanes::zero())
    }

    #[inline(always)]
    fn plus_product(self, a: &Self, b: &Self) -> Self {
        Self(self.0 + a.0 * b.0, self.1 + (a.1.times(b.0) + b.1.times(a.0)))
    }

    #[inline(always)]
    fn scaled(self, factor: T) -> Self {
        Self(self.0 * factor, self.1.times(factor))
    }
}

/// Room for three matrices, each with a row for an element of the state and a last column for what is added to it.
pub struct Exact<T> {
    plain: Vec<T>,
    moving: Vec<Moving<T>>,
}

impl<T> Default for Exact<T> {
    fn default() -> Self {
        Self { plain: Vec::new(), moving: Vec::new() }
    }
}

impl<T: Real> Exact<T> {
    /// Gives the state and its sensitivities at `to`, or false if they cannot be had to the tolerance in this way.
    pub fn step(&mut self, system: &mut System<T>, from: &Place<T>, to: &mut Place<T>) -> bool {
        let (anatomy, states, blocks, tolerance) =
            (system.anatomy, system.states, system.blocks, system.scales.tolerance);
        let Some(entries) = &anatomy.linear else { return false };
        let (step, area) = (to.elapsed - from.elapsed, states * (states + 1));
        let (matrix, slopes) = system.run(Part::Linear, from.elapsed + step * 0.5.into(), &from.state).split_at(area);
        let size = |row: &[T]| row[..states].iter().map(|entry| entry.real().abs()).sum();
        let lengths = matrix.chunks_exact(states + 1).map(size).fold(0.0, larger) * step.real() / REACH;
        if lengths * f64::EPSILON > SHARE_FOR_ROUNDING * tolerance {
            return false;
        }
        let pieces = (lengths as u64 + 1).next_power_of_two();
        let flow = Flow { entries: &anatomy.sparsity.jacobian, states, short: step / (pieces as f64).into(), pieces };
        if blocks == 0 {
            self.plain.resize(3 * area, 0.0.into());
            self.plain[..area].copy_from_slice(matrix);
            for (end, row) in to.state.iter_mut().zip(flow.of(&mut self.plain).chunks_exact(states + 1)) {
                *end = row.iter().zip(&from.state).fold(row[states], |sum, (&weight, &x)| sum + weight * x);
            }
        }
        self.moving.resize(if blocks > 0 { 3 * area } else { 0 }, Moving::constant(0.0));
        in_vectors::<T, _>(
            #[inline(always)]
            || {
                for block in 0..blocks {
                    self.moving.iter_mut().zip(matrix).for_each(|(to, &entry)| *to = Moving(entry, Lanes::zero()));
                    for (entry, &slope) in entries.iter().zip(slopes) {
                        let (at, column) = entry.place();
                        if column / LANES == block {
                            self.moving[at].1 = self.moving[at].1 + Lanes::only(column, slope);
                        }
                    }
                    for (state, row) in flow.of(&mut self.moving).chunks_exact(states + 1).enumerate() {
                        let mut end = row[states];
                        for (other, weight) in row[..states].iter().enumerate() {
                            end = end
                                .plus_product(weight, &Moving(from.state[other], from.slopes[block * states + other]));
                        }
                        (to.state[state], to.slopes[block * states + state]) = (end.0, end.1);
                    }
                }
            },
        );
        to.state.iter().all(|element| element.real().is_finite())
    }
}

/// A step as a number of `pieces`, which is a power of 2, each `short`.
struct Flow<'a, T> {
    entries: &'a [Entry],
    states: usize,
    short: T,
    pieces: u64,
}

impl<T: Real> Flow<'_, T> {
    /// The map from the state before the step to the state after it. The first third of `room` has the coefficients.
    #[inline(always)]
    fn of<'r, N: Number<T>>(&self, room: &'r mut [N]) -> &'r [N] {
        let (states, width) = (self.states, self.states + 1);
        let (rates, rest) = room.split_at_mut(states * width);
        let (mut map, mut next) = rest.split_at_mut(states * width);
        for (at, (entry, rate)) in map.iter_mut().zip(rates.iter_mut()).enumerate() {
            (*entry, *rate) = (N::constant(f64::from(at.is_multiple_of(width + 1))), rate.scaled(self.short));
        }
        // By Horner's rule on the series times the factorial of its length, which leaves one division, at the end.
        let mut factorial = 1.0;
        for term in (1..TERMS + width).rev() {
            factorial *= term as f64;
            for (state, row) in next.chunks_exact_mut(width).enumerate() {
                row.fill(N::constant(0.0));
                row[state] = N::constant(factorial);
                row[states] = rates[state * width + states].scaled((factorial / term as f64).into());
            }
            for (row, other) in self.entries.iter().map(|entry| entry.place()) {
                let rate = rates[row * width + other];
                for (sum, entry) in next[row * width..][..width].iter_mut().zip(&map[other * width..][..width]) {
                    *sum = sum.plus_product(&rate, entry);
                }
            }
            (map, next) = (next, map);
        }
        map.iter_mut().for_each(|entry| *entry = entry.scaled(factorial.recip().into()));
        for _ in 0..self.pieces.trailing_zeros() {
            for (row, out) in map.chunks_exact(width).zip(next.chunks_exact_mut(width)) {
                for (column, out) in out.iter_mut().enumerate() {
                    let mut sum = if column == states { row[states] } else { N::constant(0.0) };
                    for (other, weight) in row[..states].iter().enumerate() {
                        sum = sum.plus_product(weight, &map[other * width + column]);
                    }
                    *out = sum;
                }
            }
            (map, next) = (next, map);
        }
        map
    }
}
