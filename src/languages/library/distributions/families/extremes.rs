//! The laws of block maxima and of excesses over a threshold. Both pass smoothly through a shape of 0.

use super::draw;
use super::family::Family;
use super::forms::log_failure_chance;
use super::location::standard;
use crate::graph::Term;
use crate::languages::value::Domain::{self, Positive, Real};

const ARGUMENTS: &[(&str, Domain)] = &[("location", Real), ("scale", Positive), ("shape", Real)];

/// Below this, five terms of the series of log(1 + u) / u are exact, and above it the quotient's slope keeps 12 digits.
const SERIES: f64 = 1e-3;

pub const GEV: Family = Family {
    name: "gev",
    parameters: ARGUMENTS,
    requirement: None,
    discrete: false,
    support: |a| (a[2].greater(0.0).select(end(a), f64::NEG_INFINITY), upper_end(a)),
    log_density: |x, a| -(1.0 + a[2]).times_or_zero(reduced(x, a)) - (-reduced(x, a)).exp() - a[1].ln(),
    log_cdf: |x, a| -(-reduced(x, a)).exp(),
    log_ccdf: |x, a| log_failure_chance((-reduced(x, a)).exp(), -reduced(x, a)),
    draw: |a, random| from_reduced(-draw::exponential(random).ln(), a),
};

pub const GENERALIZED_PARETO: Family = Family {
    name: "generalized_pareto",
    parameters: ARGUMENTS,
    requirement: None,
    discrete: false,
    support: |a| (a[0], upper_end(a)),
    log_density: |x, a| -(1.0 + a[2]).times_or_zero(reduced(x, a)) - a[1].ln(),
    log_cdf: |x, a| (-reduced(x, a)).log1m_exp(),
    log_ccdf: |x, a| -reduced(x, a),
    draw: |a, random| from_reduced(draw::exponential(random), a),
};

fn end<'g>(arguments: &[Term<'g>]) -> Term<'g> {
    arguments[0] - arguments[1] / arguments[2]
}

fn upper_end<'g>(arguments: &[Term<'g>]) -> Term<'g> {
    arguments[2].less(0.0).select(end(arguments), f64::INFINITY)
}

/// log(1 + ξ z) / ξ, which has the law that a shape ξ of 0 gives.
fn reduced<'g>(x: Term<'g>, arguments: &[Term<'g>]) -> Term<'g> {
    let (z, shape) = (standard(x, arguments), arguments[2]);
    let u = shape * z;
    let series = (1..5).rev().fold(z.number(0.2), |sum, power| f64::from(power).recip() - u * sum);
    u.abs().less(SERIES).for_accuracy().select(z * series, u.max(-1.0).ln_1p() / shape)
}

fn from_reduced(reduced: f64, arguments: &[f64]) -> f64 {
    let shape = arguments[2];
    arguments[0] + arguments[1] * if shape == 0.0 { reduced } else { (shape * reduced).exp_m1() / shape }
}
