//! Checks the types of a Stan program, and turns it into the resolved tree that a `.jams` model has.
//!
//! Types decide what each operator and function means. After that a vector, a row vector and an array are all alike.

mod calls;
mod declarations;
mod densities;
mod expressions;
mod flow;
mod formulas;
mod functions;
mod nodes;
mod operators;
mod program;
mod solvers;
mod statements;
mod translator;

pub use program::translate;
