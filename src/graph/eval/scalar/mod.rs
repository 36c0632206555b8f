//! Work on single numbers: straight runs of instructions, and the steps of a recurrence.
//!
//! A [`Program`] is interpreted until it has taken about as long as compiling it would, and is machine code from then on.
//! The two give the same bits, so no result depends on when that happens, or whether it does.

mod linear;
mod machine;
mod program;
mod routine;
#[cfg(test)]
mod tests;
mod translate;

pub use linear::LinearRecurrence;
pub use program::{Code, Program, Scalar, Series};
pub use routine::Routine;
