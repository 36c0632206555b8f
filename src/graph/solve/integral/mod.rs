//! Adaptive quadrature: the panel with the largest error is halved until the errors together are small.
//!
//! The range is cut into `pieces` at the function's switches, so that any jump, peak or singularity that the formula shows
//! lies at an end. The `rule` has no nodes near its ends, so `panels` are checked against samples there. What remains beside
//! a singularity is found by `extrapolation`.

mod extrapolation;
mod integrand;
mod panels;
mod pieces;
mod quadrature;
mod rule;

pub use quadrature::Quadrature;
