//! The distributions. One of a single number is a [`Family`], listed in `families`; one that takes or gives arrays is a
//! [`Definition`] with its [`Law`](law::Law), listed here. Mixtures, truncation and `independent` work on all of them.

mod classes;
pub mod construct;
mod distribution;
mod drawing;
mod elliptical;
mod families;
mod generators;
mod law;
mod lkj;
mod neighbours;
mod observation;
mod probability;
mod shares;
mod sparse_precision;
mod wishart;

pub use distribution::{Distribution, Form};
pub use drawing::{Drawing, Generator};
pub use families::{ALL as FAMILIES, Family, NORMAL};
pub use generators::generator;
pub use law::Definition;
pub use observation::check_observation;
pub use probability::{log_density, log_tail};

pub const DEFINITIONS: &[&Definition] = &[
    &classes::CATEGORICAL,
    &classes::CATEGORICAL_LOGIT,
    &classes::ORDERED_LOGISTIC,
    &classes::ORDERED_PROBIT,
    &shares::MULTINOMIAL,
    &shares::DIRICHLET_MULTINOMIAL,
    &elliptical::MULTI_NORMAL,
    &elliptical::MULTI_NORMAL_CHOLESKY,
    &elliptical::MULTI_NORMAL_PREC,
    &elliptical::MULTI_STUDENT_T,
    &neighbours::ICAR,
    &neighbours::CAR,
    &shares::DIRICHLET,
    &lkj::LKJ_CORR_CHOLESKY,
    &lkj::LKJ_CORR,
    &wishart::WISHART,
    &wishart::INV_WISHART,
];
