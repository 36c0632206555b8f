//! Families on the whole line, with a location and a scale.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::draw;
use super::family::Family;
use super::forms::{LOG_ROOT_TAU, log_failure_chance, log_phi, log1p_square, real_line, scaled};
use crate::graph::Term;
use crate::graph::special::Special::{Erfcx, LogExpModNormalCdf, LogRising, LogSkewNormalCdf, LogStudentCdf};
use crate::languages::value::Domain::{self, Positive, Real};

const LOCATION_AND_SCALE: &[(&str, Domain)] = &[("location", Real), ("scale", Positive)];

/// `x` in units of scale from the location, which are the first two of `arguments`.
pub fn standard<'g>(x: Term<'g>, arguments: &[Term<'g>]) -> Term<'g> {
    scaled(x - arguments[0], arguments[1])
}

pub const NORMAL: Family = Family {
    name: "normal",
    parameters: &[("mean", Real), ("scale", Positive)],
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| -0.5 * standard(x, a).square() - (a[1].ln() + LOG_ROOT_TAU),
    log_cdf: |x, a| log_phi(standard(x, a)),
    log_ccdf: |x, a| log_phi(-standard(x, a)),
    draw: |a, random| a[0] + a[1] * draw::normal(random),
};

pub const STUDENT_T: Family = Family {
    name: "student_t",
    parameters: &[("degrees of freedom", Positive), ("location", Real), ("scale", Positive)],
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| {
        let (freedom, scale) = (a[0], a[2]);
        let peak = Term::special(LogRising, &[0.5 * freedom, x.number(0.5)]) - 0.5 * (freedom.ln() + PI.ln());
        peak - scale.ln() - 0.5 * (freedom + 1.0) * log1p_square(scaled(standard(x, &a[1..]), freedom.sqrt()))
    },
    log_cdf: |x, a| Term::special(LogStudentCdf, &[standard(x, &a[1..]), a[0]]),
    log_ccdf: |x, a| Term::special(LogStudentCdf, &[-standard(x, &a[1..]), a[0]]),
    draw: |a, random| a[1] + a[2] * draw::student_t(a[0], random),
};

pub const CAUCHY: Family = Family {
    name: "cauchy",
    parameters: LOCATION_AND_SCALE,
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| -log1p_square(standard(x, a)) - (a[1].ln() + PI.ln()),
    log_cdf: |x, a| Term::special(LogStudentCdf, &[standard(x, a), x.number(1.0)]),
    log_ccdf: |x, a| Term::special(LogStudentCdf, &[-standard(x, a), x.number(1.0)]),
    draw: |a, random| a[0] + a[1] * draw::cauchy(random),
};

pub const LAPLACE: Family = Family {
    name: "laplace",
    parameters: LOCATION_AND_SCALE,
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| -standard(x, a).abs() - (a[1].ln() + LN_2),
    log_cdf: |x, a| log_laplace_cdf(standard(x, a)),
    log_ccdf: |x, a| log_laplace_cdf(-standard(x, a)),
    draw: |a, random| a[0] + a[1] * (draw::exponential(random) - draw::exponential(random)),
};

fn log_laplace_cdf(z: Term<'_>) -> Term<'_> {
    z.less(0.0).select(z - LN_2, (-z - LN_2).log1m_exp())
}

pub const LOGISTIC: Family = Family {
    name: "logistic",
    parameters: LOCATION_AND_SCALE,
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| standard(x, a) - 2.0 * standard(x, a).log1p_exp() - a[1].ln(),
    log_cdf: |x, a| standard(x, a).log_inv_logit(),
    log_ccdf: |x, a| (-standard(x, a)).log_inv_logit(),
    draw: |a, random| a[0] + a[1] * (draw::exponential(random) / draw::exponential(random)).ln(),
};

pub const SKEW_NORMAL: Family = Family {
    name: "skew_normal",
    parameters: &[("location", Real), ("scale", Positive), ("shape", Real)],
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| (NORMAL.log_density)(x, a) + log_phi(a[2] * standard(x, a)) + LN_2,
    log_cdf: |x, a| Term::special(LogSkewNormalCdf, &[standard(x, a), a[2]]),
    log_ccdf: |x, a| Term::special(LogSkewNormalCdf, &[-standard(x, a), -a[2]]),
    draw: |a, random| {
        let z = draw::normal(random);
        a[0] + a[1] * if draw::normal(random) < a[2] * z { z } else { -z }
    },
};

pub const GUMBEL: Family = Family {
    name: "gumbel",
    parameters: LOCATION_AND_SCALE,
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| -standard(x, a) - (-standard(x, a)).exp() - a[1].ln(),
    log_cdf: |x, a| -(-standard(x, a)).exp(),
    log_ccdf: |x, a| log_failure_chance((-standard(x, a)).exp(), -standard(x, a)),
    draw: |a, random| a[0] - a[1] * draw::exponential(random).ln(),
};

pub const EXP_MOD_NORMAL: Family = Family {
    name: "exp_mod_normal",
    parameters: &[("location", Real), ("scale", Positive), ("rate", Positive)],
    requirement: None,
    discrete: false,
    support: real_line,
    log_density: |x, a| a[2].ln() + log_carried_past(standard(x, a), a[1] * a[2]),
    log_cdf: |x, a| Term::special(LogExpModNormalCdf, &[standard(x, a), a[1] * a[2]]),
    log_ccdf: |x, a| Term::log_sum_exp(&[log_phi(-standard(x, a)), log_carried_past(standard(x, a), a[1] * a[2])]),
    draw: |a, random| (NORMAL.draw)(a, random) + draw::exponential(random) / a[2],
};

/// The log of the chance that a standard normal is below `z`, and an exponential of this rate carries it past.
fn log_carried_past<'g>(z: Term<'g>, rate: Term<'g>) -> Term<'g> {
    // Where the rate is the larger, the two terms of the plain form cancel.
    let cancels = rate.greater(z);
    let tail = Term::special(Erfcx, &[cancels.select(FRAC_1_SQRT_2 * (rate - z), f64::NAN)]);
    let plain = rate * (0.5 * rate - z) + log_phi(cancels.select(f64::NAN, z - rate));
    cancels.select(tail.ln() - LN_2 - 0.5 * z.square(), plain)
}
