//! The types that a continuous parameter may have. To add one, write its [`Constraint`] and list it here.

mod bounded;
mod constraint;
mod correlation;
mod matrices;
mod ordered;
mod simplex;
mod sphere;
mod zero_sum;

pub use bounded::REAL;
pub use constraint::{Constraint, Coupling, Support};
pub use correlation::{CHOLESKY_CORR, CORR_MATRIX, COV_MATRIX};
pub use matrices::{CHOLESKY_COV, COLUMN_SIMPLEX, SUM_TO_ZERO_MATRIX};
pub use ordered::{ORDERED, POSITIVE_ORDERED};
pub use simplex::SIMPLEX;
pub use sphere::UNIT_VECTOR;
pub use zero_sum::SUM_TO_ZERO;

/// Those that a `.jams` model can name.
pub const CONSTRAINTS: &[&Constraint] =
    &[&REAL, &SIMPLEX, &ORDERED, &POSITIVE_ORDERED, &SUM_TO_ZERO, &CHOLESKY_CORR, &CORR_MATRIX, &COV_MATRIX];
