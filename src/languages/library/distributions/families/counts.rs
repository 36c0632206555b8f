//! Counts without an upper limit.

use super::draw;
use super::family::Family;
use super::forms::{LARGE, from_zero, lgamma, log_rising, saddle_point_if_large};
use crate::graph::Term;
use crate::graph::special::Special::{LogBetaCdf, LogBinomial, LogGammaCcdf, LogGammaCdf, LogPoisson};
use crate::languages::value::Domain::{NonNegative, Positive, Real};

pub const POISSON: Family = Family {
    name: "poisson",
    parameters: &[("rate", NonNegative)],
    requirement: None,
    discrete: true,
    support: from_zero,
    log_density: |x, a| {
        let rate = a[0];
        saddle_point_if_large(x, rate.greater(1.0), textbook_poisson(x, rate), x, |count| {
            Term::special(LogPoisson, &[count, rate])
        })
    },
    log_cdf: |x, a| Term::special(LogGammaCcdf, &[a[0], x + 1.0]),
    // With a tiny rate the next count is the whole tail, and its formula survives the rate's underflow.
    log_ccdf: |x, a| {
        a[0].less(1e-20)
            .for_accuracy()
            .select(textbook_poisson(x + 1.0, a[0]), Term::special(LogGammaCdf, &[a[0], x + 1.0]))
    },
    draw: |a, random| draw::poisson(a[0], random),
};

fn textbook_poisson<'g>(x: Term<'g>, rate: Term<'g>) -> Term<'g> {
    x.times_or_zero(rate.ln()) - rate - lgamma(x + 1.0)
}

pub const POISSON_LOG: Family = Family {
    name: "poisson_log",
    parameters: &[("log rate", Real)],
    log_density: |x, a| (POISSON.log_density)(x, &[a[0].exp()]),
    log_cdf: |x, a| (POISSON.log_cdf)(x, &[a[0].exp()]),
    log_ccdf: |x, a| (POISSON.log_ccdf)(x, &[a[0].exp()]),
    draw: |a, random| draw::poisson(a[0].exp(), random),
    ..POISSON
};

/// The failures before the first success.
pub const GEOMETRIC: Family = Family {
    name: "geometric",
    parameters: &[("probability", Positive)],
    requirement: Some(("its probability must be at most 1", |a| a[0].at_most(1.0))),
    discrete: true,
    support: from_zero,
    log_density: |x, a| a[0].ln() + x.times_or_zero((-a[0]).ln_1p()),
    log_cdf: |x, a| ((x + 1.0) * (-a[0]).ln_1p()).log1m_exp(),
    log_ccdf: |x, a| (x + 1.0) * (-a[0]).ln_1p(),
    draw: |a, random| (draw::exponential(random) / -(-a[0]).ln_1p()).floor(),
};

/// A Poisson count whose rate is a gamma of this shape and rate.
pub const NEG_BINOMIAL: Family = Family {
    name: "neg_binomial",
    parameters: &[("shape", Positive), ("rate", Positive)],
    log_density: |x, a| (NEG_BINOMIAL_2_LOG.log_density)(x, &[a[0].ln() - a[1].ln(), a[0]]),
    log_cdf: |x, a| Term::special(LogBetaCdf, &[a[1].ln(), a[0], x + 1.0]),
    log_ccdf: |x, a| Term::special(LogBetaCdf, &[-a[1].ln(), x + 1.0, a[0]]),
    draw: |a, random| (NEG_BINOMIAL_2_LOG.draw)(&[a[0].ln() - a[1].ln(), a[0]], random),
    ..NEG_BINOMIAL_2_LOG
};

pub const NEG_BINOMIAL_2: Family = Family {
    name: "neg_binomial_2",
    parameters: &[("mean", NonNegative), ("precision", Positive)],
    log_density: |x, a| (NEG_BINOMIAL_2_LOG.log_density)(x, &[a[0].ln(), a[1]]),
    log_cdf: |x, a| (NEG_BINOMIAL_2_LOG.log_cdf)(x, &[a[0].ln(), a[1]]),
    log_ccdf: |x, a| (NEG_BINOMIAL_2_LOG.log_ccdf)(x, &[a[0].ln(), a[1]]),
    draw: |a, random| (NEG_BINOMIAL_2_LOG.draw)(&[a[0].ln(), a[1]], random),
    ..NEG_BINOMIAL_2_LOG
};

pub const NEG_BINOMIAL_2_LOG: Family = Family {
    name: "neg_binomial_2_log",
    parameters: &[("log mean", Real), ("precision", Positive)],
    requirement: None,
    discrete: true,
    support: from_zero,
    log_density: |x, a| {
        let (logit, precision) = (a[0] - a[1].ln(), a[1]);
        if x.range().high > LARGE {
            return Term::special(LogBinomial, &[x, precision, logit]) - (x / precision).ln_1p();
        }
        log_rising(precision, x) - lgamma(x + 1.0) + x.times_or_zero(logit) - (x + precision) * logit.log1p_exp()
    },
    log_cdf: |x, a| Term::special(LogBetaCdf, &[a[1].ln() - a[0], a[1], x + 1.0]),
    log_ccdf: |x, a| Term::special(LogBetaCdf, &[a[0] - a[1].ln(), x + 1.0, a[1]]),
    draw: |a, random| draw::poisson((a[0] + draw::log_gamma(a[1], random) - a[1].ln()).exp(), random),
};
