//! Gauss-Legendre quadrature, for the tail probabilities that no short series reaches.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::jet::Jet;

const ORDER: usize = 32;

/// An integrand that has fallen by this much on the log scale adds nothing more to a float.
const NEGLIGIBLE_DROP: f64 = 40.0;

/// Nodes and weights on the unit interval, from Newton's method on the Legendre polynomial.
static RULE: LazyLock<[(f64, f64); ORDER]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let mut root = (PI * (index as f64 + 0.75) / (ORDER as f64 + 0.5)).cos();
        for _ in 0..6 {
            let (value, slope) = legendre(root);
            root -= value / slope;
        }
        ((1.0 - root) / 2.0, 1.0 / ((1.0 - root * root) * legendre(root).1.powi(2)))
    })
});

/// The Legendre polynomial of degree [`ORDER`], and its slope.
fn legendre(x: f64) -> (f64, f64) {
    let (lower, value) = (1..ORDER).map(|degree| degree as f64).fold((1.0, x), |(lower, value), degree| {
        (value, ((2.0 * degree + 1.0) * x * value - degree * lower) / (degree + 1.0))
    });
    (value, ORDER as f64 * (x * value - lower) / (x * x - 1.0))
}

/// The mean of a smooth function between 0 and `end`.
pub fn mean<T: Jet>(end: T, function: impl Fn(T) -> T) -> T {
    RULE.iter().map(|&(node, weight)| function(end * node) * weight).sum()
}

/// The log of the integral of `exp(-drop(s))` from 0 to `end`, where `drop` rises from 0 at any scale.
pub fn log_decaying_integral<T: Jet>(end: T, drop: impl Fn(T) -> T) -> T {
    let counts = |place: f64| drop(T::from(place)) < NEGLIGIBLE_DROP;
    let mut reach = end;
    if !counts(end.re()) {
        let (mut inside, mut outside) = (f64::MIN_POSITIVE, end.re());
        for _ in 0..14 {
            let middle = inside.sqrt() * outside.sqrt();
            if counts(middle) { inside = middle } else { outside = middle }
        }
        reach = T::from(outside);
    }
    reach.ln() + mean(reach, |place| (-drop(place)).exp()).ln()
}
