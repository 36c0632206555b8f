//! The kinds of number that a graph can be evaluated in: floats, and dual numbers, which carry a derivative along.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_dual::{Dual64, DualNum};
use smallvec::SmallVec;

use super::elementwise::usable_slope;
use super::{Binary, Unary, special_value};
use crate::graph::special::Special;

/// A number that a graph can be evaluated in.
pub trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
{
    const CARRIES_DERIVATIVE: bool;

    fn real(self) -> f64;
    fn derivative(self) -> f64;
    fn unary(op: Unary, x: Self) -> Self;
    fn binary(op: Binary, a: Self, b: Self) -> Self;
    fn special(function: Special, partial: Option<u8>, arguments: &[Self]) -> Self;
    fn constants(values: Arc<Vec<f64>>) -> Arc<Vec<Self>>;
}

impl Real for f64 {
    const CARRIES_DERIVATIVE: bool = false;

    #[inline(always)]
    fn real(self) -> f64 {
        self
    }

    fn derivative(self) -> f64 {
        0.0
    }

    #[inline]
    fn unary(op: Unary, x: f64) -> f64 {
        op.apply(x)
    }

    #[inline]
    fn binary(op: Binary, a: f64, b: f64) -> f64 {
        op.apply(a, b)
    }

    fn special(function: Special, partial: Option<u8>, arguments: &[f64]) -> f64 {
        special_value(function, partial, arguments)
    }

    fn constants(values: Arc<Vec<f64>>) -> Arc<Vec<f64>> {
        values
    }
}

/// An operand that does not move is handled as a real, so that an infinite slope times no movement is not NaN. An
/// infinity never moves, and nor does a function that has saturated at one.
impl Real for Dual64 {
    const CARRIES_DERIVATIVE: bool = true;

    fn real(self) -> f64 {
        self.re
    }

    fn derivative(self) -> f64 {
        self.eps
    }

    fn unary(op: Unary, x: Self) -> Self {
        let value = op.apply(x.re);
        if x.eps == 0.0 || x.re.is_infinite() || value.is_infinite() {
            return value.into();
        }
        let one = Dual64::from(1.0);
        let moved = match op {
            Unary::Identity => x,
            Unary::Negate => -x,
            Unary::Exp | Unary::Sqrt if value == 0.0 => value.into(),
            Unary::Finite if x.re.is_nan() => value.into(),
            Unary::Finite => x,
            Unary::Exp => x.exp(),
            Unary::Log => x.ln(),
            Unary::Log1p => x.ln_1p(),
            Unary::Expm1 => x.exp_m1(),
            // `x.sqrt()` takes the reciprocal of x, which overflows if x is subnormal.
            Unary::Sqrt => Dual64::new(value, 0.5 * x.eps / value),
            Unary::Square => x * x,
            Unary::Reciprocal => Dual64::new(value, -x.eps * value * value),
            Unary::Abs => x * Unary::Sign.apply(x.re),
            Unary::Sign | Unary::Floor | Unary::Shift => value.into(),
            Unary::Sin => x.sin(),
            Unary::Cos => x.cos(),
            Unary::InvLogit if x.re >= 0.0 => (one + (-x).exp()).recip(),
            Unary::InvLogit => -(one + x.exp()).recip(),
            Unary::Log1pExp if x.re >= 0.0 => x + (-x).exp().ln_1p(),
            Unary::Log1pExp => x.exp().ln_1p(),
            Unary::Log1mExp => (-x.exp_m1()).ln(),
        };
        Dual64::new(value, moved.eps)
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        let value = op.apply(a.re, b.re);
        let saturated = (a.re.is_infinite() || b.re.is_infinite()) && !matches!(op, Binary::Min | Binary::Max);
        if (a.eps == 0.0 && b.eps == 0.0) || saturated || value.is_infinite() {
            return value.into();
        }
        let times = |factor: f64, other: f64| Binary::TimesOrZero.apply(factor, other);
        let slope = match op {
            Binary::Add => (a + b).eps,
            Binary::Subtract => (a - b).eps,
            Binary::Multiply => times(a.eps, b.re) + times(b.eps, a.re),
            Binary::TimesOrZero => times(a.eps, b.re) + times(a.re, times(b.eps, 1.0)),
            Binary::Divide => (a.eps - times(b.eps, value)) / b.re,
            Binary::Power => {
                let in_base = usable_slope(times(b.re, a.re.powf(b.re - 1.0)), || value);
                times(a.eps, in_base) + times(b.eps, times(value, a.re.ln()))
            }
            Binary::Min | Binary::Max if value == a.re => a.eps,
            Binary::Min | Binary::Max => b.eps,
            Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual => 0.0,
        };
        Dual64::new(value, slope)
    }

    fn special(function: Special, partial: Option<u8>, arguments: &[Self]) -> Self {
        let at: SmallVec<[f64; 4]> = arguments.iter().map(|argument| argument.re).collect();
        let value = special_value(function, partial, &at);
        let slope_in = |moving| match partial {
            None => function.partial(moving, &at),
            Some(which) => function.second_partial(which.into(), moving, &at),
        };
        let moving =
            arguments.iter().enumerate().filter(|(_, argument)| argument.eps != 0.0 && argument.re.is_finite());
        Dual64::new(value, moving.map(|(which, argument)| argument.eps * usable_slope(slope_in(which), || value)).sum())
    }

    fn constants(values: Arc<Vec<f64>>) -> Arc<Vec<Self>> {
        Arc::new(values.iter().map(|&value| value.into()).collect())
    }
}
