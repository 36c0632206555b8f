//! Families on a half line.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LN_2};

use super::draw;
use super::family::Family;
use super::forms::{anchor, from_zero, lgamma, log_failure_chance, log_ratio, saddle_point_if_large, scaled};
use super::location::{CAUCHY, NORMAL};
use crate::graph::Term;
use crate::graph::special::Special::{Atan, Erf, LogGammaCcdf, LogGammaCdf, LogPoisson};
use crate::languages::value::Domain::{Positive, Real};

/// For a density that vanishes at 0, where its formula would subtract infinities.
pub fn vanishing_at_zero<'g>(x: Term<'g>, log_density: Term<'g>) -> Term<'g> {
    x.greater(0.0).unless_certain().select(log_density, f64::NEG_INFINITY)
}

pub const LOGNORMAL: Family = Family {
    name: "lognormal",
    parameters: &[("location", Real), ("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| vanishing_at_zero(x, (NORMAL.log_density)(x.ln(), a) - x.ln()),
    log_cdf: |x, a| (NORMAL.log_cdf)(x.ln(), a),
    log_ccdf: |x, a| (NORMAL.log_ccdf)(x.ln(), a),
    draw: |a, random| (NORMAL.draw)(a, random).exp(),
};

pub const EXPONENTIAL: Family = Family {
    name: "exponential",
    parameters: &[("rate", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| a[0].ln() - a[0] * x,
    log_cdf: |x, a| log_failure_chance(a[0] * x, a[0].ln() + x.ln()),
    log_ccdf: |x, a| -(a[0] * x),
    draw: |a, random| draw::exponential(random) / a[0],
};

pub const GAMMA: Family = Family {
    name: "gamma",
    parameters: &[("shape", Positive), ("rate", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| log_gamma_density(x, a[0], a[1]),
    log_cdf: |x, a| Term::special(LogGammaCdf, &[a[1] * x, a[0]]),
    log_ccdf: |x, a| Term::special(LogGammaCcdf, &[a[1] * x, a[0]]),
    draw: |a, random| (draw::log_gamma(a[0], random) - a[1].ln()).exp(),
};

fn log_gamma_density<'g>(x: Term<'g>, shape: Term<'g>, rate: Term<'g>) -> Term<'g> {
    if let Some(centre) = anchor(x, &[shape, rate]) {
        let change = (shape - 1.0).times_or_zero(log_ratio(x, centre)) - rate * (x - centre);
        return log_gamma_density(centre, shape, rate) + change;
    }
    let textbook = shape * rate.ln() - lgamma(shape) + (shape - 1.0).times_or_zero(x.ln()) - rate * x;
    saddle_point_if_large(shape, (rate * x).greater(1.0), textbook, shape, |count| {
        Term::special(LogPoisson, &[count, rate * x]) + shape.ln() - x.ln()
    })
}

pub const INV_GAMMA: Family = Family {
    name: "inv_gamma",
    parameters: &[("shape", Positive), ("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| vanishing_at_zero(x, log_gamma_density(x.recip(), a[0], a[1]) - 2.0 * x.ln()),
    log_cdf: |x, a| Term::special(LogGammaCcdf, &[a[1] / x, a[0]]),
    log_ccdf: |x, a| Term::special(LogGammaCdf, &[a[1] / x, a[0]]),
    draw: |a, random| (GAMMA.draw)(a, random).recip(),
};

pub const CHI_SQUARE: Family = Family {
    name: "chi_square",
    parameters: &[("degrees of freedom", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| log_gamma_density(x, 0.5 * a[0], x.number(0.5)),
    log_cdf: |x, a| Term::special(LogGammaCdf, &[0.5 * x, 0.5 * a[0]]),
    log_ccdf: |x, a| Term::special(LogGammaCcdf, &[0.5 * x, 0.5 * a[0]]),
    draw: |a, random| (GAMMA.draw)(&[0.5 * a[0], 0.5], random),
};

pub const WEIBULL: Family = Family {
    name: "weibull",
    parameters: &[("shape", Positive), ("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| {
        a[0].ln() - a[1].ln() + (a[0] - 1.0).times_or_zero(x.ln() - a[1].ln()) - weibull_log_hazard(x, a).exp()
    },
    log_cdf: |x, a| log_failure_chance(weibull_log_hazard(x, a).exp(), weibull_log_hazard(x, a)),
    log_ccdf: |x, a| -weibull_log_hazard(x, a).exp(),
    draw: |a, random| a[1] * draw::exponential(random).powf(a[0].recip()),
};

/// The log of the cumulative hazard.
fn weibull_log_hazard<'g>(x: Term<'g>, a: &[Term<'g>]) -> Term<'g> {
    a[0] * (x.ln() - a[1].ln())
}

pub const RAYLEIGH: Family = Family {
    name: "rayleigh",
    parameters: &[("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| x.ln() - 2.0 * a[0].ln() - 0.5 * scaled(x, a[0]).square(),
    log_cdf: |x, a| log_failure_chance(0.5 * scaled(x, a[0]).square(), 2.0 * (x.ln() - a[0].ln()) - LN_2),
    log_ccdf: |x, a| -0.5 * scaled(x, a[0]).square(),
    draw: |a, random| a[0] * (2.0 * draw::exponential(random)).sqrt(),
};

pub const PARETO: Family = Family {
    name: "pareto",
    parameters: &[("minimum", Positive), ("shape", Positive)],
    requirement: None,
    discrete: false,
    support: |a| (a[0], a[0].number(f64::INFINITY)),
    log_density: |x, a| a[1].ln() - x.ln() - a[1] * log_ratio(x, a[0]),
    log_cdf: |x, a| (-(a[1] * log_ratio(x, a[0]))).log1m_exp(),
    log_ccdf: |x, a| -(a[1] * log_ratio(x, a[0])),
    draw: |a, random| a[0] * (draw::exponential(random) / a[1]).exp(),
};

pub const HALF_NORMAL: Family = Family {
    name: "half_normal",
    parameters: &[("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| (NORMAL.log_density)(x, &[x.number(0.0), a[0]]) + LN_2,
    log_cdf: |x, a| Term::special(Erf, &[FRAC_1_SQRT_2 * scaled(x, a[0])]).ln(),
    log_ccdf: |x, a| (NORMAL.log_ccdf)(x, &[x.number(0.0), a[0]]) + LN_2,
    draw: |a, random| a[0] * draw::normal(random).abs(),
};

pub const HALF_CAUCHY: Family = Family {
    name: "half_cauchy",
    parameters: &[("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| (CAUCHY.log_density)(x, &[x.number(0.0), a[0]]) + LN_2,
    log_cdf: |x, a| (FRAC_2_PI * Term::special(Atan, &[scaled(x, a[0])])).ln(),
    log_ccdf: |x, a| (CAUCHY.log_ccdf)(x, &[x.number(0.0), a[0]]) + LN_2,
    draw: |a, random| a[0] * draw::cauchy(random).abs(),
};
