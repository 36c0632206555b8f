//! What each operation means: for reals, for dual numbers, and for intervals.

mod dense;
mod elementwise;
mod interval;
mod matrix;
mod pattern;
mod real;
mod sparse;
mod spectral;

pub use elementwise::{Binary, Unary, special_value};
pub use interval::Interval;
pub use matrix::MatrixOp;
pub use pattern::{Allowance, Pattern};
pub use real::Real;
pub use sparse::SparseOp;
