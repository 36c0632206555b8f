//! The operations that go element by element, and their values.

use crate::graph::special::Special;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Identity,
    Negate,
    Exp,
    Log,
    Log1p,
    Expm1,
    Sqrt,
    Square,
    Reciprocal,
    Abs,
    Sign,
    Floor,
    Sin,
    Cos,
    InvLogit,
    /// log(1 + e^x).
    Log1pExp,
    /// log(1 - e^x).
    Log1mExp,
    /// The amount that log-sum-exp takes off and adds back: its argument if finite, else 0. It has no derivative.
    Shift,
    /// Its argument if finite, else 0. It keeps a slope from making a gradient NaN where the value does not move.
    Finite,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    /// A product that is 0 when its first factor is, even if the second is infinite or NaN.
    /// The chain rule uses it, so that a branch not taken leaks nothing.
    TimesOrZero,
    Divide,
    Power,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Unary::Identity => x,
            Unary::Negate => -x,
            Unary::Exp => x.exp(),
            Unary::Log => x.ln(),
            Unary::Log1p => x.ln_1p(),
            Unary::Expm1 => x.exp_m1(),
            Unary::Sqrt => x.sqrt(),
            Unary::Square => x * x,
            Unary::Reciprocal => 1.0 / x,
            Unary::Abs => x.abs(),
            Unary::Sign => f64::from(x > 0.0) - f64::from(x < 0.0),
            Unary::Floor => x.floor(),
            Unary::Sin => x.sin(),
            Unary::Cos => x.cos(),
            Unary::InvLogit => {
                let small = (-x.abs()).exp();
                (if x >= 0.0 { 1.0 } else { small }) / (1.0 + small)
            }
            Unary::Log1pExp => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Unary::Log1mExp if x > -std::f64::consts::LN_2 => (-x.exp_m1()).ln(),
            Unary::Log1mExp => (-x.exp()).ln_1p(),
            Unary::Shift | Unary::Finite if x.abs() < f64::INFINITY => x,
            Unary::Shift | Unary::Finite => 0.0,
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Subtract => a - b,
            Binary::Multiply => a * b,
            Binary::TimesOrZero if a == 0.0 => 0.0,
            Binary::TimesOrZero => a * b,
            Binary::Divide => a / b,
            Binary::Power => a.powf(b),
            // Unlike `f64::min`, these keep a NaN, which marks an invalid argument.
            Binary::Min if (a <= b) | a.is_nan() => a,
            Binary::Max if (a >= b) | a.is_nan() => a,
            Binary::Min | Binary::Max => b,
            Binary::Less => f64::from(a < b),
            Binary::LessOrEqual => f64::from(a <= b),
            Binary::Equal => f64::from(a == b),
            Binary::NotEqual => f64::from(a != b),
        }
    }
}

/// A special function, or its partial derivative in one argument.
pub fn special_value(function: Special, partial: Option<u8>, arguments: &[f64]) -> f64 {
    match partial {
        None => function.value(arguments),
        Some(which) => usable_slope(function.partial(which.into(), arguments), || function.value(arguments)),
    }
}

/// A function that is finite but infinitely steep, as `acos` is at 1, has slope 0 there.
///
/// An argument lies exactly on such an edge either by a chance of nil, or because the data hold it there, as a time of 0
/// holds `rate * time`. Then it does not move, and 0 is its true share of the gradient.
#[inline(always)]
pub(super) fn usable_slope(slope: f64, value: impl FnOnce() -> f64) -> f64 {
    if slope.is_finite() || !value().is_finite() { slope } else { 0.0 }
}
