//! Estimates the work of a node, so that budgets need no clock.

use super::schedule::Role;
use crate::graph::eval::tape::Solve;
use crate::graph::special::Special;
use crate::graph::{Arena, Method, NodeId, Op, Part, Signature, Unary};

/// In the units of [`Tape::cost`](crate::graph::eval::Tape::cost).
pub fn cost(arena: &Arena, id: NodeId) -> f64 {
    /// A scalar instruction takes as long as this many elements of a vector one.
    const SCALAR: f64 = 12.0;
    let weight = |op| -> f64 {
        match op {
            Op::Special(Special::Kepler, None) => 100.0,
            Op::Special(..) => 300.0,
            Op::Unary(Unary::Exp | Unary::Log | Unary::Log1p | Unary::Expm1 | Unary::Sin | Unary::Cos) => 5.0,
            Op::Unary(Unary::InvLogit | Unary::Log1pExp | Unary::Log1mExp) => 10.0,
            Op::Gather(_) | Op::Scatter(_) => 4.0,
            _ => 0.6,
        }
    };
    let node = &arena[id];
    match (node.op, Role::of(arena, id)) {
        _ if node.known => 0.0,
        (Op::Matrix(op), _) => op.cost(),
        (Op::Sparse(op, pattern), _) => op.cost(arena.pattern(pattern)),
        (Op::Scan(scan), _) => {
            let scan = arena.scan(scan);
            let step: f64 = scan.body.iter().map(|&id| weight(arena[id].op).clamp(1.5, 25.0)).sum();
            SCALAR * scan.steps as f64 * (step + node.arguments.len() as f64)
        }
        (op, Role::Produces(rows) | Role::Reduces(rows)) => 3.0 * SCALAR + weight(op) * rows as f64,
        (op, _) if op.is_elementwise() => SCALAR * weight(op).min(25.0) * node.len as f64,
        _ => node.len as f64,
    }
}

/// Of a typical solve, by the calls of its body. How many there are is known only once it runs.
pub fn cost_of_solving(solve: &Solve) -> f64 {
    /// Of calling a body, and of the solver's own work for each call.
    const OVERHEAD: f64 = 300.0;
    /// Calls on a path with many times, on one with a single time, as between two doses, and on one to rest.
    const PATH: usize = 600;
    const LEG: usize = 20;
    const TO_REST: usize = 3000;
    /// In blocks of sensitivities.
    const ADJOINT: usize = 3;
    let Signature { method, len, anatomy, .. } = &solve.signature;
    let blocks = if solve.has_trail { ADJOINT } else { (solve.to.len() / len - 1).div_ceil(8) };
    let for_each_call = || 10 * (anatomy.sparsity.len() + anatomy.factor_len()) * (1 + blocks);
    let (calls, algebra) = match *method {
        Method::Ode { states, .. } if anatomy.linear.is_some() => {
            (len / states, 150 * states * (states + 1).pow(2) * (1 + blocks))
        }
        Method::Ode { states, .. } => (if *len == states { LEG } else { PATH + 12 * len / states }, for_each_call()),
        Method::Rest { .. } => (TO_REST, for_each_call()),
        Method::Root => (10 * len, 0),
        Method::Roots => (10, 2000 + 5 * len.pow(3)),
        Method::Integral => (80 * len, 0),
        Method::Rows { rows, .. } => (rows, 0),
    };
    calls as f64 * (solve.body[Part::Derivatives as usize].cost() + OVERHEAD + algebra as f64)
}
