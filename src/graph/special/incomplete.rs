//! The regularised incomplete gamma and beta functions on the log scale, accurate in both tails.

use std::f64::consts::{LN_2, PI};

use super::gamma::log_rising;
use super::jet::{Chance, Jet, continued_fraction, exp_remainder, log1m_exp, series};
use super::quadrature::log_decaying_integral;
use super::saddle::{log_binomial, log_poisson};

/// Series need about the root of the shape in terms. Past this shape, quadrature is shorter.
const LARGE_SHAPE: f64 = 100.0;

/// With a large shape, no tail reaches further than this on the log or logit scale.
const FURTHEST: f64 = 4.0;

/// The log of whichever tail can be had without cancelling.
pub enum Tail<T> {
    Lower(T),
    Upper(T),
}

impl<T: Jet> Tail<T> {
    pub fn lower(self) -> T {
        match self {
            Self::Lower(tail) => tail,
            Self::Upper(tail) => log1m_exp(tail),
        }
    }

    pub fn upper(self) -> T {
        match self {
            Self::Lower(tail) => log1m_exp(tail),
            Self::Upper(tail) => tail,
        }
    }
}

/// A tail at `x` of the gamma distribution of rate 1.
pub fn gamma_tail<T: Jet>(x: T, shape: T) -> Tail<T> {
    if x <= 0.0 || shape.re() == f64::INFINITY {
        return Tail::Lower(T::from(f64::NEG_INFINITY));
    } else if x.re() == f64::INFINITY {
        return Tail::Upper(T::from(f64::NEG_INFINITY));
    }
    let log_front = log_poisson(shape, x);
    let excess = x - shape;
    if shape > LARGE_SHAPE {
        let outwards = |sign: f64| {
            let drop = |step: T| excess * step * sign + x * exp_remainder(step * sign);
            log_front + shape.ln() + log_decaying_integral(T::from(FURTHEST), drop)
        };
        if excess < 0.0 { Tail::Lower(outwards(-1.0)) } else { Tail::Upper(outwards(1.0)) }
    } else if excess > 1.0 {
        let fraction = continued_fraction(excess + 1.0, |n| ((shape - n) * n, excess + (2.0 * n + 1.0)));
        Tail::Upper(log_front + shape.ln() - fraction.ln())
    } else if shape < 1.0 {
        Tail::Lower(shape * x.ln() + small_shape_correction(shape, |_| -x))
    } else {
        Tail::Lower(log_front + log_product_series(|n| x / (shape + n)))
    }
}

/// `log(1 + r(1) + r(1) r(2) + ...)`.
fn log_product_series<T: Jet>(ratio: impl Fn(f64) -> T) -> T {
    let mut term = T::one();
    let total = series(term, |n| {
        term *= ratio(n);
        term
    });
    total.ln()
}

/// `log((1 + a sum(f(1) ... f(n) / (n! (a + n)))) / a!)`. Every part is of order `a`, so a tail next to 1 keeps its digits.
fn small_shape_correction<T: Jet>(a: T, factor: impl Fn(f64) -> T) -> T {
    let mut term = T::one();
    let total = series(T::zero(), |n| {
        term *= factor(n) / n;
        term / (a + n)
    });
    (a * total).ln_1p() - log_rising(T::one(), a)
}

/// A tail of the beta distribution at the point `x.success`.
pub fn beta_tail<T: Jet>(x: Chance<T>, a: T, b: T) -> Tail<T> {
    if x.success.re() * (b.re() + 1.0) <= x.failure.re() * (a.re() + 1.0) {
        Tail::Lower(log_beta_below_centre(x, a, b))
    } else {
        Tail::Upper(log_beta_below_centre(x.opposite(), b, a))
    }
}

fn log_beta_below_centre<T: Jet>(point: Chance<T>, a: T, b: T) -> T {
    let (x, y) = (point.success, point.failure);
    if point.log_success.re() == f64::NEG_INFINITY {
        return T::from(f64::NEG_INFINITY);
    } else if a < 1.0 {
        return a * point.log_success + log_rising(b, a) + small_shape_correction(a, |n| (-b + n) * x);
    }
    let total = a + b;
    let log_front = log_binomial(a, b, point) + b.ln() - total.ln();
    let shortfall = a * y - b * x;
    if a > LARGE_SHAPE && b > LARGE_SHAPE {
        let drop = |s: T| shortfall * s + total * (y * exp_remainder(x * s) + x * exp_remainder(-y * s)).ln_1p();
        log_front + a.ln() + log_decaying_integral(T::from(FURTHEST), drop)
    } else if x < 0.5 {
        log_front + log_product_series(|n| (total + (n - 1.0)) * x / (a + n))
    } else {
        // The fraction of DiDonato and Morris (1992), which never forms 1 - x.
        let fraction = continued_fraction(a / (a + 1.0) * (shortfall + 1.0), |n| {
            let width = a + (2.0 * n - 1.0);
            let shared = (b - n) * x * n;
            let above = (a + (n - 1.0)) / width * ((total + (n - 1.0)) / width) * shared * x;
            (above, shared / width + n + (a + n) / (width + 2.0) * (shortfall + 1.0 + (y + 1.0) * n))
        });
        log_front + a.ln() - fraction.ln()
    }
}

/// The log CDF of Student's t distribution.
pub fn log_student_cdf<T: Jet>(z: T, freedom: T) -> T {
    let half = freedom * 0.5;
    if z.re().is_infinite() {
        return T::from(if z > 0.0 { 0.0 } else { f64::NEG_INFINITY });
    } else if z.re().powi(2) < 1e-8 * freedom.re().min(1.0) {
        // The beta form goes through log |z|, which has no derivative at the centre.
        let peak = (log_rising(half, T::from(0.5)) - (freedom * PI).ln() * 0.5).exp();
        return (peak * z * (-z * z * (freedom.recip() + 1.0) / 6.0 + 1.0) + 0.5).ln();
    }
    let point = Chance::from_logit(freedom.ln() - z.abs().ln() * 2.0);
    let log_beyond = beta_tail(point, half, T::from(0.5)).lower() - LN_2;
    if z < 0.0 { log_beyond } else { log1m_exp(log_beyond) }
}
