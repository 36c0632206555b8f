//! Ways to read a density's graph. Each takes time in proportion to one evaluation.

mod dependence;
mod invariance;
mod oscillation;
mod overflow;
mod summands;

pub use dependence::{Linearity, linearity, propagate, reaching};
pub use invariance::Invariance;
pub use oscillation::{oscillating, periodic};
pub use overflow::overflows;
pub use summands::{Summand, is_guard, summands, summands_and_guards};
