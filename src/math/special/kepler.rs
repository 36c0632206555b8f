//! Kepler's equation, E - e sin E = M, for the eccentric anomaly E.

use std::f64::consts::{PI, TAU};

use super::jet::{Jet, polynomial};

pub fn kepler<T: Jet>(mean_anomaly: T, eccentricity: T) -> T {
    let solution = eccentric_anomaly(mean_anomaly.re(), eccentricity.re());
    // Each of Newton's steps from the solution makes one more order of derivatives right.
    (0..2).fold(T::from(solution), |angle, _| {
        let excess = angle - eccentricity * angle.sin() - mean_anomaly;
        let slope = -eccentricity + 1.0 + eccentricity * (angle * 0.5).sin().powi(2) * 2.0;
        angle - (excess - excess.re()) / slope
    })
}

/// Markley's (1995) method: the root of a cubic is good to 4e-4, and one correction of the fifth order does the rest.
pub fn eccentric_anomaly(mean_anomaly: f64, e: f64) -> f64 {
    let turns = (mean_anomaly / TAU).round();
    let reduced = (-turns).mul_add(TAU, mean_anomaly);
    let m = reduced.abs().min(PI);
    let alpha = (3.0 * PI * PI + 1.6 * PI * (PI - m) / (1.0 + e)) / (PI * PI - 6.0);
    let d = 3.0 * (1.0 - e) + alpha * e;
    let (q, r) = (2.0 * alpha * d * (1.0 - e) - m * m, 3.0 * alpha * d * (d - 1.0 + e) * m + m * m * m);
    let w = (r + (q * q * q + r * r).sqrt()).cbrt().powi(2);
    let guess = (2.0 * r * w / (w * w + w * q + q * q) + m) / d;
    let (sine, cosine) = guess.sin_cos();
    // Near the pericentre of a narrow orbit the terms of the equation cancel, so they are written as small differences.
    let (angle_less_sine, versine) =
        if guess < 0.5 { (sine_remainder(guess), sine * sine / (1.0 + cosine)) } else { (guess - sine, 1.0 - cosine) };
    let shortfall = m - (1.0 - e) * guess - e * angle_less_sine;
    let taylor = [(1.0 - e) + e * versine, e * sine / 2.0, e * cosine / 6.0, -e * sine / 24.0];
    let correction = (1..=4).fold(0.0, |step, terms| shortfall / polynomial(step, &taylor[..terms]));
    turns.mul_add(TAU, (guess + correction).copysign(reduced))
}

/// `x - sin(x)` below 0.5.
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
    x * x * x * polynomial(-x * x, &TAYLOR)
}
