//! The error function, and the normal and skew-normal CDFs.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, LN_2, PI, TAU};

use super::jet::{Jet, log1m_exp, log1p_square, polynomial};
use super::quadrature::{log_decaying_integral, mean};

/// Below this the asymptotic series of the normal tail is exact to rounding.
const FAR_TAIL: f64 = -25.0;

fn erf_slope(x: f64) -> f64 {
    FRAC_2_SQRT_PI * (-x * x).exp()
}

pub fn erf<T: Jet>(x: T) -> T {
    x.chain(libm::erf(x.re()), || erf_slope(x.re()), || -2.0 * x.re() * erf_slope(x.re()))
}

pub fn erfc<T: Jet>(x: T) -> T {
    x.chain(libm::erfc(x.re()), || -erf_slope(x.re()), || 2.0 * x.re() * erf_slope(x.re()))
}

/// The standard normal CDF.
pub fn phi<T: Jet>(z: T) -> T {
    erfc(z * -FRAC_1_SQRT_2) * 0.5
}

/// The log of the standard normal CDF.
pub fn log_phi<T: Jet>(z: T) -> T {
    const TAIL: [f64; 8] = [1.0, -1.0, 3.0, -15.0, 105.0, -945.0, 10395.0, -135135.0];
    if z > 0.0 {
        (-phi(-z)).ln_1p()
    } else if z > FAR_TAIL {
        phi(z).ln()
    } else {
        let inverse = z.recip();
        -z * 0.5 * z - (-z).ln() - 0.5 * TAU.ln() + polynomial(inverse * inverse, &TAIL).ln()
    }
}

/// The derivative of [`log_phi`], without the logarithm that its value needs.
pub fn log_phi_slope(z: f64) -> f64 {
    if z > FAR_TAIL {
        erf_slope(z * FRAC_1_SQRT_2) * 0.5 * FRAC_1_SQRT_2 / phi(z)
    } else {
        log_phi(num_dual::Dual64::new(z, 1.0)).eps
    }
}

/// The log of the normal mass from `z` to `z + width`, over the density at `z`.
pub fn log_strip<T: Jet>(z: T, width: T) -> T {
    log_decaying_integral(width, |step| step * (z + step * 0.5))
}

/// The log CDF of the standard skew-normal distribution.
pub fn log_skew_normal_cdf<T: Jet>(z: T, slant: T) -> T {
    if z.re().is_infinite() {
        return T::from(if z > 0.0 { 0.0 } else { f64::NEG_INFINITY });
    }
    match (z > 0.0, slant < 0.0) {
        (false, false) => log_wedge(-z, slant),
        (true, true) => log1m_exp(log_wedge(z, -slant)),
        (false, true) => {
            let log_folded = log_phi(z) + LN_2;
            // Far out the two logs agree to rounding, though the wedge is never more than half.
            let log_share = log_wedge(-z, -slant) - log_folded;
            log_folded + if log_share < -0.5 { log1m_exp(log_share) } else { T::from(-LN_2) }
        }
        (true, false) if z > 1.0 => log1m_exp(log_skew_normal_cdf(-z, -slant)),
        (true, false) => (erf(z * FRAC_1_SQRT_2) + log_wedge(z, slant).exp()).ln(),
    }
}

/// `log(2 P(X > height, Y > slope X))` for independent standard normals, and arguments from 0 up.
fn log_wedge<T: Jet>(height: T, slope: T) -> T {
    let corner = height * slope;
    if height.re().hypot(corner.re()) > 1.5 {
        let (log_secant, secant) = (log1p_square(slope) * 0.5, (log1p_square(slope) * 0.5).exp());
        let (distance, sine) = (height * secant, slope / secant);
        // Owen's integral from `slope` up, in steps of `secant`, relative to its first value.
        let drop = |step: T| {
            let growth = step * (step + sine * 2.0);
            distance * distance * growth * 0.5 + growth.ln_1p()
        };
        -distance * distance * 0.5 - log_secant - PI.ln() + log_decaying_integral(T::from(10.0), drop)
    } else if slope > 1.0 {
        (twice_owens_t(corner, slope.recip()) - erf(height * FRAC_1_SQRT_2) * phi(-corner)).ln()
    } else {
        (phi(-height) - twice_owens_t(height, slope)).ln()
    }
}

/// Twice Owen's T function, for a small height and a slope of at most 1.
fn twice_owens_t<T: Jet>(height: T, slope: T) -> T {
    slope / PI * mean(slope, |t| (-height * height * (t * t + 1.0) * 0.5).exp() / (t * t + 1.0))
}
