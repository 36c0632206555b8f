//! Kernels: one pass over the rows does many operations, on a block of rows at a time.
//!
//! A block's values stay in the L1 cache, and one dispatch covers all its rows, so this interpreter keeps up with
//! compiled code.

pub mod aligned;
pub mod block;
pub mod instructions;
mod logs;
pub mod matrix;
