//! The coordinates along which a density may have many sharp maxima: those that reach a wave or a step.

use super::dependence::reaching;
use super::summands::is_guard;
use crate::graph::special::Special;
use crate::graph::{Binary, Equation, Method, Op, Part, Term, Unary};

/// The search probes no more coordinates than this. Those that an equation merely may swing must not crowd out the others.
const MOST_SUSPECTS: usize = 32;

/// Densities compare with numbers of this size or more only to change to a formula that loses fewer digits.
const CHANGE_OF_FORMULA: f64 = 1e4;

fn is_wave(term: Term<'_>) -> bool {
    matches!(term.op(), Op::Unary(Unary::Sin | Unary::Cos) | Op::Special(Special::Tan | Special::Kepler, _))
}

fn is_step(term: Term<'_>) -> bool {
    let is_huge = |side: &Term| side.as_number().is_some_and(|number| number.abs() >= CHANGE_OF_FORMULA);
    match term.op() {
        Op::Unary(Unary::Floor | Unary::Sign) => true,
        Op::Binary(Binary::Less | Binary::LessOrEqual) => !term.arguments().iter().any(is_huge),
        _ => false,
    }
}

fn reaching_any(density: Term<'_>, dimension: usize, is_sought: impl Fn(Term<'_>) -> bool) -> Vec<usize> {
    let graph = density.graph;
    let is_sink = |term: Term<'_>, _| match term.op() {
        Op::Scan(scan) => graph.arena().scan(scan).body.iter().any(|&id| is_sought(graph.term(id))),
        _ => is_sought(term),
    };
    if !graph.unknown_nodes(&[density]).into_iter().any(|term| is_sink(term, 0)) {
        return Vec::new();
    }
    let reaches = reaching(density, dimension, is_sink, |term, which| which == 0 && is_guard(term));
    (0..dimension).filter(|&coordinate| reaches[coordinate]).collect()
}

/// The coordinates that reach a periodic function.
pub fn periodic(density: Term<'_>, dimension: usize) -> Vec<usize> {
    reaching_any(density, dimension, is_wave)
}

/// Whether a differential equation may swing: of itself, or because a wave drives it.
fn may_swing(equation: &Equation) -> bool {
    let (body, value) = (&equation.body, equation.parts[Part::Value as usize].0);
    let nodes = body.order(&[value], |id| body[id].known);
    match equation.signature.method {
        Method::Ode { has_reset, .. } => {
            let is_driven = nodes.iter().any(|&id| matches!(body[id].op, Op::Unary(Unary::Sin | Unary::Cos)));
            has_reset || is_driven || equation.signature.anatomy.has_feedback()
        }
        Method::Rows { .. } => nodes.into_iter().filter_map(|id| body.equation_of(id)).any(may_swing),
        _ => false,
    }
}

/// The coordinates that reach a periodic function, a step, or an equation that may swing. The edge of the support is no step.
pub fn oscillating(density: Term<'_>, dimension: usize) -> Vec<usize> {
    let is_abrupt = |term: Term| is_wave(term) || is_step(term);
    let swings = |term: Term| term.graph.arena().equation_of(term.id).is_some_and(may_swing);
    let all = reaching_any(density, dimension, |term| is_abrupt(term) || swings(term));
    if all.len() <= MOST_SUSPECTS { all } else { reaching_any(density, dimension, is_abrupt) }
}
