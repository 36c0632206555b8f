//! The modified Bessel function of the first kind, on the log scale, for any real order above -1.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::gamma::lgamma;
use super::jet::{Jet, polynomial, series};

/// Once the order and the argument together are this far from 0, Debye's expansion is exact to rounding.
const ASYMPTOTIC: f64 = 60.0;
const TERMS: usize = 12;

/// Debye's polynomials, each divided by its lowest power and in powers of the square (NIST DLMF 10.41.9).
static DEBYE: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    let mut polynomials = vec![vec![1.0]];
    for k in 0..TERMS {
        let mut next = vec![0.0; k + 2];
        for (index, coefficient) in polynomials[k].iter().enumerate() {
            let power = (k + 2 * index) as f64;
            next[index] += coefficient * (0.5 * power + 0.125 / (power + 1.0));
            next[index + 1] -= coefficient * (0.5 * power + 0.625 / (power + 3.0));
        }
        polynomials.push(next);
    }
    polynomials
});

/// `log(I(order, x))` for `x >= 0`.
pub fn log_bessel_i<T: Jet>(order: T, x: T) -> T {
    let length = order.re().hypot(x.re());
    if x.re() == f64::INFINITY {
        return x;
    } else if length < ASYMPTOTIC || x.re() == 0.0 {
        let (quarter_square, mut term) = (x * x * 0.25, T::one());
        let rest = series(T::zero(), |n| {
            term *= quarter_square / ((order + n) * n);
            term
        });
        let log_power = if order.re() == 0.0 && x.re() == 0.0 { T::zero() } else { order * (x * 0.5).ln() };
        return log_power - lgamma(order + 1.0) + rest.ln_1p();
    }
    let radius = ((order / length).powi(2) + (x / length).powi(2)).sqrt() * length;
    let (share, inverse) = ((order / radius).powi(2), radius.recip());
    let sum = DEBYE[1..].iter().rev().fold(T::zero(), |sum, term| (sum + polynomial(share, term)) * inverse);
    let ratio = order / x;
    let log_slope =
        if ratio < 1.0 { (ratio + ratio * order / (radius + x)).ln_1p() } else { (order + radius).ln() - x.ln() };
    radius - order * log_slope - (radius.ln() + TAU.ln()) * 0.5 + sum.ln_1p()
}
