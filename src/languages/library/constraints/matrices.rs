//! Matrices that need not be square: a covariance's Cholesky factor, and those whose columns are tied.

use super::constraint::{Constraint, Coupling, Support};
use super::simplex::SIMPLEX;
use super::zero_sum::SUM_TO_ZERO;
use crate::languages::value::{Outcome, Value};

/// The coordinates are the entries on and below the diagonal, with the logs of those on it.
pub const CHOLESKY_COV: Constraint = Constraint {
    name: "cholesky_factor_cov",
    coupling: Coupling::Joint,
    valid_values: "give a lower triangular matrix with a positive diagonal",
    coordinates: |shape| {
        let &[ref stack @ .., rows, columns] = shape else { return None };
        Some([stack, &[columns * (columns + 1) / 2 + rows.checked_sub(columns)? * columns]].concat())
    },
    constrain: |u, shape, _| {
        let (positions, is_diagonal) = lower_triangles(shape, u, &u.shape);
        let entries = is_diagonal.zip(u, |is_diagonal, u| is_diagonal.select(u.exp(), u))?.whole()?;
        let value = Value::packed(shape, entries.scatter(&positions, shape.iter().product()), u.span);
        Ok((value, is_diagonal.zip(u, |is_diagonal, u| is_diagonal * u)?))
    },
    unconstrain: |x, _| {
        let shape = (CHOLESKY_COV.coordinates)(&x.shape).unwrap_or_default();
        let (positions, is_diagonal) = lower_triangles(&x.shape, x, &shape);
        is_diagonal.zip(&x.take(&shape, &positions), |is_diagonal, entry| is_diagonal.select(entry.ln(), entry))
    },
    ..SIMPLEX
};

/// The positions on and below the diagonal of each matrix, and which of them are on it.
fn lower_triangles<'g>(shape: &[usize], like: &Value<'g>, coordinates: &[usize]) -> (Vec<u32>, Value<'g>) {
    let (rows, columns) = (shape[shape.len() - 2], shape[shape.len() - 1]);
    let side = |at: usize| (at % columns).cmp(&(at / columns % rows));
    let positions: Vec<_> = (0..shape.iter().product()).filter(|&at| side(at).is_le()).map(|at| at as u32).collect();
    let is_diagonal = like.graph().table(positions.iter().map(|&at| f64::from(side(at as usize).is_eq())).collect());
    (positions, Value::packed(coordinates, is_diagonal, like.span))
}

pub const COLUMN_SIMPLEX: Constraint = Constraint {
    name: "column_stochastic_matrix",
    coupling: Coupling::Joint,
    valid_values: "give positive values, each column of which sums to 1",
    coordinates: |shape| (SIMPLEX.coordinates)(&turned(shape)),
    constrain: |u, shape, support| by_columns(&SIMPLEX, u, shape, support),
    unconstrain: |x, support| (SIMPLEX.unconstrain)(&x.each_transposed()?, support),
    ..SIMPLEX
};

/// Contrasts among the rows, of contrasts among the columns.
pub const SUM_TO_ZERO_MATRIX: Constraint = Constraint {
    name: "sum_to_zero_matrix",
    valid_values: "give values of which each row and each column sums to 0",
    coordinates: |shape| (SIMPLEX.coordinates)(&turned(&(SIMPLEX.coordinates)(shape)?)),
    constrain: |u, shape, support| {
        let narrower = (SIMPLEX.coordinates)(shape).unwrap_or_default();
        let (columns, first) = by_columns(&SUM_TO_ZERO, u, &narrower, support)?;
        let (value, second) = (SUM_TO_ZERO.constrain)(&columns, shape, support)?;
        // The last row follows from the others, and adds no volume.
        let rows = shape[shape.len() - 2] as f64;
        Ok((value, first.zip(&second, |first, second| first + second * ((rows - 1.0) / rows))?))
    },
    unconstrain: |x, support| {
        (SUM_TO_ZERO.unconstrain)(&(SUM_TO_ZERO.unconstrain)(x, support)?.each_transposed()?, support)
    },
    ..COLUMN_SIMPLEX
};

/// With its last two axes swapped.
fn turned(shape: &[usize]) -> Vec<usize> {
    let mut turned = shape.to_vec();
    turned.swap(shape.len() - 2, shape.len() - 1);
    turned
}

fn by_columns<'g>(
    of_rows: &Constraint,
    u: &Value<'g>,
    shape: &[usize],
    support: &Support<'g>,
) -> Outcome<(Value<'g>, Value<'g>)> {
    let (rows, log_jacobian) = (of_rows.constrain)(u, &turned(shape), support)?;
    Ok((rows.each_transposed()?, log_jacobian))
}
