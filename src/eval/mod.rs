//! The fast evaluator: a graph is laid out once as a tape, which each thread then runs in its own workspace.
//!
//! Elementwise nodes of one length are fused into a kernel that passes over blocks of rows in vector instructions.
//! Scalars, very short arrays and the steps of a recurrence are scalar instructions. A run allocates nothing.

mod aligned;
mod block;
mod fuse;
mod kernel;
mod layout;
mod logs;
mod matrix;
mod scalar;
mod schedule;
mod tape;
#[cfg(test)]
mod tests;

pub use tape::{Tape, Workspace};
