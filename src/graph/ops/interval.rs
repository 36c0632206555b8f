//! Interval arithmetic: bounds on a result from bounds on the operands.

use super::{Binary, Unary};

const INFINITY: f64 = f64::INFINITY;
/// Stands for "above 0": bounds are those of exact arithmetic, in which an exponential never underflows.
const TINY: f64 = f64::MIN_POSITIVE;

/// Holds every element that is not NaN.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ANY: Interval = Interval { low: -INFINITY, high: INFINITY };

    pub fn new(low: f64, high: f64) -> Interval {
        if low <= high { Interval { low, high } } else { Interval::ANY }
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn magnitude(self) -> Interval {
        Interval::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    fn above_zero_if(self, positive: bool) -> Interval {
        if positive { Interval::new(self.low.max(TINY), self.high.max(TINY)) } else { self }
    }

    pub fn unary(self, op: Unary) -> Interval {
        let rising = |from: Interval| Interval::new(op.apply(from.low), op.apply(from.high));
        let falling = || Interval::new(op.apply(self.high), op.apply(self.low));
        match op {
            Unary::Identity | Unary::Floor | Unary::Sign | Unary::Expm1 => rising(self),
            Unary::Negate => falling(),
            Unary::Reciprocal if self.low > 0.0 => falling().above_zero_if(true),
            Unary::Reciprocal if self.low == 0.0 => Interval::new(0.0, INFINITY),
            Unary::Exp | Unary::Log1pExp => rising(self).above_zero_if(self.low > -INFINITY),
            Unary::InvLogit => {
                Interval::new(op.apply(self.low).max(TINY), op.apply(self.high).min(1.0_f64.next_down()))
            }
            Unary::Log | Unary::Sqrt => rising(Interval::new(self.low.max(0.0), self.high)),
            Unary::Log1p => rising(Interval::new(self.low.max(-1.0), self.high)),
            Unary::Abs | Unary::Square => rising(self.magnitude()).above_zero_if(self.magnitude().low > 0.0),
            Unary::Sin | Unary::Cos => Interval::new(-1.0, 1.0),
            Unary::Log1mExp => Interval::new(-INFINITY, 0.0),
            Unary::Reciprocal | Unary::Shift | Unary::Finite => Interval::ANY,
        }
    }

    pub fn binary(self, op: Binary, other: Interval) -> Interval {
        match op {
            Binary::Add | Binary::Min | Binary::Max => {
                Interval::new(op.apply(self.low, other.low), op.apply(self.high, other.high))
            }
            Binary::Subtract => self.binary(Binary::Add, other.unary(Unary::Negate)),
            Binary::Multiply | Binary::TimesOrZero => {
                let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| a * b));
                let corners = corners.as_flattened().iter().map(|&corner| if corner.is_nan() { 0.0 } else { corner });
                let (low, high) = corners.fold((INFINITY, -INFINITY), |(low, high), x| (low.min(x), high.max(x)));
                Interval::new(low, high).above_zero_if(self.low > 0.0 && other.low > 0.0)
            }
            Binary::Divide => self.binary(Binary::Multiply, other.unary(Unary::Reciprocal)),
            Binary::Power if self.low >= 0.0 => Interval::new(0.0, INFINITY).above_zero_if(self.low > 0.0),
            Binary::Power => Interval::ANY,
            Binary::Less | Binary::LessOrEqual => {
                Interval::new(op.apply(self.high, other.low), op.apply(self.low, other.high))
            }
            Binary::Equal | Binary::NotEqual => Interval::new(0.0, 1.0),
        }
    }

    /// Holds any sum of one or more elements.
    pub fn summed(self) -> Interval {
        Interval::new(
            if self.low >= 0.0 { self.low } else { -INFINITY },
            if self.high <= 0.0 { self.high } else { INFINITY },
        )
    }
}
