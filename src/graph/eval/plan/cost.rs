//! Estimates the work of a node, so that budgets need no clock.

use super::schedule::Role;
use crate::graph::eval::tape::Solve;
use crate::graph::solve::dormand_prince::{EIGHTH, FIFTH};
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

/// What a solver does itself around one run of a part of its body.
pub fn cost_around(solve: &Solve, part: usize) -> f64 {
    /// Of calling a body, and of choosing what to call it with.
    const CALL: f64 = 150.0;
    /// Of an entry of a Jacobian or its factor, for the state or for a block of sensitivities.
    const ENTRY: usize = 6;
    /// In blocks of sensitivities.
    const ADJOINT: usize = 3;
    let Signature { method, len, anatomy, .. } = &solve.signature;
    let blocks = if solve.has_trail { ADJOINT } else { (solve.to.len() / len - 1).div_ceil(8) };
    let (is, entries) = (|which: Part| which as usize == part, anatomy.sparsity.len());
    let algebra = match *method {
        Method::Ode { states, .. } | Method::Rest { states, .. } => match () {
            () if is(Part::Linear) => 150 * states * (states + 1).pow(2) * (1 + blocks),
            () if is(Part::StepWithDerivatives) => ENTRY * FIFTH.stages.len() * entries * blocks,
            () if is(Part::LongStepWithDerivatives) => ENTRY * EIGHTH.stages.len() * entries * blocks,
            () if is(Part::Value) || is(Part::Derivatives) => ENTRY * (entries + anatomy.factor_len()) * (1 + blocks),
            () => 0,
        },
        Method::Roots => 2000 + 5 * len.pow(3),
        _ => 0,
    };
    CALL + algebra as f64
}
