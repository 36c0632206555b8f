//! Correlation and covariance matrices, built from Cholesky factors.
//!
//! The coordinates are the inverse hyperbolic tangents of the partial correlations. A covariance has the logs of its
//! standard deviations after them, so that a change of units only shifts its coordinates.

use std::f64::consts::LN_2;

use super::constraint::{Constraint, Coupling};
use crate::graph::Term;
use crate::graph::special::Special;
use crate::languages::value::{Outcome, Value};

pub const CHOLESKY_CORR: Constraint = Constraint {
    name: "cholesky_corr",
    coupling: Coupling::Matrix,
    floor: None,
    valid_values: "give a lower triangular matrix with a positive diagonal and rows of length 1",
    coordinates: |shape| coordinates(shape, 0),
    constrain: |u, shape, _| correlation_factor(u, shape).map(|factor| (factor.matrix, factor.log_jacobian)),
    unconstrain: |x, _| partial_correlations(x),
    factor: None,
};

pub const CORR_MATRIX: Constraint = Constraint {
    name: "corr_matrix",
    valid_values: "give a symmetric, positive definite matrix with ones on its diagonal",
    constrain: |u, shape, _| correlation(u, shape),
    unconstrain: |x, _| partial_correlations(&x.each_cholesky()?),
    factor: Some(|u, shape| Ok(correlation_factor(u, shape)?.matrix)),
    ..CHOLESKY_CORR
};

pub const COV_MATRIX: Constraint = Constraint {
    name: "cov_matrix",
    valid_values: "give a symmetric, positive definite matrix",
    coordinates: |shape| coordinates(shape, 1),
    constrain: |u, shape, _| {
        let (angles, log_scales) = split(u, shape)?;
        let (correlation, log_jacobian) = correlation(&angles, shape)?;
        let by_rows = log_scales.map(Term::exp).widened(log_scales.width())?;
        let value = Value::combine(&[&correlation, &by_rows, &by_rows.each_transposed()?], |t| t[0] * (t[1] * t[2]))?;
        let stretch = log_scales.map(|log| LN_2 + (log_scales.width() + 1) as f64 * log).sum();
        Ok((value, log_jacobian.zip(&stretch, |a, b| a + b)?))
    },
    unconstrain: |x, _| {
        let (angles, log_scales) = (partial_correlations(&x.each_cholesky()?)?, x.diagonal()?.map(|v| 0.5 * v.ln()));
        let (first, width) = (angles.width(), angles.width() + x.width());
        let both = Value::join(&[angles.clone(), log_scales.clone()], &[angles.size() + log_scales.size()], x.span)?;
        both.take_each(&[x.stack_shape(), &[width]].concat(), |at| match (at % width).checked_sub(first) {
            None => at / width * first + at % width,
            Some(axis) => angles.size() + at / width * x.width() + axis,
        })
    },
    factor: Some(|u, shape| {
        let (angles, log_scales) = split(u, shape)?;
        let by_rows = log_scales.map(Term::exp).widened(log_scales.width())?;
        correlation_factor(&angles, shape)?.matrix.zip(&by_rows, |entry, scale| entry * scale)
    }),
    ..CHOLESKY_CORR
};

/// One for each pair of axes, and `extra` for each axis.
fn coordinates(shape: &[usize], extra: usize) -> Option<Vec<usize>> {
    let [stack @ .., rows, size] = shape else { return None };
    (rows == size).then(|| [stack, &[size * size.saturating_sub(1) / 2 + extra * size]].concat())
}

/// A covariance's coordinates for its correlations, and the logs of its standard deviations.
fn split<'g>(u: &Value<'g>, shape: &[usize]) -> Outcome<(Value<'g>, Value<'g>)> {
    let size = shape[shape.len() - 1];
    Ok((u.columns(0, u.width() - size)?, u.columns(u.width() - size, size)?))
}

/// The positions below the diagonal of each matrix.
fn below_diagonal(shape: &[usize]) -> Vec<u32> {
    let size = shape[shape.len() - 1];
    (0..shape.iter().product::<usize>()).filter(|at| at % size < at / size % size).map(|at| at as u32).collect()
}

/// Rows need not have length 1, so it serves the factor of a covariance too.
fn partial_correlations<'g>(factor: &Value<'g>) -> Outcome<Value<'g>> {
    let left = factor.map(Term::square).cumsum(true)?;
    let partials = factor.zip(&left, |entry, left| entry / left.sqrt())?;
    let shape = coordinates(&factor.shape, 0).unwrap_or_default();
    Ok(partials.take(&shape, &below_diagonal(&factor.shape)).map(|z| 0.5 * (z.ln_1p() - (-z).ln_1p())))
}

struct Factor<'g> {
    matrix: Value<'g>,
    log_diagonal: Value<'g>,
    log_jacobian: Value<'g>,
}

fn correlation_factor<'g>(u: &Value<'g>, shape: &[usize]) -> Outcome<Factor<'g>> {
    let (below, size) = (below_diagonal(shape), shape[shape.len() - 1]);
    let as_matrix = |entries: &Value<'g>| {
        entries.whole().map(|entries| Value::packed(shape, entries.scatter(&below, shape.iter().product()), u.span))
    };
    // log(1 - tanh²): the share of a row's remaining length that each entry leaves.
    let log_left = u.map(|u| 2.0 * (LN_2 - u - (-2.0 * u).log1p_exp()));
    let log_length =
        as_matrix(&log_left)?.padded(Some(0.0), None)?.columns(0, size)?.cumsum(false)?.map(|log| 0.5 * log);
    let directions = as_matrix(&u.map(|u| Term::special(Special::Tanh, &[u])))?;
    Ok(Factor {
        matrix: Value::combine(&[&directions, &identity(u, size)?, &log_length], |t| (t[0] + t[1]) * t[2].exp())?,
        log_diagonal: log_length.diagonal()?,
        log_jacobian: log_left.zip(&log_length.take(&u.shape, &below), |own, length| own + length)?,
    })
}

fn identity<'g>(like: &Value<'g>, size: usize) -> Outcome<Value<'g>> {
    Value::uniform(&[size], like.graph().number(1.0), like.span).on_diagonal()
}

/// The correlation matrices, and their whole log Jacobian.
fn correlation<'g>(u: &Value<'g>, shape: &[usize]) -> Outcome<(Value<'g>, Value<'g>)> {
    let Factor { matrix, log_diagonal, log_jacobian } = correlation_factor(u, shape)?;
    let size = matrix.width();
    let product = matrix.rows_times(&matrix.each_transposed()?)?;
    // Rounding must not leave the diagonal off 1, or the two halves apart.
    let mirrored = product.take_each(shape, |at| {
        let (row, column) = (at / size % size, at % size);
        at - row * size - column + row.max(column) * size + row.min(column)
    })?;
    let value = identity(u, size)?.zip(&mirrored, |is_diagonal, entry| is_diagonal.select(1.0, entry))?;
    let rows_below = Value::packed(&[size], size as f64 - 1.0 - u.graph().count(size), u.span);
    let squaring = log_diagonal.zip(&rows_below, |log, rows| rows * log)?.sum();
    Ok((value, log_jacobian.sum().zip(&squaring, |a, b| a + b)?))
}
