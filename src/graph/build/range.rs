//! Bounds on a node's elements over all points, which let the compiler leave out checks that cannot fail.

use super::Term;
use crate::graph::ops::Interval;
use crate::graph::special::Special;
use crate::graph::{Binary, MatrixOp, Op};

/// Beyond this depth a node counts as unbounded, which keeps the recursion shallow.
const REACH: u32 = 24;

impl Term<'_> {
    pub fn range(self) -> Interval {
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
        self.graph.ranges.borrow_mut().insert(self.id, Interval::new(derived.low.max(low), derived.high.min(high)));
        self
    }

    fn range_within(self, reach: u32) -> Interval {
        if let Some(number) = self.as_number() {
            return Interval::new(number, number);
        }
        if let Some(&range) = self.graph.ranges.borrow().get(&self.id) {
            return range;
        }
        if reach == 0 {
            return Interval::ANY;
        }
        let range = if self.is_known() { self.observed_range() } else { self.derived_range(reach - 1) };
        self.graph.ranges.borrow_mut().insert(self.id, range);
        range
    }

    fn observed_range(self) -> Interval {
        let values = self.graph.arena().passing_values(self.id);
        let fold = |op: Binary, start| values.iter().fold(start, |so_far, &value| op.apply(so_far, value));
        Interval::new(fold(Binary::Min, f64::INFINITY), fold(Binary::Max, f64::NEG_INFINITY))
    }

    fn derived_range(self, reach: u32) -> Interval {
        let of = |which| self.argument(which).range_within(reach);
        match self.op() {
            Op::Input(_) => Interval::new(f64::MIN, f64::MAX),
            Op::Unary(op) => of(0).unary(op),
            Op::Binary(op) => of(0).binary(op, of(1)),
            Op::Select => of(1).hull(of(2)),
            Op::Special(Special::Phi, None) => Interval::new(0.0, 1.0),
            Op::Special(Special::Tanh, None) => Interval::new(-1.0, 1.0),
            Op::Gather(_) | Op::Matrix(MatrixOp::Transpose { .. } | MatrixOp::RowMax { .. }) => of(0),
            Op::Sum | Op::Matrix(MatrixOp::Cumsum { .. }) => of(0).summed(),
            Op::Scatter(_) => of(0).summed().hull(Interval::new(0.0, 0.0)),
            Op::Concat => self
                .arguments()
                .iter()
                .map(|part| part.range_within(reach))
                .reduce(Interval::hull)
                .unwrap_or(Interval::ANY),
            _ => Interval::ANY,
        }
    }
}
