//! Rows of length 1. The coordinates are any point in that direction.

use std::f64::consts::TAU;

use super::constraint::{Constraint, Coupling};
use super::simplex::SIMPLEX;
use crate::graph::Term;
use crate::languages::value::Value;

pub const UNIT_VECTOR: Constraint = Constraint {
    name: "unit_vector",
    coupling: Coupling::Joint,
    valid_values: "give values whose squares sum to 1",
    coordinates: |shape| shape.last().is_some_and(|&width| width > 0).then(|| shape.to_vec()),
    constrain: |u, _, _| {
        let (width, squares) = (u.width() as f64, u.map(Term::square).row_sums());
        // The distance from 0 is spare. A lognormal keeps it near 1, and has no maximum at 0 as a normal would.
        let spread = (0.25 / width).sqrt();
        let log_jacobian = squares.map(|squares| {
            let log = 0.5 * squares.ln();
            -0.5 * (log / spread).square() - width * log - (spread.ln() + 0.5 * TAU.ln())
        });
        Ok((u.zip(&squares.widened(u.width())?, |u, squares| u / squares.sqrt())?, log_jacobian))
    },
    unconstrain: |x, _| Ok(Value::clone(x)),
    ..SIMPLEX
};
