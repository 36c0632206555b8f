//! The limit on nesting, which lets every later stage recurse over the tree.

use crate::problem::{Problem, Span};

/// How deep blocks, brackets, signs, powers and subscripts may nest, all counted together.
pub const MAX_NESTING: usize = 256;

pub fn too_deep(span: Span) -> Problem {
    Problem::error(format!("this is nested more than {MAX_NESTING} deep, which is the limit"))
        .label(span, "too deep")
        .with_help("name the inner parts with `let`, or build the value in a loop")
}
