//! The curvature of each node in the free coordinates, while a few scales are held.
//!
//! A held coordinate may only scale the others or shift them by its logarithm. One that is compared with data, as the
//! centre of a line is, could make any number of narrow modes, and holding it would prove nothing of use.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::special::Special;
use crate::graph::structure::analysis::{Linearity, Summand, linearity};
use crate::graph::{Binary, MatrixOp, NodeId, Op, Term, Unary};

/// What holds of every element of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curvature {
    Constant,
    /// Of held coordinates alone: a product of powers of scales, or a sum of such that are positive.
    Scale,
    /// Likewise the logarithm of that.
    LogScale,
    /// Likewise a few numbers that have no bump, step or wave in them, as in a scale's prior.
    Smooth,
    Affine,
    Convex,
    Concave,
    Unknown,
}

use Curvature::{Affine, Concave, Constant, Convex, LogScale, Scale, Smooth, Unknown};

impl Curvature {
    fn is_held(self) -> bool {
        matches!(self, Constant | Scale | LogScale | Smooth)
    }

    fn negated(self) -> Self {
        match self {
            Convex => Concave,
            Concave => Convex,
            same => same,
        }
    }

    /// After multiplying by numbers between these.
    fn times(self, low: f64, high: f64) -> Self {
        match self {
            _ if low >= 0.0 => self,
            _ if high <= 0.0 || self == self.negated() => self.negated(),
            _ => Unknown,
        }
    }

    fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Constant, either) | (either, Constant) => either,
            (LogScale, free) | (free, LogScale) if !free.is_held() => free,
            (Affine, curved @ (Convex | Concave)) | (curved @ (Convex | Concave), Affine) => curved,
            _ if self == other => self,
            _ => Unknown,
        }
    }
}

pub struct Curvatures {
    of_nodes: FxHashMap<NodeId, Curvature>,
    /// How many coordinates are held.
    held: usize,
}

impl Curvatures {
    /// Of all that `root` reads, with these inputs held.
    pub fn new(root: Term<'_>, held: &[Term<'_>]) -> Self {
        let of_nodes = held.iter().map(|input| (input.id, LogScale)).collect();
        Self { of_nodes, held: held.iter().map(|input| input.len()).sum() }.up_to(root)
    }

    /// The same with these inputs taken for data.
    pub fn with_fixed(root: Term<'_>, fixed: &[Term<'_>]) -> Self {
        Self { of_nodes: fixed.iter().map(|input| (input.id, Constant)).collect(), held: 0 }.up_to(root)
    }

    fn up_to(mut self, root: Term<'_>) -> Self {
        for term in root.graph.unknown_nodes(&[root]) {
            let curvature = self.of_nodes.get(&term.id).copied().unwrap_or_else(|| self.derive(term));
            self.of_nodes.insert(term.id, curvature);
        }
        self
    }

    pub fn of(&self, term: Term<'_>) -> Curvature {
        if term.is_known() { Constant } else { self.of_nodes.get(&term.id).copied().unwrap_or(Unknown) }
    }

    /// Whether a summand, with its weights, is concave in the free coordinates.
    pub fn is_concave(&self, Summand { term, weights }: &Summand<'_>) -> bool {
        let (low, high) = weights.iter().fold((0.0, 0.0), |(low, high), weight| (weight.min(low), weight.max(high)));
        !matches!(self.of(*term).times(low, high), Convex | Unknown)
    }

    /// Whether the free coordinates at which `condition` holds make a convex set.
    pub fn is_convex_set(&self, condition: Term<'_>) -> bool {
        let mut pending = vec![condition];
        while let Some(condition) = pending.pop() {
            let sides = condition.arguments();
            match condition.op() {
                _ if self.of(condition).is_held() => {}
                Op::Binary(Binary::Multiply | Binary::TimesOrZero) => pending.extend(sides),
                Op::Binary(Binary::Less | Binary::LessOrEqual)
                    if !matches!(self.of(sides[0]), Concave | Unknown)
                        && !matches!(self.of(sides[1]), Convex | Unknown) => {}
                _ => return false,
            }
        }
        true
    }

    fn derive(&self, term: Term<'_>) -> Curvature {
        let arguments = term.arguments();
        let curvature = match term.op() {
            Op::Input(_) => Affine,
            // A shift cancels, whatever its value.
            Op::Given(_) | Op::Unary(Unary::Shift) => Constant,
            Op::Pending | Op::Sparse(..) | Op::Scan(_) | Op::State(_) => Unknown,
            Op::Solution(_) | Op::Sensitivities(_) | Op::PulledBack(_) => Unknown,
            _ if arguments.iter().all(|argument| self.of(*argument) == Constant) => Constant,
            Op::Unary(Unary::Identity) => self.of(arguments[0]),
            Op::Unary(Unary::Negate) => self.of(arguments[0]).negated(),
            Op::Unary(op) => self.unary(op, arguments[0]),
            Op::Binary(op @ (Binary::Min | Binary::Max)) => {
                let bend = if op == Binary::Max { Convex } else { Concave };
                arguments.iter().fold(bend, |all, argument| all.plus(self.of(*argument)))
            }
            Op::Special(function, None) => self.special(function, &arguments),
            op if linearity(op, 0) == Linearity::Factor || op == Op::Binary(Binary::Divide) => self.product(term),
            _ => self.linear(term),
        };
        let is_smooth = || {
            term.len() <= self.held
                && is_tame(term.op())
                && arguments.iter().all(|argument| self.of(*argument).is_held())
        };
        if curvature == Unknown && is_smooth() { Smooth } else { curvature }
    }

    fn unary(&self, op: Unary, argument: Term<'_>) -> Curvature {
        match (op, self.of(argument)) {
            (Unary::Exp | Unary::InvLogit, LogScale) if argument.len() <= self.held => Scale,
            (Unary::Log1pExp, LogScale) if argument.len() <= self.held => LogScale,
            (Unary::Sqrt | Unary::Square | Unary::Reciprocal, Scale) => Scale,
            (Unary::Log | Unary::Log1p, Scale) => LogScale,
            (Unary::Square | Unary::Abs, Affine) => Convex,
            (Unary::Square, Convex) if argument.range().low >= 0.0 => Convex,
            (Unary::Exp | Unary::Expm1 | Unary::Log1pExp, Affine | Convex) => Convex,
            (Unary::Log1mExp, Affine | Convex) => Concave,
            (Unary::Log | Unary::Log1p, Affine | Concave) => Concave,
            (Unary::Log | Unary::Log1p, Convex) if self.is_log_convex(argument) => Convex,
            _ => Unknown,
        }
    }

    /// Whether it is a sum of exponentials of convex terms.
    fn is_log_convex(&self, sum: Term<'_>) -> bool {
        let (mut pending, mut seen) = (vec![sum], FxHashSet::default());
        while let Some(term) = pending.pop() {
            match term.op() {
                _ if !seen.insert(term.id) => {}
                Op::Unary(Unary::Exp) if matches!(self.of(term.argument(0)), Constant | Affine | Convex) => {}
                _ if term.is_known() && term.range().low >= 0.0 => {}
                Op::Binary(Binary::Add | Binary::Multiply)
                | Op::Sum
                | Op::Gather(_)
                | Op::Scatter(_)
                | Op::Concat
                | Op::Matrix(MatrixOp::Cumsum { .. } | MatrixOp::Product { .. })
                    if !term.is_known() =>
                {
                    pending.extend(term.arguments())
                }
                _ => return false,
            }
        }
        true
    }

    fn special(&self, function: Special, arguments: &[Term<'_>]) -> Curvature {
        let Some((&last, others)) = arguments.split_last() else { return Unknown };
        let is_log_affine = || last.as_unary(Unary::Exp).is_some_and(|log| self.of(log) == Affine);
        match (function, self.of(last)) {
            _ if others.iter().any(|other| self.of(*other) != Constant) => Unknown,
            (Special::LogPhi | Special::LogPoisson | Special::LogBinomial, Affine) => Concave,
            (Special::LogPoisson, _) if is_log_affine() => Concave,
            _ => Unknown,
        }
    }

    fn product(&self, term: Term<'_>) -> Curvature {
        let (left, right) = (term.argument(0), term.argument(1));
        let is_factor = |factor: Term| matches!(self.of(factor), Constant | Scale);
        let (varying, factor) = match term.op() {
            _ if is_factor(right) => (left, right),
            Op::Binary(Binary::Divide) => return Unknown,
            _ if is_factor(left) => (right, left),
            _ => return Unknown,
        };
        match (self.of(varying), self.of(factor)) {
            (Constant | Scale, _) if term.op().is_elementwise() => Scale,
            (LogScale, Constant) => LogScale,
            (Affine, _) => Affine,
            (curved @ (Convex | Concave), _) => curved.times(factor.range().low, factor.range().high),
            _ => Unknown,
        }
    }

    /// Sums, and all that only moves elements about.
    fn linear(&self, term: Term<'_>) -> Curvature {
        let (op, arguments, mut sum) = (term.op(), term.arguments(), Constant);
        for (which, &argument) in arguments.iter().enumerate() {
            sum = match (linearity(op, which), self.of(argument)) {
                (Linearity::Summand, own) if op == Op::Binary(Binary::Subtract) && which == 1 => {
                    sum.plus(own.negated())
                }
                (Linearity::Summand, own) => sum.plus(own),
                (_, Constant) => sum,
                _ => Unknown,
            };
        }
        let has_mixed_signs = matches!(op, Op::Matrix(MatrixOp::SolveLower { .. } | MatrixOp::Solve { .. }));
        let may_cancel = || op == Op::Binary(Binary::Subtract) || arguments.iter().any(|part| part.range().low < 0.0);
        match sum {
            Scale | Convex | Concave if has_mixed_signs => Unknown,
            Scale if !matches!(op, Op::Gather(_)) && may_cancel() => Unknown,
            Smooth if term.len() > self.held => Unknown,
            _ => sum,
        }
    }
}

/// The operations that the usual priors of a scale are made of, and the checks of its support.
fn is_tame(op: Op) -> bool {
    use Binary::{Add, Divide, Less, LessOrEqual, Multiply, Subtract, TimesOrZero};
    matches!(
        op,
        Op::Binary(Add | Subtract | Multiply | TimesOrZero | Divide | Less | LessOrEqual)
            | Op::Unary(Unary::Square | Unary::Abs | Unary::Log | Unary::Log1p)
            | Op::Special(Special::Log1pSquare, None)
            | Op::Sum
    )
}
