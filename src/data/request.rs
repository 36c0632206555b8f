//! What a `data` statement asks of the files.

use crate::problem::Span;

/// What each cell is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ElementType {
    Real,
    Int,
    Factor,
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub name: &'a str,
    /// The headers to read. With none, `name` is looked up.
    pub columns: &'a [String],
    pub kind: ElementType,
    pub rank: usize,
    pub span: Span,
}
