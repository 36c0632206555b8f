//! Reals, each between bounds of its own: a logit for two bounds, a log for one.

use super::constraint::{Constraint, Coupling, Support};
use crate::graph::Term;
use crate::languages::value::Value;

pub const REAL: Constraint = Constraint {
    name: "real",
    coupling: Coupling::Free,
    floor: None,
    factor: None,
    valid_values: "give a value strictly inside its bounds",
    coordinates: |shape| Some(shape.to_vec()),
    constrain: |u, _, Support { low, high }| {
        let value = Value::combine(&[u, low, high], |t| {
            let (u, low, high) = (t[0], t[1], t[2]);
            let within = (low + (high - low) * u.inv_logit()).assuming(low.range().low, high.range().high);
            by_bounds(low, high, [within, low + u.exp(), high - u.exp(), u])
        })?;
        let jacobian = Value::combine(&[u, low, high], |t| {
            let both = (t[2] - t[1]).ln() + (t[0].log_inv_logit() + (-t[0]).log_inv_logit());
            by_bounds(t[1], t[2], [both, t[0], t[0], t[0].number(0.0)])
        })?;
        Ok((value, jacobian))
    },
    unconstrain: |x, Support { low, high }| {
        Value::combine(&[x, low, high], |t| {
            let (above, below) = ((t[0] - t[1]).ln(), (t[2] - t[0]).ln());
            by_bounds(t[1], t[2], [above - below, above, below, t[0]])
        })
    },
};

/// Picks among the forms for both bounds, a lower one, an upper one and none.
fn by_bounds<'g>(low: Term<'g>, high: Term<'g>, [both, above, below, free]: [Term<'g>; 4]) -> Term<'g> {
    let is_finite =
        |bound: Term<'g>| if bound.is_known() { bound.abs().less(f64::INFINITY) } else { bound.number(1.0) };
    is_finite(low).select(is_finite(high).select(both, above), is_finite(high).select(below, free))
}
