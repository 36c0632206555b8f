//! The ways in which lowering a statement can end early.

use crate::problem::Problem;

/// Why compiling a statement stopped.
#[derive(Debug)]
pub enum Abort {
    Problem(Problem),
    /// A limit was passed, so that nothing more should be compiled.
    Fatal(Problem),
    /// It uses something whose own error has been reported.
    Poisoned,
    /// The loop around it cannot be vectorised, and must be written out.
    Unroll,
}

impl From<Problem> for Abort {
    fn from(problem: Problem) -> Self {
        Abort::Problem(problem)
    }
}

pub type Outcome<T> = Result<T, Abort>;
