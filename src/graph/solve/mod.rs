//! Solvers for the equations that a model may pose: differential equations, roots and integrals.
//!
//! Each is given a function as a [`Body`], and gives the solution with its *sensitivities*: its derivatives in the
//! arguments. So the rest of the graph differentiates through it by a product with those. The search visits absurd
//! parameters, so each solver has a bound on its work, and says why it gave up.

mod dispatch;
mod integral;
mod ode;
mod root;
mod signature;

pub use signature::{Body, Method, Operand, Part, Signature, Unsolved};
