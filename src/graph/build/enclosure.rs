//! Interval arithmetic as formulas: bounds on the nodes of an equation's body while its variable ranges over an interval.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rustc_hash::FxHashMap;

use super::Term;
use crate::graph::special::Special;
use crate::graph::{Binary, MatrixOp, NodeId, Op, Unary};

/// The least and the greatest value of each element.
pub type Bounds<'g> = [Term<'g>; 2];

pub struct Enclosure<'g> {
    /// The variable stands for the lower end of its own interval.
    interval: Bounds<'g>,
    /// Of the nodes that depend on the variable.
    bounds: FxHashMap<NodeId, Bounds<'g>>,
}

impl<'g> Enclosure<'g> {
    /// Of `roots` and all that they need, from `variable` up to `far_end`.
    pub fn new(roots: &[Term<'g>], variable: Term<'g>, far_end: Term<'g>) -> Self {
        let interval = [variable, far_end];
        let mut enclosure = Self { interval, bounds: FxHashMap::from_iter([(variable.id, interval)]) };
        for term in variable.graph.unknown_nodes(roots) {
            if term.arguments().iter().any(|argument| enclosure.bounds.contains_key(&argument.id)) {
                let bounds = enclosure.by_rule(term).unwrap_or_else(|| enclosure.by_ends(term));
                enclosure.bounds.insert(term.id, bounds.map(|bound| bound.spread(term.len())));
            }
        }
        enclosure
    }

    pub fn of(&self, term: Term<'g>) -> Bounds<'g> {
        self.bounds.get(&term.id).copied().unwrap_or([term; 2])
    }

    /// Right for a function that only rises or falls, and a guess for any other.
    fn by_ends(&self, term: Term<'g>) -> Bounds<'g> {
        match term.op() {
            // Only its states are read.
            Op::Scan(_) => [term; 2],
            _ => hull(&[term, term.graph.replaced(&[term], &[self.interval.into()])[0]]),
        }
    }

    fn by_rule(&self, term: Term<'g>) -> Option<Bounds<'g>> {
        let arguments: Vec<_> = term.arguments().into_iter().map(|argument| self.of(argument)).collect();
        let at = |end: usize| term.with_arguments(&arguments.iter().map(|bounds| bounds[end]).collect::<Vec<_>>());
        let is_point = |which: usize| arguments[which][0] == arguments[which][1];
        Some(match term.op() {
            Op::Unary(op) => unary(op, arguments[0]),
            Op::Binary(op) => binary(op, arguments[0], arguments[1]),
            Op::Select => {
                let ([low, high], then, otherwise) = (arguments[0], arguments[1], arguments[2]);
                let (is_settled, either) = (low.equals(high), [then[0].min(otherwise[0]), then[1].max(otherwise[1])]);
                [0, 1].map(|end| is_settled.select(low.select(then[end], otherwise[end]), either[end]))
            }
            Op::Special(Special::Cosh | Special::Log1pSquare, None) => {
                magnitude(arguments[0]).map(|size| term.with_arguments(&[size]))
            }
            Op::Special(..) if arguments.len() == 1 => hull(&[at(0), at(1)]),
            Op::Gather(_) | Op::Scatter(_) | Op::Sum | Op::Concat => [at(0), at(1)],
            Op::Matrix(MatrixOp::Transpose { .. } | MatrixOp::Cumsum { .. } | MatrixOp::RowMax { .. }) => {
                [at(0), at(1)]
            }
            Op::Matrix(MatrixOp::Rank { .. }) if is_point(0) => [at(0), at(1)],
            Op::Matrix(MatrixOp::Pick { .. }) => hull(&[at(0), at(1)]),
            Op::Matrix(MatrixOp::Product { .. }) if is_point(0) || is_point(1) => {
                let reach = |&[low, high]: &Bounds<'g>| if low == high { low.abs() } else { high - low };
                let width = term.with_arguments(&arguments.iter().map(reach).collect::<Vec<_>>());
                let sum = at(0) + at(1);
                [0.5 * (sum - width), 0.5 * (sum + width)]
            }
            _ => return None,
        })
    }
}

fn hull<'g>(values: &[Term<'g>]) -> Bounds<'g> {
    [Binary::Min, Binary::Max].map(|op| values[1..].iter().fold(values[0], |most, &value| most.binary(op, value)))
}

fn magnitude([low, high]: Bounds<'_>) -> Bounds<'_> {
    [low.max(-high).max(0.0), high.max(-low)]
}

/// `bounds`, or none at all where the divisor passes through 0.
fn unless_pole<'g>([low, high]: Bounds<'g>, bounds: Bounds<'g>) -> Bounds<'g> {
    if low == high {
        return bounds;
    }
    let has_pole = low.less(0.0) * high.at_least(0.0);
    [has_pole.select(f64::NEG_INFINITY, bounds[0]), has_pole.select(f64::INFINITY, bounds[1])]
}

fn unary(op: Unary, x: Bounds<'_>) -> Bounds<'_> {
    let ends = x.map(|end| end.unary(op));
    match op {
        Unary::Negate | Unary::Log1mExp => [ends[1], ends[0]],
        Unary::Abs | Unary::Square => magnitude(x).map(|size| size.unary(op)),
        Unary::Log | Unary::Sqrt => x.map(|end| end.max(0.0).unary(op)),
        Unary::Log1p => x.map(|end| end.max(-1.0).unary(op)),
        Unary::Reciprocal => unless_pole(x, [ends[1], ends[0]]),
        Unary::Sin | Unary::Cos => {
            let crest = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
            let passes = |phase: f64| {
                let [first, last] = x.map(|end| ((end - phase) / TAU).floor());
                first.less(last)
            };
            let [low, high] = hull(&ends);
            [passes(crest + PI).select(-1.0, low), passes(crest).select(1.0, high)]
        }
        Unary::Shift | Unary::Finite => x,
        Unary::Identity | Unary::Exp | Unary::Expm1 | Unary::Sign | Unary::Floor => ends,
        Unary::InvLogit | Unary::Log1pExp => ends,
    }
}

fn binary<'g>(op: Binary, a: Bounds<'g>, b: Bounds<'g>) -> Bounds<'g> {
    let corners = || hull(a.map(|a| b.map(|b| a.binary(op, b))).as_flattened());
    match op {
        Binary::Add | Binary::Min | Binary::Max => [0, 1].map(|end| a[end].binary(op, b[end])),
        Binary::Subtract => [a[0] - b[1], a[1] - b[0]],
        Binary::Multiply | Binary::TimesOrZero => corners(),
        Binary::Divide => unless_pole(b, corners()),
        Binary::Power => {
            let ([low, high], nearest_zero) = (corners(), a[0].max(a[1].min(0.0)));
            hull(&[low, high, nearest_zero.pow(b[0]), nearest_zero.pow(b[1])])
        }
        Binary::Less | Binary::LessOrEqual => [a[1].binary(op, b[0]), a[0].binary(op, b[1])],
        Binary::Equal => [a[0].equals(b[1]) * a[1].equals(b[0]), a[0].at_most(b[1]) * b[0].at_most(a[1])],
        Binary::NotEqual => {
            let [surely, maybe] = binary(Binary::Equal, a, b);
            [1.0 - maybe, 1.0 - surely]
        }
    }
}
