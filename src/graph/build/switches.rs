//! Reads from an equation's function where it may jump, bend or have a narrow feature, so that no solver passes over it.

use rustc_hash::FxHashSet;

use super::Term;
use super::enclosure::Enclosure;
use crate::graph::solve::{Change, Switches};
use crate::graph::special::Special;
use crate::graph::{Binary, MatrixOp, NodeId, Op, Unary, gradient};

/// An array of switches.
struct Switch<'g> {
    /// A whole number, which changes at the switch.
    side: Term<'g>,
    /// Passes smoothly through 0 there.
    gap: Term<'g>,
    change: Change,
}

impl<'g> Switch<'g> {
    fn at_zero(gap: Term<'g>, change: Change) -> Self {
        Self { side: gap.less(0.0), gap, change }
    }
}

/// The switches of `value`, with [`Part::Sides`](crate::graph::Part::Sides) and the gap of the one that is asked for.
/// `extra` is the input that those parts take beyond the function's own.
pub fn switches<'g>(
    value: Term<'g>,
    variable: Term<'g>,
    state: &[Term<'g>],
    extra: Term<'g>,
) -> (Switches, Term<'g>, Term<'g>) {
    let graph = value.graph;
    let nodes = graph.unknown_nodes(&[value]);
    let (moving, with_state) = (dependents(&nodes, &[variable]), dependents(&nodes, state));
    let follows_state = |term: Term| with_state.contains(&term.id);
    let is_plain = |term: Term| moving.contains(&term.id) && !follows_state(term);
    // An inner switch comes before those that read it, and turning points, which are the least exact, last.
    let plain = || nodes.iter().copied().filter(|&term| is_plain(term));
    let turning = nodes.iter().filter_map(|&term| sharpened(term)).filter(|&inner| is_plain(inner));
    let mut found: Vec<_> = plain().filter_map(switch_of).collect();
    found.extend(nodes.iter().filter_map(|&term| logistic_exponent(term)).filter(|&inner| is_plain(inner)).map(centre));
    if !state.is_empty() {
        // A step that starts with a decay must not be far longer than it. A panel has samples near its ends for that.
        found.extend(plain().filter_map(|term| term.as_unary(Unary::Exp)).map(|exponent| centre(exponent + 1.0)));
    }
    found.extend(turning.filter_map(|inner| slope(inner, variable)).map(centre));
    let mut seen = FxHashSet::default();
    let varies = |side: Term<'g>| graph.unknown_nodes(&[side]).contains(&variable);
    found.retain(|switch| varies(switch.side) && seen.insert(switch.side.id));
    let in_variable = found.iter().map(|switch| switch.side.len()).sum();
    let of_state = nodes.iter().copied().filter(|&term| follows_state(term)).filter_map(switch_of);
    found.extend(of_state.filter(|switch| switch.change == Change::Jump));

    let changes: Vec<_> = found.iter().flat_map(|switch| vec![switch.change; switch.side.len()]).collect();
    if changes.is_empty() {
        return (Switches::default(), graph.number(0.0), graph.number(0.0));
    }
    let sides: Vec<_> = found.iter().map(|switch| switch.side).collect();
    let enclosure = Enclosure::new(&sides, variable, extra);
    let bounds: Vec<_> = [0, 1].iter().flat_map(|&end| sides.iter().map(move |&side| (side, end))).collect();
    let bounds: Vec<_> = bounds.into_iter().map(|(side, end)| enclosure.of(side)[end]).collect();
    let gaps = graph.concat(&found.iter().map(|switch| switch.gap.spread(switch.side.len())).collect::<Vec<_>>());
    let gap = graph.count(changes.len()).equals(extra).select(gaps, 0.0).sum_of(changes.len());
    (Switches { changes, in_variable }, graph.concat(&bounds), gap)
}

/// `inputs`, and those of `nodes` that depend on them.
pub fn dependents(nodes: &[Term], inputs: &[Term]) -> FxHashSet<NodeId> {
    let mut found: FxHashSet<_> = inputs.iter().map(|input| input.id).collect();
    for term in nodes {
        if term.arguments().iter().any(|argument| found.contains(&argument.id)) {
            found.insert(term.id);
        }
    }
    found
}

fn centre(gap: Term<'_>) -> Switch<'_> {
    Switch::at_zero(gap, Change::Bend)
}

fn switch_of(term: Term<'_>) -> Option<Switch<'_>> {
    use Special::{Atan, Cosh, Erf, Erfc, Log1pSquare, LogPhi, Phi, Tanh};
    let (x, y) = (|| term.argument(0), || term.argument(1));
    Some(match term.op() {
        Op::Binary(Binary::Less | Binary::LessOrEqual) => Switch { side: term, gap: x() - y(), change: Change::Jump },
        Op::Unary(Unary::Sign) => Switch::at_zero(x(), Change::Jump),
        Op::Unary(Unary::Floor) => Switch { side: term, gap: x() - (x() + 0.5).floor(), change: Change::Jump },
        Op::Matrix(MatrixOp::Rank { len, count }) => {
            let gap_to = |knot| y() - Term::matrix(MatrixOp::Pick { len, count }, &[x(), knot]);
            let [behind, ahead] = [(term - 1.0).max(0.0), term.min(f64::from(len - 1))].map(gap_to);
            Switch { side: term, gap: behind.abs().less(ahead.abs()).select(behind, ahead), change: Change::Knot }
        }
        Op::Binary(Binary::Min | Binary::Max) => centre(x() - y()),
        Op::Unary(Unary::Abs | Unary::Square | Unary::InvLogit | Unary::Log1pExp) => centre(x()),
        Op::Binary(Binary::Power) if y().as_number().is_some_and(|power| power.fract() == 0.0) => centre(x()),
        Op::Special(Atan | Cosh | Erf | Erfc | Log1pSquare | LogPhi | Phi | Tanh, None) => centre(x()),
        _ => return None,
    })
}

/// The argument of an operation that can make a narrow peak of a gentle maximum or minimum.
fn sharpened(term: Term<'_>) -> Option<Term<'_>> {
    match term.op() {
        Op::Unary(Unary::Exp | Unary::Reciprocal) | Op::Binary(Binary::Power) => Some(term.argument(0)),
        Op::Binary(Binary::Divide) => Some(term.argument(1)),
        _ => None,
    }
}

/// The u of a step that is written out, as a division by `c + exp(u)`.
fn logistic_exponent(term: Term<'_>) -> Option<Term<'_>> {
    let divisor = term.as_unary(Unary::Reciprocal).or_else(|| Some(term.as_binary(Binary::Divide)?.1))?;
    let (a, b) = divisor.as_binary(Binary::Add)?;
    a.as_unary(Unary::Exp).or_else(|| b.as_unary(Unary::Exp))
}

/// The derivative of a scalar, if it is elementary, so that this can be differentiated again.
fn slope<'g>(term: Term<'g>, variable: Term<'g>) -> Option<Term<'g>> {
    let is_elementary = |node: &Term| {
        matches!(node.op(), Op::Input(_) | Op::Unary(_) | Op::Binary(_) | Op::Select | Op::Gather(_) | Op::Sum)
    };
    (term.len() == 1 && term.graph.unknown_nodes(&[term]).iter().all(is_elementary))
        .then(|| gradient(term, &[variable])[0])
}
