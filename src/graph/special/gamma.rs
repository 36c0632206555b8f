//! The log gamma function, its derivatives, and its differences.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use super::jet::{Jet, polynomial};

/// From here on the asymptotic series below are exact to rounding.
const ASYMPTOTIC: f64 = 10.0;

/// The Bernoulli numbers B2, B4, ...
const BERNOULLI: [f64; 8] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0, -3617.0 / 510.0];

/// Coefficients of `1 / x^2` in the asymptotic series of the `order`th derivative of log gamma, without its sign.
const fn asymptotic_series(order: usize) -> [f64; 8] {
    let mut coefficients = BERNOULLI;
    let mut index = 0;
    while index < coefficients.len() {
        let power = 2.0 * (index + 1) as f64;
        coefficients[index] *= [1.0 / (power * (power - 1.0)), 1.0 / power, 1.0, power + 1.0][order];
        index += 1;
    }
    coefficients
}

const STIRLING: [f64; 8] = asymptotic_series(0);
const DIGAMMA: [f64; 8] = asymptotic_series(1);
const TRIGAMMA: [f64; 8] = asymptotic_series(2);
const TETRAGAMMA: [f64; 8] = asymptotic_series(3);

/// The log of the gamma function's absolute value.
pub fn lgamma<T: Jet>(x: T) -> T {
    x.chain(libm::lgamma(x.re()), || digamma(x.re()), || trigamma(x.re()))
}

/// The sine and cosine of `pi * x` up to a common sign, for the reflection formulas. NaN at the poles.
fn reflection_angle(x: f64) -> (f64, f64) {
    let fraction = x - x.round();
    if fraction == 0.0 { (f64::NAN, f64::NAN) } else { (PI * fraction).sin_cos() }
}

/// The first derivative of log gamma.
pub fn digamma(mut x: f64) -> f64 {
    if x <= 0.0 {
        let (sin, cos) = reflection_angle(x);
        return digamma(1.0 - x) - PI * cos / sin;
    }
    // The sum of 1 / x over the steps is kept as a fraction, which saves their divisions.
    let (mut above, mut below) = (0.0, 1.0);
    while x < ASYMPTOTIC {
        (above, below) = (above * x + below, below * x);
        x += 1.0;
    }
    x.ln() - digamma_deficit(x) - above / below
}

/// `log(x) - digamma(x)` for large `x`.
fn digamma_deficit(x: f64) -> f64 {
    let inverse = x.recip();
    inverse * (0.5 + inverse * polynomial(inverse * inverse, &DIGAMMA))
}

/// The second derivative of log gamma.
pub fn trigamma(x: f64) -> f64 {
    if x <= 0.0 {
        return (PI / reflection_angle(x).0).powi(2) - trigamma(1.0 - x);
    }
    let inverse = x.recip();
    if x < ASYMPTOTIC {
        return trigamma(x + 1.0) + inverse * inverse;
    }
    inverse * (1.0 + inverse * (0.5 + inverse * polynomial(inverse * inverse, &TRIGAMMA)))
}

/// The third derivative of log gamma.
pub fn tetragamma(x: f64) -> f64 {
    if x <= 0.0 {
        let (sin, cos) = reflection_angle(x);
        return tetragamma(1.0 - x) - 2.0 * cos * (PI / sin).powi(3);
    }
    let inverse = x.recip();
    if x < ASYMPTOTIC {
        return tetragamma(x + 1.0) - 2.0 * inverse.powi(3);
    }
    -inverse * inverse * (1.0 + inverse * (1.0 + inverse * polynomial(inverse * inverse, &TETRAGAMMA)))
}

/// `log(x!) - (x log(x) - x)` for real `x >= 0`: the part of a log factorial that stays small.
pub fn factorial_remainder<T: Jet>(x: T) -> T {
    if x.re() == 0.0 {
        T::zero()
    } else if x < ASYMPTOTIC {
        lgamma(x + 1.0) - x * x.ln() + x
    } else {
        let inverse = x.recip();
        (x.ln() + TAU.ln()) * 0.5 + inverse * polynomial(inverse * inverse, &STIRLING)
    }
}

/// `lgamma(x + n) - lgamma(x)` for `x > 0` and `n >= 0`, to full relative accuracy for huge `x` and for tiny `n`.
pub fn log_rising<T: Jet>(mut x: T, n: T) -> T {
    if x < ASYMPTOTIC && n > 0.25 {
        return lgamma(x + n) - lgamma(x);
    }
    let mut excess = T::zero();
    while x < ASYMPTOTIC {
        excess += n / x * (excess + 1.0);
        x += 1.0;
    }
    let shift = if n > 0.25 { T::zero() } else { excess.ln_1p() };
    (x - 0.5) * (n / x).ln_1p() + n * ((x + n).ln() - 1.0) + stirling_difference(x, n) - shift
}

/// Stirling's series at `x + n` less that at `x`, by a divided difference so that nothing cancels.
fn stirling_difference<T: Jet>(x: T, n: T) -> T {
    let (from, to) = (x.recip(), (x + n).recip());
    let (value, slope) = STIRLING.iter().rev().fold((T::zero(), T::zero()), |(value, slope), &coefficient| {
        (value * (from * from) + coefficient, slope * (to * to) + value)
    });
    -n * to * from * (value + to * (from + to) * slope)
}

/// `x (x + 1) ... (x + n - 1)` and its derivative, if `n` is a count so small that this is the quick way.
fn short_rising_product(x: f64, n: f64) -> Option<(f64, f64)> {
    let count = n as u32;
    (count <= 16 && f64::from(count) == n && x < 1e18).then(|| {
        let factors = (0..count).map(|step| x + f64::from(step));
        factors.fold((1.0, 0.0), |(product, slope), factor| (product * factor, slope * factor + product))
    })
}

/// [`log_rising`] with a short cut for counts.
pub fn quick_log_rising(x: f64, n: f64) -> f64 {
    short_rising_product(x, n).map_or_else(|| log_rising(x, n), |(product, _)| product.ln())
}

/// `digamma(x + n) - digamma(x)`, the derivative of [`log_rising`] in `x`.
pub fn digamma_difference(x: f64, n: f64) -> f64 {
    match short_rising_product(x, n) {
        Some((product, slope)) => slope / product,
        None if x < ASYMPTOTIC => digamma(x + n) - digamma(x),
        None => (n / x).ln_1p() + (digamma_deficit(x) - digamma_deficit(x + n)),
    }
}

/// The log of the beta function, for positive arguments.
pub fn lbeta<T: Jet>(a: T, b: T) -> T {
    let (small, large) = if a.re() < b.re() { (a, b) } else { (b, a) };
    lgamma(small) - log_rising(large, small)
}

/// The log of the binomial coefficient, for real arguments.
pub fn lchoose<T: Jet>(n: T, k: T) -> T {
    let rest = n - k;
    let (small, large) = if k.re() < rest.re() { (k, rest) } else { (rest, k) };
    if small >= 0.0 {
        log_rising(large + 1.0, small) - lgamma(small + 1.0)
    } else if n > -1.0 {
        -log_rising(n + 1.0, -small) - lgamma(small + 1.0)
    } else {
        lgamma(n + 1.0) - lgamma(large + 1.0) - lgamma(small + 1.0)
    }
}

/// The log of `n` choose `k`, or with no `k` of the factorial of `n`, from a table. A sampled count asks for these at every move.
#[inline]
pub fn of_small_counts(n: f64, k: Option<f64>) -> Option<f64> {
    const COUNTS: usize = 64;
    static LOGS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        let row = |n: f64| (0..COUNTS).map(move |k| lchoose(n, k as f64)).chain([lgamma(n + 1.0)]);
        (0..COUNTS).flat_map(|n| row(n as f64)).collect()
    });
    let count = |x: f64| Some(x as u8).filter(|&count| f64::from(count) == x).map(usize::from);
    let row = count(n).filter(|&n| n < COUNTS)?;
    Some(LOGS[row * (COUNTS + 1) + k.map_or(Some(COUNTS), |k| count(k).filter(|&k| k < COUNTS))?])
}
