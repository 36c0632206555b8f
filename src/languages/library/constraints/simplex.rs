//! Rows of positive shares that sum to 1. The coordinates are the logs of each share's ratio to the last, so that
//! relabelling is a linear map.

use super::constraint::{Constraint, Coupling};
use crate::languages::value::{Outcome, Value};

pub const SIMPLEX: Constraint = Constraint {
    name: "simplex",
    coupling: Coupling::Shares,
    floor: None,
    valid_values: "give positive values that sum to 1",
    coordinates: |shape| {
        let (width, rows) = shape.split_last()?;
        Some([rows, &[width.checked_sub(1)?]].concat())
    },
    constrain: |u, _, _| shares_and_logs(u),
    unconstrain: |x, _| log_ratios(x),
    factor: None,
};

/// The shares that have these log ratios, and their logs, which are the terms of the log Jacobian.
pub fn shares_and_logs<'g>(u: &Value<'g>) -> Outcome<(Value<'g>, Value<'g>)> {
    let logs = u.padded(None, Some(0.0))?.log_softmax()?;
    Ok((logs.map(|log| log.exp().assuming(f64::MIN_POSITIVE, 1.0)), logs))
}

pub fn log_ratios<'g>(x: &Value<'g>) -> Outcome<Value<'g>> {
    let free = x.width() - 1;
    let last = x.columns(free, 1)?.reshaped(x.rows_shape()).widened(free)?;
    x.columns(0, free)?.zip(&last, |entry, last| entry.ln() - last.ln())
}
