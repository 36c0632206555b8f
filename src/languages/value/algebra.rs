//! Matrix products and factorisations of values.

use super::abort::{Abort, Outcome};
use super::array::{Value, afford, checked_size};
use crate::graph::{MatrixOp, Term};

/// The largest square matrix that is factorised element by element when it changes from step to step.
const SMALL_MATRIX: usize = 8;

impl<'g> Value<'g> {
    /// The product of this `rows` × `inner` array and an `inner` × `columns` one, in the given shape.
    pub fn times_matrix(&self, other: &Self, [rows, inner, columns]: [usize; 3], shape: &[usize]) -> Outcome<Self> {
        let (graph, span) = (self.graph(), self.span.to(other.span));
        checked_size(shape, span)?;
        let Some(steps) = self.steps().or(other.steps()) else {
            return Ok(Self::packed(shape, self.whole()?.product(other.whole()?, rows, inner, columns), span));
        };
        afford(self.size().max(other.size()), steps)?;
        // A row of data for each step, times a vector, is a matrix product over all steps.
        for (data, vector) in [(self, other), (other, self)] {
            if rows * columns == 1 && inner > 2 && data.is_known() && vector.steps().is_none() {
                let by_columns: Vec<_> = data.elements().into_iter().map(|column| column.spread(steps)).collect();
                let matrix = graph.concat(&by_columns).transpose(inner, steps);
                return Ok(Self::uniform(shape, matrix.product(vector.whole()?, steps, inner, 1), span));
            }
        }
        let (a, b) = (self.elements(), other.elements());
        let entry = |at: usize| {
            (0..inner)
                .fold(graph.number(0.0), |sum, k| sum + a[at / columns * inner + k] * b[k * columns + at % columns])
        };
        Ok(Self::of_elements(graph, shape, (0..rows * columns).map(entry).collect(), span))
    }

    pub fn cholesky(&self) -> Outcome<Self> {
        let size = self.width();
        if self.steps().is_none() {
            return Ok(Self::packed(
                &self.shape,
                Term::matrix(MatrixOp::Cholesky { size: size as u32 }, &[self.whole()?]),
                self.span,
            ));
        }
        if size > SMALL_MATRIX {
            return Err(Abort::Unroll);
        }
        Ok(Self::of_elements(self.graph(), &self.shape, factor_entries(&self.elements(), size), self.span))
    }

    /// Solves `factor` z = x for each row x.
    pub fn over_lower(&self, factor: &Self) -> Outcome<Self> {
        let (size, rows) = (self.width(), self.rows_shape().iter().product::<usize>());
        let Some(steps) = self.steps().or(factor.steps()) else {
            let op = MatrixOp::SolveLower { size: size as u32, rows: rows as u32, transposed: false };
            return Ok(Self::packed(&self.shape, Term::matrix(op, &[factor.whole()?, self.whole()?]), self.span));
        };
        afford(self.size() * size / 2, steps)?;
        let mut solved = self.elements();
        solve_entries(&mut solved, size, |at| factor.element(at));
        Ok(Self::of_elements(self.graph(), &self.shape, solved, self.span))
    }
}

/// The Cholesky factor, worked out entry by entry. Each term holds that entry of many matrices.
pub fn factor_entries<'g>(entries: &[Term<'g>], size: usize) -> Vec<Term<'g>> {
    let mut factor: Vec<_> = entries.iter().map(|entry| entry.number(0.0)).collect();
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let rest = (0..j).fold(entries[i * size + j], |rest, k| rest - factor[i * size + k] * factor[j * size + k]);
        factor[i * size + j] = if i == j { rest.sqrt() } else { rest / factor[j * size + j] };
    }
    factor
}

/// Forward substitution in each of `rows`, entry by entry.
pub fn solve_entries<'g>(rows: &mut [Term<'g>], size: usize, factor: impl Fn(usize) -> Term<'g>) {
    for row in rows.chunks_mut(size.max(1)) {
        for i in 0..size {
            let rest = (0..i).fold(row[i], |rest, k| rest - factor(i * size + k) * row[k]);
            row[i] = rest * factor(i * size + i).recip();
        }
    }
}
