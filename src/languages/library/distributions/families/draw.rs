//! Draws from standard distributions. Invalid arguments give NaN.

use std::f64::consts::PI;

use rand::Rng;
use rand_distr::{Binomial, Distribution, Exp1, Gamma, Open01, Poisson, StandardNormal};

/// Past this mean, a count's skew is below a millionth and it is drawn as a rounded normal.
const NEARLY_NORMAL: f64 = 1e12;

/// Between 0 and 1, never either.
pub fn uniform(random: &mut dyn Rng) -> f64 {
    Open01.sample(random)
}

pub fn normal(random: &mut dyn Rng) -> f64 {
    StandardNormal.sample(random)
}

pub fn exponential(random: &mut dyn Rng) -> f64 {
    Exp1.sample(random)
}

pub fn cauchy(random: &mut dyn Rng) -> f64 {
    (PI * (uniform(random) - 0.5)).tan()
}

/// The log of a gamma draw of rate 1. With a small shape the draw itself would underflow.
pub fn log_gamma(shape: f64, random: &mut dyn Rng) -> f64 {
    match Gamma::new(shape + 1.0, 1.0) {
        Ok(boosted) if shape > 0.0 && shape.is_finite() => boosted.sample(random).ln() - exponential(random) / shape,
        _ => f64::NAN,
    }
}

pub fn student_t(freedom: f64, random: &mut dyn Rng) -> f64 {
    normal(random) * (0.5 * ((0.5 * freedom).ln() - log_gamma(0.5 * freedom, random))).exp()
}

pub fn chance_of(logit: f64) -> f64 {
    (1.0 + (-logit).exp()).recip()
}

pub fn beta(a: f64, b: f64, random: &mut dyn Rng) -> f64 {
    chance_of(log_gamma(a, random) - log_gamma(b, random))
}

/// An angle about 0, by rejection from a uniform or a normal envelope. Either accepts over two in five.
pub fn von_mises(concentration: f64, random: &mut dyn Rng) -> f64 {
    if !(0.0..f64::INFINITY).contains(&concentration) {
        return f64::NAN;
    }
    loop {
        let (angle, envelope_drop) = if concentration < 1.0 {
            (PI * (2.0 * uniform(random) - 1.0), 0.0)
        } else {
            let z = normal(random);
            (0.5 * PI * z / concentration.sqrt(), 0.5 * z * z)
        };
        let drop = concentration * (0.5 * angle).sin().powi(2) * 2.0;
        if angle.abs() < PI && exponential(random) > drop - envelope_drop {
            return angle;
        }
    }
}

pub fn binomial(trials: f64, chance: f64, random: &mut dyn Rng) -> f64 {
    let variance = trials * chance * (1.0 - chance);
    if variance > NEARLY_NORMAL {
        return (trials * chance + variance.sqrt() * normal(random)).round();
    }
    match Binomial::new(trials as u64, chance) {
        Ok(binomial) if trials >= 0.0 => binomial.sample(random) as f64,
        _ => f64::NAN,
    }
}

pub fn poisson(rate: f64, random: &mut dyn Rng) -> f64 {
    if rate == 0.0 || rate == f64::INFINITY {
        rate
    } else if rate > NEARLY_NORMAL {
        (rate + rate.sqrt() * normal(random)).round()
    } else {
        Poisson::new(rate).map_or(f64::NAN, |poisson| poisson.sample(random))
    }
}
