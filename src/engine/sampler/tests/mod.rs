//! The test that every kernel must pass, and a target with known answers.

mod invariance;
pub mod mixture;
mod quotient;
mod shift;
