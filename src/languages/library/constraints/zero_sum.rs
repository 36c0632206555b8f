//! Rows of reals that sum to 0. The coordinates are Helmert's contrasts, an orthonormal basis, so that independent
//! effects of one scale stay independent and of that scale.

use super::constraint::{Constraint, Coupling};
use super::simplex::SIMPLEX;
use crate::languages::value::Value;

pub const SUM_TO_ZERO: Constraint = Constraint {
    name: "sum_to_zero",
    coupling: Coupling::Centred,
    valid_values: "give values that sum to 0",
    constrain: |u, shape, _| {
        // Contrast j adds one step to each of the first j elements, and takes j steps from the next.
        let steps = u.zip(&counts(u), |u, j| u / (j * (j + 1.0)).sqrt())?;
        let added = steps.cumsum(true)?.padded(None, Some(0.0))?;
        let taken = steps.zip(&counts(u), |step, j| j * step)?.padded(Some(0.0), None)?;
        // The density is over all but the last element of each row.
        let rows: usize = u.rows_shape().iter().product();
        let log_jacobian = u.number(-0.5 * rows as f64 * (shape[shape.len() - 1] as f64).ln());
        Ok((added.zip(&taken, |added, taken| added - taken)?, log_jacobian))
    },
    unconstrain: |x, _| {
        let free = x.width() - 1;
        let (before, next) = (x.columns(0, free)?.cumsum(false)?, x.columns(1, free)?);
        Value::combine(&[&before, &next, &counts(&next)], |t| (t[0] - t[2] * t[1]) / (t[2] * (t[2] + 1.0)).sqrt())
    },
    ..SIMPLEX
};

/// 1, 2, 3 and so on along a row.
fn counts<'g>(like: &Value<'g>) -> Value<'g> {
    Value::packed(&[like.width()], like.graph().count(like.width()) + 1.0, like.span)
}
