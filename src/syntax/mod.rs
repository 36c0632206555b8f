//! Model text to a syntax tree with spans.

pub mod tree;
