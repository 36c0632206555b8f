//! The types that a continuous parameter may have. To add one, write its [`Constraint`] and list it here.

mod bounded;
mod constraint;
mod correlation;
mod ordered;
mod simplex;
mod zero_sum;

pub use bounded::REAL;
pub use constraint::{Constraint, Coupling, Support};
pub use correlation::{CHOLESKY_CORR, CORR_MATRIX, COV_MATRIX};
pub use simplex::SIMPLEX;

pub const CONSTRAINTS: &[&Constraint] = &[
    &REAL,
    &SIMPLEX,
    &ordered::ORDERED,
    &ordered::POSITIVE_ORDERED,
    &zero_sum::SUM_TO_ZERO,
    &CHOLESKY_CORR,
    &CORR_MATRIX,
    &COV_MATRIX,
];
