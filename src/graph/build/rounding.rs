//! A formula for how much of a function's value is rounding, so that no solver asks for digits that have cancelled.

use super::Term;
use super::switches::dependents;
use crate::graph::{Binary, MatrixOp, Op, Unary};

/// Each sum is shaken by about this share of the sizes of its terms, which is too much to be rounded away,
const SHAKE: f64 = 256.0 * f64::EPSILON;
/// and the effect is scaled down to that of this share.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// [`Part::Rounding`](crate::graph::Part::Rounding) of `value`, a function of the solver's `variables`.
pub fn rounding<'g>(value: Term<'g>, variables: &[Term<'g>]) -> Term<'g> {
    let graph = value.graph;
    let moving = dependents(&graph.unknown_nodes(&[value]), variables);
    // Multiples of the golden ratio are spread evenly, and have no pattern that a formula's signs might follow.
    let mut turn = 0.0_f64;
    let mut shake = || {
        turn = (turn + 0.618_033_988_749_895).fract();
        SHAKE * if turn < 0.5 { -0.5 - 2.0 * turn } else { 2.0 * turn - 0.5 }
    };
    let mut shaken = || {
        let replace = |old: Term<'g>, new: &[Term<'g>]| {
            let sizes = || new.iter().map(|argument| argument.abs()).collect::<Vec<_>>();
            let (sum, size) = match old.op() {
                _ if !moving.contains(&old.id) => return None,
                // To be on the other side of a switch is no rounding.
                Op::Unary(Unary::Floor | Unary::Sign) | Op::Matrix(MatrixOp::Rank { .. }) => return Some(old),
                Op::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual) => return Some(old),
                Op::Input(_) | Op::Solution(_) => (old, old.abs()),
                Op::Binary(Binary::Add | Binary::Subtract) => (old.with_arguments(new), new[0].abs() + new[1].abs()),
                Op::Sum | Op::Scatter(_) | Op::Matrix(MatrixOp::Product { .. }) => {
                    (old.with_arguments(new), old.with_arguments(&sizes()))
                }
                _ => return None,
            };
            Some(sum + graph.table((0..old.len()).map(|_| shake()).collect()) * size)
        };
        (graph.substitution(&[value], replace).of(value) - value).abs()
    };
    // The effects of one shaking may happen to cancel.
    (ROUNDING / SHAKE * (shaken() + shaken())).spread(value.len())
}
