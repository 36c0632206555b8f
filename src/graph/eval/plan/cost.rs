//! Estimates the work of a node, so that budgets need no clock.

use super::schedule::Role;
use crate::graph::eval::tape::Solve;
use crate::graph::special::Special;
use crate::graph::{Arena, Method, NodeId, Op, Part, Unary};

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
    const OVERHEAD: f64 = 500.0;
    let (len, columns) = (solve.signature.len, solve.to.len() / solve.signature.len);
    let (calls, algebra) = match solve.signature.method {
        Method::Ode { states, .. } => (1000 + 6 * len / states, 10 * states * (states + 5) * columns),
        Method::Root => (10 * len, 0),
        Method::Integral => (80 * len, 0),
    };
    calls as f64 * (solve.body[Part::Derivatives as usize].cost() + OVERHEAD + algebra as f64)
}
