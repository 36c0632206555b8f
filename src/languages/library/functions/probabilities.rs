//! Functions of a distribution and a value.

use super::builtin::{Builtin, OfDistribution, Rule};
use crate::languages::library::distributions::{log_density, log_tail};

pub const PROBABILITIES: &[Builtin] = &[
    of_distribution("logpdfs", OfDistribution { each: log_density, is_summed: false }),
    of_distribution("logpdf", OfDistribution { each: log_density, is_summed: true }),
    of_distribution(
        "logcdf",
        OfDistribution { each: |context, of, x| log_tail(context, of, x, false), is_summed: true },
    ),
    of_distribution(
        "logccdf",
        OfDistribution { each: |context, of, x| log_tail(context, of, x, true), is_summed: true },
    ),
];

const fn of_distribution(name: &'static str, rule: OfDistribution) -> Builtin {
    Builtin::new(name, 2, Rule::OfDistribution(rule))
        .usage("the distribution comes first and the value second: `logpdf(normal(0, 1), x)`")
}
