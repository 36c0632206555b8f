//! Stacks of square matrices, such as a covariance for each group or each record, in the last two axes of an array.
//!
//! A few large matrices are worked on one by one. Many small ones are worked on entry by entry, with a term across the
//! whole stack for each entry, so that the graph does not grow with their number.

use super::abort::{Abort, Outcome};
use super::algebra::{factor_entries, solve_entries};
use super::array::{Value, mismatch};
use crate::graph::Term;

/// How far an entry's square may be from its mirror image's, relative to their diagonal entries, as for one matrix.
const ASYMMETRY: f64 = 1e-16;

impl<'g> Value<'g> {
    /// The shape without its last two axes.
    pub fn stack_shape(&self) -> &[usize] {
        &self.shape[..self.shape.len().saturating_sub(2)]
    }

    fn stack_len(&self) -> usize {
        self.stack_shape().iter().product()
    }

    /// Whether the stack has more matrices than each has entries.
    pub fn is_deep(&self) -> bool {
        self.stack_len() > self.width().pow(2)
    }

    /// Splits the elements into `count` arrays of `shape`.
    fn split(&self, count: usize, shape: &[usize]) -> Vec<Self> {
        let size = shape.iter().product::<usize>() as u32;
        (0..count as u32).map(|part| self.take(shape, &Vec::from_iter(part * size..(part + 1) * size))).collect()
    }

    pub fn matrices(&self) -> Vec<Self> {
        self.split(self.stack_len(), &self.shape[self.stack_shape().len()..])
    }

    /// Applies `function` to each matrix, and stacks what it gives, which has `shape`.
    pub fn each_matrix(&self, shape: &[usize], mut function: impl FnMut(&Self) -> Outcome<Self>) -> Outcome<Self> {
        let whole_shape = [self.stack_shape(), shape].concat();
        if self.stack_shape().is_empty() {
            return function(self);
        } else if whole_shape.contains(&0) {
            return Ok(Self::uniform(&whole_shape, self.graph().number(0.0), self.span));
        }
        Self::join(&self.matrices().iter().map(function).collect::<Outcome<Vec<_>>>()?, &whole_shape, self.span)
    }

    pub fn each_transposed(&self) -> Outcome<Self> {
        let [ref stack @ .., _, rows, columns] = self.shape[..] else { return self.transposed() };
        let (area, shape) = (rows * columns, [&self.shape[..=stack.len()], &[columns, rows]].concat());
        self.take_each(&shape, |at| at / area * area + at % rows * columns + at / rows % columns)
    }

    /// Each row times its matrix of the stack, or times the one matrix. Consecutive rows share a matrix.
    pub fn rows_times(&self, stack: &Self) -> Outcome<Self> {
        let (size, rows) = (self.width(), self.rows_shape().iter().product::<usize>());
        if stack.stack_shape().is_empty() {
            return self.times_matrix(stack, [rows, size, size], &self.shape);
        }
        let (shape, shared) = ([&self.shape[..], &[size]].concat(), rows / stack.stack_len().max(1));
        let left = self.take_each(&shape, |at| at / (size * size) * size + at % size)?;
        let right =
            stack.take_each(&shape, |at| (at / (size * size) / shared * size + at % size) * size + at / size % size)?;
        Ok(left.zip(&right, |a, b| a * b)?.row_sums())
    }

    /// For each position within one of `count` equal parts, a term with that element of every part.
    fn entries(&self, count: usize) -> Outcome<Vec<Term<'g>>> {
        let (all, each) = (self.whole()?, self.size() / count);
        Ok((0..each).map(|at| all.strided(at, each as isize, count)).collect())
    }

    /// The array of this one's shape whose `entries` these are.
    fn with_entries(&self, entries: &[Term<'g>]) -> Self {
        let count = self.size() / entries.len();
        let by_entry = self.graph().concat(&entries.iter().map(|entry| entry.spread(count)).collect::<Vec<_>>());
        Self::packed(&self.shape, by_entry.transpose(entries.len(), count), self.span)
    }

    /// The Cholesky factor of each matrix, or NaN in it if it has none.
    pub fn each_cholesky(&self) -> Outcome<Self> {
        let size = self.width();
        if !self.is_deep() || size == 0 {
            return self.each_matrix(&[size, size], |matrix| {
                Ok(matrix.cholesky()?.map(|factor| factor.written_at(self.span)))
            });
        }
        let entries = self.entries(self.stack_len())?;
        let mut factor = factor_entries(&entries, size);
        let is_mirrored = |(i, j): (usize, usize)| {
            let scale = entries[i * size + i] * entries[j * size + j];
            (entries[i * size + j] - entries[j * size + i]).square().at_most(ASYMMETRY * scale)
        };
        let last = factor[size * size - 1];
        let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
        factor[size * size - 1] =
            pairs.map(is_mirrored).fold(last.greater(0.0), |all, one| all * one).select(last, f64::NAN);
        Ok(self.with_entries(&factor))
    }

    /// Solves `factor` z = x for each row x, with its own factor of the stack. Consecutive rows share a factor.
    pub fn over_each_lower(&self, factors: &Self) -> Outcome<Self> {
        let (size, count) = (self.width(), factors.stack_len());
        if factors.stack_shape().is_empty() {
            return self.over_lower(factors);
        } else if !self.shape.starts_with(factors.stack_shape()) {
            return Err(Abort::from(mismatch(self, factors).with_help("give one matrix, or one for each record")));
        } else if self.size() == 0 {
            return Ok(self.clone());
        } else if factors.is_deep() {
            let mut solved = self.entries(count)?;
            let entries = factors.entries(count)?;
            solve_entries(&mut solved, size, |at| entries[at]);
            return Ok(self.with_entries(&solved));
        }
        let parts = self.split(count, &[self.size() / count / size, size]);
        let solved = parts.iter().zip(factors.matrices()).map(|(rows, factor)| rows.over_lower(&factor));
        Self::join(&solved.collect::<Outcome<Vec<_>>>()?, &self.shape, self.span)
    }
}
