//! Families on an interval.

use std::f64::consts::{PI, TAU};

use super::draw;
use super::family::{Family, Property};
use super::forms::{anchor, log_ratio, saddle_point_if_large, unit_interval};
use crate::graph::Term;
use crate::graph::special::Special::{Lbeta, LogBetaCdf, LogBinomial, LogScaledBesselI0, LogVonMisesCdf};
use crate::languages::value::Domain::{NonNegative, Positive, Real};

const ENDS_IN_ORDER: Option<(&str, Property)> =
    Some(("its lower end must be below its upper end", |a| a[0].less(a[1])));

pub const BETA: Family = Family {
    name: "beta",
    parameters: &[("first shape", Positive), ("second shape", Positive)],
    requirement: None,
    discrete: false,
    support: unit_interval,
    log_density: |x, a| log_beta_density(x, a[0], a[1]),
    log_cdf: |x, a| Term::special(LogBetaCdf, &[x.logit(), a[0], a[1]]),
    log_ccdf: |x, a| Term::special(LogBetaCdf, &[-x.logit(), a[1], a[0]]),
    draw: |a, random| draw::beta(a[0], a[1], random),
};

fn log_beta_density<'g>(x: Term<'g>, a: Term<'g>, b: Term<'g>) -> Term<'g> {
    let powers = |log_x, log_rest| (a - 1.0).times_or_zero(log_x) + (b - 1.0).times_or_zero(log_rest);
    let (log_x, log_rest) = (x.ln(), (-x).ln_1p());
    if let Some(centre) = anchor(x, &[a, b]) {
        let change = (centre - x) / (1.0 - centre);
        let rest_ratio = change.abs().less(0.5).for_accuracy().select(change.ln_1p(), log_rest - (-centre).ln_1p());
        return log_beta_density(centre, a, b) + powers(log_ratio(x, centre), rest_ratio);
    }
    let textbook = powers(log_x, log_rest) - Term::special(Lbeta, &[a, b]);
    saddle_point_if_large(a.min(b), x.logit().abs().less(f64::INFINITY), textbook, a, |successes| {
        Term::special(LogBinomial, &[successes, b, x.logit()]) - (a.recip() + b.recip()).ln() - log_x - log_rest
    })
}

pub const BETA_PROPORTION: Family = Family {
    name: "beta_proportion",
    parameters: &[("mean", Positive), ("precision", Positive)],
    requirement: Some(("its mean must be below 1", |a| a[0].less(1.0))),
    log_density: |x, a| (BETA.log_density)(x, &beta_shapes(a)),
    log_cdf: |x, a| (BETA.log_cdf)(x, &beta_shapes(a)),
    log_ccdf: |x, a| (BETA.log_ccdf)(x, &beta_shapes(a)),
    draw: |a, random| draw::beta(a[0] * a[1], (1.0 - a[0]) * a[1], random),
    ..BETA
};

fn beta_shapes<'g>(a: &[Term<'g>]) -> [Term<'g>; 2] {
    [a[0] * a[1], (1.0 - a[0]) * a[1]]
}

pub const DISCRETE_UNIFORM: Family = Family {
    name: "discrete_uniform",
    parameters: &[("lower end", Real), ("upper end", Real)],
    requirement: Some(("its ends must be whole numbers, the lower one first", |a| {
        a[0].at_most(a[1]) * a[0].equals(a[0].floor()) * a[1].equals(a[1].floor())
    })),
    discrete: true,
    support: |a| (a[0], a[1]),
    log_density: |_, a| -(a[1] - a[0]).ln_1p(),
    log_cdf: |x, a| (x - a[0]).ln_1p() - (a[1] - a[0]).ln_1p(),
    log_ccdf: |x, a| (a[1] - x).ln() - (a[1] - a[0]).ln_1p(),
    draw: |a, random| (a[0] + ((a[1] - a[0] + 1.0) * draw::uniform(random)).floor()).min(a[1]).floor(),
};

pub const UNIFORM: Family = Family {
    name: "uniform",
    parameters: &[("lower end", Real), ("upper end", Real)],
    requirement: ENDS_IN_ORDER,
    discrete: false,
    support: |a| (a[0], a[1]),
    log_density: |_, a| -(a[1] - a[0]).ln(),
    log_cdf: |x, a| (x - a[0]).ln() - (a[1] - a[0]).ln(),
    log_ccdf: |x, a| (a[1] - x).ln() - (a[1] - a[0]).ln(),
    draw: |a, random| a[0] + (a[1] - a[0]) * draw::uniform(random),
};

pub const LOG_UNIFORM: Family = Family {
    name: "log_uniform",
    parameters: &[("lower end", Positive), ("upper end", Positive)],
    requirement: ENDS_IN_ORDER,
    discrete: false,
    support: |a| (a[0], a[1]),
    log_density: |x, a| -x.ln() - log_ratio(a[1], a[0]).ln(),
    log_cdf: |x, a| log_ratio(x, a[0]).ln() - log_ratio(a[1], a[0]).ln(),
    log_ccdf: |x, a| log_ratio(a[1], x).ln() - log_ratio(a[1], a[0]).ln(),
    draw: |a, random| (UNIFORM.draw)(&[a[0].ln(), a[1].ln()], random).exp(),
};

pub const VON_MISES: Family = Family {
    name: "von_mises",
    parameters: &[("centre", Real), ("concentration", NonNegative)],
    requirement: None,
    discrete: false,
    support: |a| (a[0] - PI, a[0] + PI),
    log_density: |x, a| {
        -2.0 * a[1] * (0.5 * (x - a[0])).sin().square() - (Term::special(LogScaledBesselI0, &[a[1]]) + TAU.ln())
    },
    log_cdf: |x, a| Term::special(LogVonMisesCdf, &[x - a[0], a[1]]),
    log_ccdf: |x, a| Term::special(LogVonMisesCdf, &[a[0] - x, a[1]]),
    draw: |a, random| a[0] + draw::von_mises(a[1], random),
};
