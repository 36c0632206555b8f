//! The von Mises distribution's constant and CDF.

use std::f64::consts::{PI, TAU};

use super::jet::{Jet, log1m_exp, series};
use super::quadrature::log_decaying_integral;

/// `log(I0(x)) - x` for `x >= 0`, where I0 is the modified Bessel function.
pub fn log_scaled_bessel_i0<T: Jet>(x: T) -> T {
    let mut term = T::one();
    if x < 30.0 {
        let quarter_square = x * x * 0.25;
        let rest = series(T::zero(), |n| {
            term *= quarter_square / (n * n);
            term
        });
        rest.ln_1p() - x
    } else {
        let inverse = x.recip();
        let rest = series(T::zero(), |n| {
            term *= inverse * ((2.0 * n - 1.0).powi(2) / (8.0 * n));
            term
        });
        rest.ln_1p() - (x.ln() + TAU.ln()) * 0.5
    }
}

/// The log CDF of the von Mises distribution on the circle from -pi to pi, centred at 0.
pub fn log_von_mises_cdf<T: Jet>(angle: T, concentration: T) -> T {
    if angle <= -PI {
        return T::from(f64::NEG_INFINITY);
    } else if angle >= PI {
        return T::zero();
    } else if angle > 0.0 {
        return log1m_exp(log_von_mises_cdf(-angle, concentration));
    }
    let half_sine = (angle * 0.5).sin();
    let log_density = -concentration * half_sine * half_sine * 2.0 - log_scaled_bessel_i0(concentration) - TAU.ln();
    let drop = |step: T| concentration * (step * 0.5 - angle).sin() * (step * 0.5).sin() * 2.0;
    log_density + log_decaying_integral(angle + PI, drop)
}
