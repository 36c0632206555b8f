//! The expression graph: a density as operations on whole arrays, so that its size does not grow with the data.
//!
//! Every node is a flat array of reals. A node of length 1 pairs with any length, so wherever a builder gives back a
//! node of length 1, that node stands for every element.
//!
//! `ops` says what each operation means, `arena` stores the nodes, and `interpret` evaluates them plainly. `build` makes
//! nodes and simplifies them on the way; `differentiate` and `print` turn a graph into its gradient and into formulas.
//! `solve` has the solvers of the nodes that are equations, and `special` and `vector` the functions of one number.
//!
//! Three parts work on a finished graph: `eval` evaluates it fast, `discrete` sums discrete unknowns out of it, and
//! `structure` finds what it shows of the posterior. None knows of any syntax.

mod arena;
mod build;
mod differentiate;
pub mod discrete;
pub mod eval;
mod interpret;
mod ops;
mod print;
mod solve;
pub mod special;
pub mod structure;
mod vector;

pub use arena::{Arena, Equation, Index, NodeId, Op, Scan};
pub use build::{Carry, Graph, Substitution, Term};
pub use differentiate::{elementwise_slope, gradient};
pub use interpret::{Point, evaluate};
pub use ops::{Allowance, Binary, MatrixOp, Pattern, Real, SparseOp, Unary, special_value};
pub use print::{Notation, Printer};
pub use solve::{Body, Memory as SolverMemory, Method, Part, Signature, Unsolved};
