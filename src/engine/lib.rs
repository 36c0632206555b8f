//! Finds the modes of a density, jumps between them, and gives each its weight.

// The parts, each of which imports only from those above it. They are open to jamsc, and may change in any release.
#[doc(hidden)]
pub mod math;
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod target;

#[doc(hidden)]
pub mod symmetry;

#[doc(hidden)]
pub mod likelihood;
#[doc(hidden)]
pub mod search;

#[doc(hidden)]
pub mod sampler;

#[doc(hidden)]
pub mod posterior;

#[doc(hidden)]
pub mod run;

pub use likelihood::{Likelihood, OnCube};
pub use target::{Evaluator, Target, Variable};
