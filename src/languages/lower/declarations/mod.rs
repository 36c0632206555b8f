//! The statements that bring a model its data and its unknowns.

pub mod affine;
pub mod data;
pub mod factors;
mod implied;
pub mod parameters;
pub mod priors;
pub mod support;
