//!
//! Every node is a flat array of reals. A node of length 1 pairs with any length, so wherever a builder
//! gives back a node of length 1, that node stands for every element.

mod arena;
mod arrays;
mod differentiate;
mod elementwise;
mod interpret;
mod matrix;
mod notation;
mod print;
mod range;
mod recurrence;
mod simplify;
mod squares;
mod term;

pub use arena::{Arena, Index, NodeId, Op, Scan};
pub use differentiate::gradient;
pub use elementwise::{Binary, Real, Unary, special_value};
pub use interpret::{Point, evaluate};
pub use matrix::MatrixOp;
pub use notation::Notation;
pub use print::Printer;
pub use recurrence::Carry;
pub use term::{Graph, Term};
