//! Reads a sparse normal distribution from a log density that is quadratic in some inputs.
//!
//! `degrees` says which nodes are linear in them, `slopes` gives those nodes' rows as `monomials` in all else, and
//! `gaussian` adds the rows up into a precision and factorises it.

mod degrees;
mod gaussian;
mod monomials;
mod slopes;

pub use degrees::{Degree, Degrees, SMALLEST};
pub use gaussian::{Gaussian, Product, Quadratic, at_zero};
pub use slopes::Slopes;
