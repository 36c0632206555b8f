//! The numbers that special functions are written over, and elementary functions that do not cancel.

use std::f64::consts::LN_2;

use num_dual::{Dual64, DualNum, HyperDual64};

/// A float that carries no, one or two derivatives.
pub trait Jet: DualNum<Primitive = f64> + Copy {
    /// The chain rule for a function with this value and these derivatives at `self`.
    fn chain(self, value: f64, first: impl FnOnce() -> f64, second: impl FnOnce() -> f64) -> Self;

    /// Whether adding `self` would change neither `total` nor its derivatives.
    fn is_lost_in(self, total: Self) -> bool;
}

impl Jet for f64 {
    fn chain(self, value: f64, _: impl FnOnce() -> f64, _: impl FnOnce() -> f64) -> Self {
        value
    }

    fn is_lost_in(self, total: Self) -> bool {
        total + self == total || total.is_nan()
    }
}

impl Jet for Dual64 {
    fn chain(self, value: f64, first: impl FnOnce() -> f64, _: impl FnOnce() -> f64) -> Self {
        Self::new(value, if self.eps == 0.0 { 0.0 } else { self.eps * first() })
    }

    fn is_lost_in(self, total: Self) -> bool {
        self.re.is_lost_in(total.re) && self.eps.is_lost_in(total.eps)
    }
}

impl Jet for HyperDual64 {
    fn chain(self, value: f64, first: impl FnOnce() -> f64, second: impl FnOnce() -> f64) -> Self {
        // An argument that does not move contributes nothing, even where the derivative is infinite.
        let times = |change: f64, slope: f64| if change == 0.0 { 0.0 } else { change * slope };
        let first = first();
        let cross = times(self.eps1eps2, first) + times(self.eps1 * self.eps2, second());
        Self::new(value, times(self.eps1, first), times(self.eps2, first), cross)
    }

    fn is_lost_in(self, total: Self) -> bool {
        self.re.is_lost_in(total.re)
            && self.eps1.is_lost_in(total.eps1)
            && self.eps2.is_lost_in(total.eps2)
            && self.eps1eps2.is_lost_in(total.eps1eps2)
    }
}

/// Far more terms than any series here needs in the region where it is used.
const MOST_TERMS: u32 = 2000;

/// `first + term(1) + term(2) + ...`, until a term no longer counts.
pub fn series<T: Jet>(first: T, mut term: impl FnMut(f64) -> T) -> T {
    let mut total = first;
    for index in 1..MOST_TERMS {
        let step = term(f64::from(index));
        if step.is_lost_in(total) {
            break;
        }
        total += step;
    }
    total
}

/// `first + a(1) / (b(1) + a(2) / (b(2) + ...))`, summed as Steed's series. `parts(n)` is `(a(n), b(n))`.
pub fn continued_fraction<T: Jet>(first: T, parts: impl Fn(f64) -> (T, T)) -> T {
    let (mut ratio, mut step) = (T::zero(), T::zero());
    series(first, |index| {
        let (above, below) = parts(index);
        let carried = above * ratio;
        ratio = (below + carried).recip();
        step = if index == 1.0 { above * ratio } else { -step * carried * ratio };
        step
    })
}

/// The polynomial with these coefficients, lowest power first.
pub fn polynomial<T: Jet>(x: T, coefficients: &[f64]) -> T {
    coefficients.iter().rev().fold(T::zero(), |total, &coefficient| total * x + coefficient)
}

/// `log(1 - exp(x))`: the log of one tail from that of the other.
pub fn log1m_exp<T: Jet>(x: T) -> T {
    if x > -LN_2 { (-x.exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

/// `log(1 + x^2)`, finite for every finite `x`.
pub fn log1p_square<T: Jet>(x: T) -> T {
    if x.re().abs() < 1e50 { (x * x).ln_1p() } else { x.abs().ln() * 2.0 }
}

/// `exp(x) - 1 - x`.
pub fn exp_remainder<T: Jet>(x: T) -> T {
    const TAYLOR: [f64; 7] = [1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0, 1.0 / 40320.0];
    if x.re().abs() < 0.03 { x * x * polynomial(x, &TAYLOR) } else { x.exp_m1() - x }
}

/// A probability and its complement, each to full relative accuracy.
#[derive(Clone, Copy)]
pub struct Chance<T> {
    pub success: T,
    pub failure: T,
    pub log_success: T,
    pub log_failure: T,
}

impl<T: Jet> Chance<T> {
    pub fn from_logit(logit: T) -> Self {
        if logit > 0.0 {
            return Self::from_logit(-logit).opposite();
        }
        let odds = logit.exp();
        let (failure, log_failure) = ((odds + 1.0).recip(), -odds.ln_1p());
        Self { success: odds * failure, failure, log_success: logit + log_failure, log_failure }
    }

    pub fn opposite(self) -> Self {
        Self {
            success: self.failure,
            failure: self.success,
            log_success: self.log_failure,
            log_failure: self.log_success,
        }
    }
}
