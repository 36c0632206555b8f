//! The normal tail over the normal density (Mills' ratio), and what follows from it without underflow: the scaled
//! error function, the normal quantile, and the CDF of a normal plus an exponential.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, SQRT_2, TAU};

use super::jet::{Jet, continued_fraction, log1m_exp};
use super::normal::{erfc, log_phi, log_phi_slope};
use super::quadrature::mean;

/// From this many standard deviations on, Laplace's continued fraction takes under 30 terms.
const TAIL: f64 = 5.0;

/// Newton's method nears the quantile from one side, and needs about six steps.
const MOST_STEPS: usize = 20;

/// The normal hazard at `z`, less `z`: the slope of minus the log of Mills' ratio.
fn excess_hazard<T: Jet>(z: T) -> T {
    if z > TAIL {
        continued_fraction(T::zero(), |n| (T::from(n), z))
    } else {
        (-z * z * 0.5 - 0.5 * TAU.ln() - log_phi(-z)).exp() - z
    }
}

fn log_mills_ratio<T: Jet>(z: T) -> T {
    if z > TAIL { -(z + excess_hazard(z)).ln() } else { z * z * 0.5 + 0.5 * TAU.ln() + log_phi(-z) }
}

/// `exp(x^2) erfc(x)`.
pub fn erfcx<T: Jet>(x: T) -> T {
    let z = x * SQRT_2;
    match z.re() {
        f64::INFINITY => T::zero(),
        far if far > TAIL => (z + excess_hazard(z)).recip() * (FRAC_2_SQRT_PI * FRAC_1_SQRT_2),
        _ => (x * x).exp() * erfc(x),
    }
}

/// The standard normal quantile.
pub fn inv_phi<T: Jet>(chance: T) -> T {
    let z = quantile(chance.re());
    let slope = || TAU.sqrt() * (0.5 * z * z).exp();
    chance.chain(z, slope, || z * slope() * slope())
}

fn quantile(chance: f64) -> f64 {
    let tail = chance.min(1.0 - chance);
    if tail == 0.0 {
        return f64::INFINITY.copysign(chance - 0.5);
    }
    let is_central = tail > 0.1;
    let mut z = if is_central { 0.0 } else { -(-2.0 * tail.ln()).sqrt() };
    for _ in 0..MOST_STEPS {
        let step = if is_central {
            (0.5 - tail + 0.5 * libm::erf(z * FRAC_1_SQRT_2)) * TAU.sqrt() * (0.5 * z * z).exp()
        } else {
            (log_phi(z) - tail.ln()) / log_phi_slope(z)
        };
        z -= step;
        // The next step would be about this one's square.
        if step.abs() <= 1e-9 * z.abs() {
            break;
        }
    }
    z.copysign(chance - 0.5)
}

/// The log CDF of a standard normal plus an exponential of this rate.
pub fn log_exp_mod_normal_cdf<T: Jet>(z: T, rate: T) -> T {
    if z.re().is_infinite() {
        return T::from(if z > 0.0 { 0.0 } else { f64::NEG_INFINITY });
    }
    // Of the chance that the normal is below `z`, the log of the share in which the sum is not.
    let log_share = if rate.re() < 1.0 + 0.5 * z.re().abs() {
        -rate * mean(rate, |step| excess_hazard(step - z))
    } else if z.re() > rate.re() {
        rate * (rate * 0.5 - z) + log_phi(z - rate) - log_phi(z)
    } else {
        log_mills_ratio(rate - z) - log_mills_ratio(-z)
    };
    log_phi(z) + log1m_exp(log_share)
}
