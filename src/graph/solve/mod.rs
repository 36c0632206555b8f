//! Solvers for the equations that a model may pose: differential equations, their rest points, roots and integrals.
//!
//! Each is given a function as a [`Body`], and gives the solution with its *sensitivities*: its derivatives in the
//! arguments. So the rest of the graph differentiates through it by a product with those. The search visits absurd
//! parameters, so each solver has a bound on its work, and says why it gave up.
//!
//! A solver sees a function only where it samples it, so it is told where to look: at the `switches` of the formula.

mod abreast;
mod dispatch;
mod integral;
mod ode;
mod root;
mod roots;
mod rows;
mod signature;
mod sparsity;
mod switches;

pub use abreast::Abreast;
pub use dispatch::Memory;
pub use ode::{Anatomy, FEW_COLUMNS, MOST_EXACT_STATES, dormand_prince};
pub use signature::{Body, Change, Method, Operand, Part, Signature, Switches, Unsolved};
pub use sparsity::{Entry, Sparsity};
