//! Functions of a distribution and a value.

use super::builtin::{Builtin, OfDistribution, Rule};
use crate::languages::library::distributions::{log_density, log_tail};

pub const PROBABILITIES: &[Builtin] = &[
    of_distribution("logpdfs", log_density),
    of_distribution("logpdf", |context, distribution, x| Ok(log_density(context, distribution, x)?.sum())),
    of_distribution("logcdf", |context, distribution, x| Ok(log_tail(context, distribution, x, false)?.sum())),
    of_distribution("logccdf", |context, distribution, x| Ok(log_tail(context, distribution, x, true)?.sum())),
];

const fn of_distribution(name: &'static str, rule: OfDistribution) -> Builtin {
    Builtin::new(name, 2, Rule::OfDistribution(rule))
        .usage("the distribution comes first and the value second: `logpdf(normal(0, 1), x)`")
}
