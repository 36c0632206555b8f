//! What each operation means: for reals, for dual numbers, and for intervals.

mod dense;
mod elementwise;
mod interval;
mod matrix;
mod real;
mod spectral;

pub use elementwise::{Binary, Unary, special_value};
pub use interval::Interval;
pub use matrix::MatrixOp;
pub use real::Real;
