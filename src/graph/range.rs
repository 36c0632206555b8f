//! Bounds on a node's elements over all points, which let the compiler leave out checks that cannot fail.

use super::{Binary, MatrixOp, Op, Term, Unary};
use crate::math::special::Special;

const INFINITY: f64 = f64::INFINITY;
/// Stands for "above 0": bounds are those of exact arithmetic, in which an exponential never underflows.
const TINY: f64 = f64::MIN_POSITIVE;
/// Beyond this depth a node counts as unbounded, which keeps the recursion shallow.
const REACH: u32 = 24;

/// Holds every element that is not NaN.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    const ANY: Range = Range { low: -INFINITY, high: INFINITY };

    fn new(low: f64, high: f64) -> Range {
        if low <= high { Range { low, high } } else { Range::ANY }
    }

    fn hull(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    fn magnitude(self) -> Range {
        Range::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    fn above_zero_if(self, positive: bool) -> Range {
        if positive { Range::new(self.low.max(TINY), self.high.max(TINY)) } else { self }
    }

    fn unary(self, op: Unary) -> Range {
        let rising = |from: Range| Range::new(op.apply(from.low), op.apply(from.high));
        let falling = || Range::new(op.apply(self.high), op.apply(self.low));
        match op {
            Unary::Identity | Unary::Floor | Unary::Sign | Unary::Expm1 => rising(self),
            Unary::Negate => falling(),
            Unary::Reciprocal if self.low > 0.0 => falling().above_zero_if(true),
            Unary::Reciprocal if self.low == 0.0 => Range::new(0.0, INFINITY),
            Unary::Exp | Unary::Log1pExp => rising(self).above_zero_if(self.low > -INFINITY),
            Unary::InvLogit => Range::new(op.apply(self.low).max(TINY), op.apply(self.high).min(1.0_f64.next_down())),
            Unary::Log | Unary::Sqrt => rising(Range::new(self.low.max(0.0), self.high)),
            Unary::Log1p => rising(Range::new(self.low.max(-1.0), self.high)),
            Unary::Abs | Unary::Square => rising(self.magnitude()).above_zero_if(self.magnitude().low > 0.0),
            Unary::Sin | Unary::Cos => Range::new(-1.0, 1.0),
            Unary::Log1mExp => Range::new(-INFINITY, 0.0),
            Unary::Reciprocal | Unary::Shift => Range::ANY,
        }
    }

    fn binary(self, op: Binary, other: Range) -> Range {
        match op {
            Binary::Add | Binary::Min | Binary::Max => {
                Range::new(op.apply(self.low, other.low), op.apply(self.high, other.high))
            }
            Binary::Subtract => self.binary(Binary::Add, other.unary(Unary::Negate)),
            Binary::Multiply | Binary::TimesOrZero => {
                let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| a * b));
                let corners = corners.as_flattened().iter().map(|&corner| if corner.is_nan() { 0.0 } else { corner });
                let (low, high) = corners.fold((INFINITY, -INFINITY), |(low, high), x| (low.min(x), high.max(x)));
                Range::new(low, high).above_zero_if(self.low > 0.0 && other.low > 0.0)
            }
            Binary::Divide => self.binary(Binary::Multiply, other.unary(Unary::Reciprocal)),
            Binary::Power if self.low >= 0.0 => Range::new(0.0, INFINITY).above_zero_if(self.low > 0.0),
            Binary::Power => Range::ANY,
            Binary::Less | Binary::LessOrEqual => {
                Range::new(op.apply(self.high, other.low), op.apply(self.low, other.high))
            }
            Binary::Equal | Binary::NotEqual => Range::new(0.0, 1.0),
        }
    }

    /// Holds any sum of one or more elements.
    fn summed(self) -> Range {
        Range::new(
            if self.low >= 0.0 { self.low } else { -INFINITY },
            if self.high <= 0.0 { self.high } else { INFINITY },
        )
    }
}

impl Term<'_> {
    pub fn range(self) -> Range {
        self.range_within(REACH)
    }

    /// Whether this is a condition that the data make true in every element.
    pub fn always(self) -> bool {
        self.is_known() && self.range().magnitude().low > 0.0
    }

    pub fn never(self) -> bool {
        self.is_known() && self.range().magnitude().high == 0.0
    }

    /// This condition, or 1 if it holds at every point.
    pub fn unless_certain(self) -> Self {
        if self.range().low > 0.0 { self.number(1.0) } else { self }
    }

    /// Records bounds that hold by construction, but do not follow from the parts' own.
    pub fn assuming(self, low: f64, high: f64) -> Self {
        let derived = self.range();
        self.graph.ranges.borrow_mut().insert(self.id, Range::new(derived.low.max(low), derived.high.min(high)));
        self
    }

    fn range_within(self, reach: u32) -> Range {
        if let Some(number) = self.as_number() {
            return Range::new(number, number);
        }
        if let Some(&range) = self.graph.ranges.borrow().get(&self.id) {
            return range;
        }
        if reach == 0 {
            return Range::ANY;
        }
        let range = if self.is_known() { self.observed_range() } else { self.derived_range(reach - 1) };
        self.graph.ranges.borrow_mut().insert(self.id, range);
        range
    }

    fn observed_range(self) -> Range {
        let values = self.graph.arena().passing_values(self.id);
        let fold = |op: Binary, start| values.iter().fold(start, |so_far, &value| op.apply(so_far, value));
        Range::new(fold(Binary::Min, INFINITY), fold(Binary::Max, -INFINITY))
    }

    fn derived_range(self, reach: u32) -> Range {
        let of = |which| self.argument(which).range_within(reach);
        match self.op() {
            Op::Input(_) => Range::new(f64::MIN, f64::MAX),
            Op::Unary(op) => of(0).unary(op),
            Op::Binary(op) => of(0).binary(op, of(1)),
            Op::Select => of(1).hull(of(2)),
            Op::Special(Special::Phi, None) => Range::new(0.0, 1.0),
            Op::Special(Special::Tanh, None) => Range::new(-1.0, 1.0),
            Op::Gather(_) | Op::Matrix(MatrixOp::Transpose { .. } | MatrixOp::RowMax { .. }) => of(0),
            Op::Sum | Op::Matrix(MatrixOp::Cumsum { .. }) => of(0).summed(),
            Op::Scatter(_) => of(0).summed().hull(Range::new(0.0, 0.0)),
            Op::Concat => {
                self.arguments().iter().map(|part| part.range_within(reach)).reduce(Range::hull).unwrap_or(Range::ANY)
            }
            _ => Range::ANY,
        }
    }
}
