//! The distributions of one number. Each is a [`Family`]; adding one means writing it and listing it here.

mod bounded;
mod counts;
mod derived;
pub mod draw;
mod extremes;
mod family;
mod forms;
mod location;
mod positive;
#[cfg(test)]
mod tests;
mod trials;
pub mod truncation;

pub use bounded::VON_MISES;
pub use family::Family;
pub use location::NORMAL;
pub use positive::CHI_SQUARE;
pub use trials::BETA_BINOMIAL;

pub const ALL: &[&Family] = &[
    &location::NORMAL,
    &location::STUDENT_T,
    &location::CAUCHY,
    &location::LAPLACE,
    &location::LOGISTIC,
    &location::SKEW_NORMAL,
    &location::GUMBEL,
    &location::EXP_MOD_NORMAL,
    &positive::LOGNORMAL,
    &positive::EXPONENTIAL,
    &positive::GAMMA,
    &positive::INV_GAMMA,
    &positive::WEIBULL,
    &positive::CHI_SQUARE,
    &positive::RAYLEIGH,
    &positive::PARETO,
    &positive::HALF_NORMAL,
    &positive::HALF_CAUCHY,
    &derived::INV_CHI_SQUARE,
    &derived::SCALED_INV_CHI_SQUARE,
    &derived::FRECHET,
    &derived::LOGLOGISTIC,
    &derived::PARETO_TYPE_2,
    &derived::SKEW_DOUBLE_EXPONENTIAL,
    &extremes::GEV,
    &extremes::GENERALIZED_PARETO,
    &bounded::BETA,
    &bounded::BETA_PROPORTION,
    &bounded::UNIFORM,
    &bounded::LOG_UNIFORM,
    &bounded::VON_MISES,
    &bounded::DISCRETE_UNIFORM,
    &trials::BERNOULLI,
    &trials::BERNOULLI_LOGIT,
    &trials::BINOMIAL,
    &trials::BINOMIAL_LOGIT,
    &trials::BETA_BINOMIAL,
    &counts::POISSON,
    &counts::POISSON_LOG,
    &counts::GEOMETRIC,
    &counts::NEG_BINOMIAL,
    &counts::NEG_BINOMIAL_2,
    &counts::NEG_BINOMIAL_2_LOG,
];
