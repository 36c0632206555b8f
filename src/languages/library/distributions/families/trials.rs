//! Counts of successes in a known number of trials.

use super::draw;
use super::family::Family;
use super::forms::{LARGE, log_failure_chance, log_phi, log_rising, unit_interval};
use crate::graph::special::Special::{Lchoose, LogBetaBinomial, LogBetaBinomialCdf, LogBetaCdf, LogBinomial, Phi};
use crate::graph::{Op, Term, Unary};
use crate::languages::value::Domain::{Count, Positive, Probability, Real};

fn up_to_trials<'g>(arguments: &[Term<'g>]) -> (Term<'g>, Term<'g>) {
    (arguments[0].number(0.0), arguments[0])
}

pub const BERNOULLI: Family = Family {
    name: "bernoulli",
    parameters: &[("probability", Probability)],
    requirement: None,
    discrete: true,
    support: unit_interval,
    log_density: |x, a| match a[0].op() {
        // Through a symmetric link, one function serves both outcomes.
        Op::Unary(Unary::InvLogit) => ((2.0 * x - 1.0) * a[0].argument(0)).log_inv_logit(),
        Op::Special(Phi, None) => log_phi((2.0 * x - 1.0) * a[0].argument(0)),
        _ if let Some(hazard) = hazard_of(a[0]) => x.select(log_failure_chance(hazard, hazard.ln()), -hazard),
        _ => x.select(a[0].ln(), (-a[0]).ln_1p()),
    },
    log_cdf: |x, a| x.select(0.0, (-a[0]).ln_1p()),
    log_ccdf: |x, a| x.select(f64::NEG_INFINITY, a[0].ln()),
    draw: |a, random| draw::binomial(1.0, a[0], random),
};

/// The h of a chance that is written `-expm1(-h)`, as `inv_cloglog` is.
fn hazard_of(chance: Term<'_>) -> Option<Term<'_>> {
    chance.as_unary(Unary::Negate)?.as_unary(Unary::Expm1)?.as_unary(Unary::Negate)
}

pub const BERNOULLI_LOGIT: Family = Family {
    name: "bernoulli_logit",
    parameters: &[("log odds", Real)],
    log_density: |x, a| -((1.0 - 2.0 * x) * a[0]).log1p_exp(),
    log_cdf: |x, a| x.select(0.0, (-a[0]).log_inv_logit()),
    log_ccdf: |x, a| x.select(f64::NEG_INFINITY, a[0].log_inv_logit()),
    draw: |a, random| draw::binomial(1.0, draw::chance_of(a[0]), random),
    ..BERNOULLI
};

pub const BINOMIAL: Family = Family {
    name: "binomial",
    parameters: &[("number of trials", Count), ("probability", Probability)],
    requirement: None,
    discrete: true,
    support: up_to_trials,
    log_density: |x, a| {
        let (trials, chance) = (a[0], a[1]);
        if chance.as_unary(Unary::InvLogit).is_some() || x.min(trials - x).range().high > LARGE {
            return log_binomial(x, trials, chance.logit());
        }
        let powers = x.times_or_zero(chance.ln()) + (trials - x).times_or_zero((-chance).ln_1p());
        Term::special(Lchoose, &[trials, x]) + powers
    },
    log_cdf: |x, a| (BINOMIAL_LOGIT.log_cdf)(x, &[a[0], a[1].logit()]),
    log_ccdf: |x, a| (BINOMIAL_LOGIT.log_ccdf)(x, &[a[0], a[1].logit()]),
    draw: |a, random| draw::binomial(a[0], a[1], random),
};

pub const BINOMIAL_LOGIT: Family = Family {
    name: "binomial_logit",
    parameters: &[("number of trials", Count), ("log odds", Real)],
    requirement: None,
    discrete: true,
    support: up_to_trials,
    log_density: |x, a| log_binomial(x, a[0], a[1]),
    log_cdf: |x, a| x.less(a[0]).select(Term::special(LogBetaCdf, &[-a[1], a[0] - x, x + 1.0]), 0.0),
    log_ccdf: |x, a| x.less(a[0]).select(Term::special(LogBetaCdf, &[a[1], x + 1.0, a[0] - x]), f64::NEG_INFINITY),
    draw: |a, random| draw::binomial(a[0], draw::chance_of(a[1]), random),
};

fn log_binomial<'g>(x: Term<'g>, trials: Term<'g>, logit: Term<'g>) -> Term<'g> {
    let rarer = x.min(trials - x);
    if rarer.range().high > LARGE {
        return Term::special(LogBinomial, &[x, trials - x, logit]);
    }
    // Counting the rarer outcome keeps the two terms from cancelling.
    let its_logit = x.equals(rarer).select(1.0, -1.0) * logit;
    Term::special(Lchoose, &[trials, x]) + rarer.times_or_zero(its_logit) - trials.times_or_zero(its_logit.log1p_exp())
}

pub const BETA_BINOMIAL: Family = Family {
    name: "beta_binomial",
    parameters: &[("number of trials", Count), ("first shape", Positive), ("second shape", Positive)],
    requirement: None,
    discrete: true,
    support: up_to_trials,
    log_density: |x, arguments| {
        let (trials, a, b) = (arguments[0], arguments[1], arguments[2]);
        // Its terms grow with the log of the shapes as well, so it changes form sooner than the others.
        if trials.range().high > LARGE / 10.0 {
            return Term::special(LogBetaBinomial, &[x, trials - x, a, b]);
        }
        Term::special(Lchoose, &[trials, x]) + log_rising(a, x) + log_rising(b, trials - x) - log_rising(a + b, trials)
    },
    log_cdf: |x, a| Term::special(LogBetaBinomialCdf, &[x, a[0], a[1], a[2]]),
    log_ccdf: |x, a| Term::special(LogBetaBinomialCdf, &[a[0] - x - 1.0, a[0], a[2], a[1]]),
    draw: |a, random| draw::binomial(a[0], draw::beta(a[1], a[2], random), random),
};
