//! Numbers of 32 digits, as unevaluated sums of two floats (Dekker 1971).

use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Wide {
    pub high: f64,
    low: f64,
}

const LN_2: Wide = Wide { high: std::f64::consts::LN_2, low: 2.319_046_813_846_299_6e-17 };

impl From<f64> for Wide {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Wide {
    /// `a + b`, exactly.
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: if high.is_finite() { (a - (high - from_b)) + (b - from_b) } else { 0.0 } }
    }

    /// `rough` with a correction, unless either is out of range.
    fn corrected(rough: f64, correction: f64) -> Self {
        Self::sum(rough, if correction.is_finite() { correction } else { 0.0 })
    }

    pub fn is_float(self) -> bool {
        self.low == 0.0
    }

    pub fn sqrt(self) -> Self {
        let rough = Self::from(self.high.sqrt());
        Self::corrected(rough.high, (self - rough * rough).high / (2.0 * rough.high))
    }

    pub fn exp(self) -> Self {
        if self.high.is_nan() || self.high.abs() > 700.0 {
            return self.high.exp().into();
        }
        let twos = (self.high / LN_2.high).round();
        let rest = self - LN_2 * twos.into();
        let one = Self::from(1.0);
        (1..25).rev().fold(one, |series, order| one + series * rest / f64::from(order).into()) * twos.exp2().into()
    }

    pub fn ln(self) -> Self {
        let rough = Self::from(self.high.ln());
        let excess = self / rough.exp() - 1.0.into();
        if excess.high.is_finite() { rough + excess - excess * excess * 0.5.into() } else { rough }
    }
}

impl Neg for Wide {
    type Output = Self;

    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (highs, lows) = (Self::sum(self.high, other.high), Self::sum(self.low, other.low));
        let rough = Self::sum(highs.high, highs.low + lows.high);
        Self::sum(rough.high, rough.low + lows.low)
    }
}

impl Sub for Wide {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let rough = self.high * other.high;
        Self::corrected(rough, self.high.mul_add(other.high, -rough) + (self.high * other.low + self.low * other.high))
    }
}

impl Div for Wide {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let rough = self.high / other.high;
        Self::corrected(rough, (self - other * rough.into()).high / other.high)
    }
}

#[test]
fn wide_numbers_have_thirty_digits() {
    let e = Wide { high: std::f64::consts::E, low: 1.445_646_891_729_250_2e-16 };
    assert!((Wide::from(1.0).exp() - e).high.abs() < 1e-30);
    for x in [1e-30, 0.3, 7.0, 1e10 + 0.5].map(Wide::from) {
        for back in [x.ln().exp(), x.sqrt() * x.sqrt(), x / e * e] {
            assert!(((back - x) / x).high.abs() < 1e-29, "{x:?} comes back as {back:?}");
        }
    }
}
