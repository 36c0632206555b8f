//! Families that are another one, with its arguments or its value changed.

use super::draw;
use super::family::Family;
use super::forms::{from_zero, real_line};
use super::location::{GUMBEL, LOGISTIC, standard};
use super::positive::{EXPONENTIAL, INV_GAMMA, vanishing_at_zero};
use crate::graph::Term;
use crate::languages::value::Domain::{Positive, Real};

pub const INV_CHI_SQUARE: Family = Family {
    name: "inv_chi_square",
    parameters: &[("degrees of freedom", Positive)],
    log_density: |x, a| (INV_GAMMA.log_density)(x, &[0.5 * a[0], x.number(0.5)]),
    log_cdf: |x, a| (INV_GAMMA.log_cdf)(x, &[0.5 * a[0], x.number(0.5)]),
    log_ccdf: |x, a| (INV_GAMMA.log_ccdf)(x, &[0.5 * a[0], x.number(0.5)]),
    draw: |a, random| (INV_GAMMA.draw)(&[0.5 * a[0], 0.5], random),
    ..INV_GAMMA
};

pub const SCALED_INV_CHI_SQUARE: Family = Family {
    name: "scaled_inv_chi_square",
    parameters: &[("degrees of freedom", Positive), ("scale", Positive)],
    log_density: |x, a| (INV_GAMMA.log_density)(x, &shape_and_scale(a)),
    log_cdf: |x, a| (INV_GAMMA.log_cdf)(x, &shape_and_scale(a)),
    log_ccdf: |x, a| (INV_GAMMA.log_ccdf)(x, &shape_and_scale(a)),
    draw: |a, random| (INV_GAMMA.draw)(&[0.5 * a[0], 0.5 * a[0] * a[1] * a[1]], random),
    ..INV_GAMMA
};

fn shape_and_scale<'g>(a: &[Term<'g>]) -> [Term<'g>; 2] {
    [0.5 * a[0], 0.5 * a[0] * a[1].square()]
}

/// Its log is a Gumbel.
pub const FRECHET: Family = Family {
    name: "frechet",
    parameters: &[("shape", Positive), ("scale", Positive)],
    requirement: None,
    discrete: false,
    support: from_zero,
    log_density: |x, a| vanishing_at_zero(x, (GUMBEL.log_density)(x.ln(), &[a[1].ln(), a[0].recip()]) - x.ln()),
    log_cdf: |x, a| (GUMBEL.log_cdf)(x.ln(), &[a[1].ln(), a[0].recip()]),
    log_ccdf: |x, a| (GUMBEL.log_ccdf)(x.ln(), &[a[1].ln(), a[0].recip()]),
    draw: |a, random| (GUMBEL.draw)(&[a[1].ln(), a[0].recip()], random).exp(),
};

pub const LOGLOGISTIC: Family = Family {
    name: "loglogistic",
    parameters: &[("scale", Positive), ("shape", Positive)],
    log_density: |x, a| vanishing_at_zero(x, (LOGISTIC.log_density)(x.ln(), &[a[0].ln(), a[1].recip()]) - x.ln()),
    log_cdf: |x, a| (LOGISTIC.log_cdf)(x.ln(), &[a[0].ln(), a[1].recip()]),
    log_ccdf: |x, a| (LOGISTIC.log_ccdf)(x.ln(), &[a[0].ln(), a[1].recip()]),
    draw: |a, random| (LOGISTIC.draw)(&[a[0].ln(), a[1].recip()], random).exp(),
    ..FRECHET
};

/// The log of 1 more than its standard value is an exponential.
pub const PARETO_TYPE_2: Family = Family {
    name: "pareto_type_2",
    parameters: &[("location", Real), ("scale", Positive), ("shape", Positive)],
    support: |a| (a[0], a[0].number(f64::INFINITY)),
    log_density: |x, a| a[2].ln() - a[1].ln() - (a[2] + 1.0) * standard(x, a).ln_1p(),
    log_cdf: |x, a| (EXPONENTIAL.log_cdf)(standard(x, a).ln_1p(), &a[2..]),
    log_ccdf: |x, a| (EXPONENTIAL.log_ccdf)(standard(x, a).ln_1p(), &a[2..]),
    draw: |a, random| a[0] + a[1] * (draw::exponential(random) / a[2]).exp_m1(),
    ..FRECHET
};

/// An exponential on each side of the location, with the given share of the mass below it.
pub const SKEW_DOUBLE_EXPONENTIAL: Family = Family {
    name: "skew_double_exponential",
    parameters: &[("location", Real), ("scale", Positive), ("skewness", Positive)],
    requirement: Some(("its skewness must be below 1", |a| a[2].less(1.0))),
    discrete: false,
    support: real_line,
    log_density: |x, a| {
        let z = standard(x, a);
        (2.0 * a[2]).ln() + (-a[2]).ln_1p() - a[1].ln() - 2.0 * z * z.less(0.0).select(a[2] - 1.0, a[2])
    },
    log_cdf: |x, a| standard(x, a).less(0.0).select(log_tails(x, a)[0], log_tails(x, a)[1].log1m_exp()),
    log_ccdf: |x, a| standard(x, a).less(0.0).select(log_tails(x, a)[0].log1m_exp(), log_tails(x, a)[1]),
    draw: |a, random| a[0] + 0.5 * a[1] * (draw::exponential(random) / a[2] - draw::exponential(random) / (1.0 - a[2])),
};

/// The mass below an `x` that is under the location, and that above one that is over it.
fn log_tails<'g>(x: Term<'g>, a: &[Term<'g>]) -> [Term<'g>; 2] {
    let z = standard(x, a);
    [a[2].ln() + 2.0 * (1.0 - a[2]) * z, (-a[2]).ln_1p() - 2.0 * a[2] * z]
}
