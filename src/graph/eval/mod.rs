//! The fast evaluator: a graph is laid out once as a tape, which each thread then runs in its own workspace.
//!
//! Elementwise nodes of one length are fused into a `kernel` that passes over blocks of rows in vector instructions.
//! Scalars, very short arrays and the steps of a recurrence are `scalar` instructions. `plan` decides which is which,
//! and where each value lives. Only the solvers of equations allocate during a run.

mod kernel;
mod plan;
mod scalar;
mod tape;
#[cfg(test)]
mod tests;
mod workspace;

pub use tape::Tape;
pub use workspace::Workspace;
