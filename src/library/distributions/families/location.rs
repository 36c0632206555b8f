//! Families on the whole line, with a location and a scale.

use std::f64::consts::{LN_2, PI};

use super::draw;
use super::family::Family;
use super::forms::{LOG_ROOT_TAU, log_phi, log1p_square, real_line, scaled};
use crate::graph::Term;
use crate::math::special::Special::{LogRising, LogSkewNormalCdf, LogStudentCdf};
use crate::value::Domain::{self, Positive, Real};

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
