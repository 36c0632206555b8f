//! Kepler's equation, E - e sin E = M, for the eccentric anomaly E.

use std::f64::consts::{PI, TAU};

use pulp::Simd;

use super::jet::Jet;
use crate::graph::vector::{cos, exp_of_reduced, ln, mul_add, reduce_exponent, sin};

pub fn kepler<T: Jet>(mean_anomaly: T, eccentricity: T) -> T {
    let solution = eccentric_anomaly::<pulp::Scalar>(mean_anomaly.re(), eccentricity.re());
    // Each of Newton's steps from the solution makes one more order of derivatives right.
    (0..2).fold(T::from(solution), |angle, _| {
        let excess = angle - eccentricity * angle.sin() - mean_anomaly;
        let slope = -eccentricity + 1.0 + eccentricity * (angle * 0.5).sin().powi(2) * 2.0;
        angle - (excess - excess.re()) / slope
    })
}

/// Markley's (1995) method: the root of a cubic is good to 4e-4, and one correction of the fifth order does the rest.
///
/// It has no loop and no branch, so that rows vectorise. It is NaN unless the orbit is bound.
#[inline(always)]
pub fn eccentric_anomaly<S: Simd>(mean_anomaly: f64, e: f64) -> f64 {
    let turns = (mean_anomaly / TAU).round_ties_even();
    let reduced = mul_add::<S>(-turns, TAU, mean_anomaly);
    let m = reduced.abs().min(PI);
    let alpha = (3.0 * PI * PI + 1.6 * PI * (PI - m) / (1.0 + e)) / (PI * PI - 6.0);
    let d = 3.0 * (1.0 - e) + alpha * e;
    let (q, r) = (2.0 * alpha * d * (1.0 - e) - m * m, 3.0 * alpha * d * (d - 1.0 + e) * m + m * m * m);
    let (rest, twos) = reduce_exponent::<S>(2.0 / 3.0 * ln::<S>(r + (q * q * q + r * r).sqrt()));
    let w = exp_of_reduced::<S>(rest, twos);
    let guess = (2.0 * r * w / (w * w + w * q + q * q) + m) / d;
    let (sine, cosine) = (sin::<S>(guess), cos::<S>(guess));
    // Near the pericentre of a narrow orbit the terms of the equation cancel, so they are written as small differences.
    let angle_less_sine = if guess < 0.5 { sine_remainder(guess) } else { guess - sine };
    let versine = if guess < 0.5 { sine * sine / (1.0 + cosine) } else { 1.0 - cosine };
    let shortfall = m - (1.0 - e) * guess - e * angle_less_sine;
    let (first, second, third) = ((1.0 - e) + e * versine, e * sine / 2.0, e * cosine * (1.0 / 6.0));
    let step = shortfall * first / (first * first + shortfall * second);
    let step = shortfall / (first + step * (second + step * third));
    let step = shortfall / (first + step * (second + step * (third - step * second * (1.0 / 12.0))));
    let is_bound = (0.0..1.0).contains(&e) & mean_anomaly.is_finite();
    if is_bound { mul_add::<S>(turns, TAU, (guess + step).copysign(reduced)) } else { f64::NAN }
}

/// `x - sin(x)` below 0.5.
#[inline(always)]
fn sine_remainder(x: f64) -> f64 {
    const TAYLOR: [f64; 7] = [
        1.0 / 6.0,
        1.0 / 120.0,
        1.0 / 5040.0,
        1.0 / 362880.0,
        1.0 / 39916800.0,
        1.0 / 6227020800.0,
        1.0 / 1307674368000.0,
    ];
    x * x * x * TAYLOR.iter().rev().fold(0.0, |total, coefficient| coefficient - total * (x * x))
}
