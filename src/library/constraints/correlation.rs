//! Cholesky factors of correlation matrices. The coordinates are the inverse hyperbolic tangents of the partial
//! correlations.

use std::f64::consts::LN_2;

use super::constraint::{Constraint, Coupling};
use crate::graph::Term;
use crate::math::special::Special;
use crate::value::{Outcome, Stop, Value};

pub const CHOLESKY_CORR: Constraint = Constraint {
    name: "cholesky_corr",
    coupling: Coupling::Matrix,
    floor: None,
    valid_values: "give a lower triangular matrix with a positive diagonal and rows of length 1",
    coordinates: |shape| match *shape {
        [rows, size] if rows == size => Some(vec![size * size.saturating_sub(1) / 2]),
        _ => None,
    },
    constrain: |u, shape, _| constrain_cholesky(u, shape[0]),
    unconstrain: |x, _| {
        let left = x.map(Term::square).cumsum(true)?;
        let partials = x.zip(&left, |entry, left| entry / left.sqrt())?;
        let below = below_diagonal(x.width());
        Ok(partials.take(&[below.len()], &below).map(|z| 0.5 * (z.ln_1p() - (-z).ln_1p())))
    },
};

fn below_diagonal(size: usize) -> Vec<u32> {
    (0..size).flat_map(|i| (0..i).map(move |j| (i * size + j) as u32)).collect()
}

fn constrain_cholesky<'g>(u: &Value<'g>, size: usize) -> Outcome<(Value<'g>, Value<'g>)> {
    let (below, shape) = (below_diagonal(size), [size, size]);
    let as_matrix = |entries: &Value<'g>| {
        Ok::<_, Stop>(Value::packed(&shape, entries.whole()?.scatter(&below, size * size), u.span))
    };
    // log(1 - tanh²): the share of a row's remaining length that each entry leaves.
    let log_left = u.map(|u| 2.0 * (LN_2 - u - (-2.0 * u).log1p_exp()));
    let log_length =
        as_matrix(&log_left)?.padded(Some(0.0), None)?.columns(0, size)?.cumsum(false)?.map(|log| 0.5 * log);
    let identity = Value::uniform(&[size], u.graph().number(1.0), u.span).on_diagonal()?;
    let directions = as_matrix(&u.map(|u| Term::special(Special::Tanh, &[u])))?;
    let value = Value::combine(&[&directions, &identity, &log_length], |t| (t[0] + t[1]) * t[2].exp())?;
    Ok((value, log_left.zip(&log_length.take(&[below.len()], &below), |own, length| own + length)?))
}
