//! What a `data` statement asks of the files.

use super::levels::Levels;
use crate::problem::Span;

/// What each cell is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ElementType {
    Real,
    Int,
    Factor,
    /// Days since 1970 began.
    Date,
}

impl ElementType {
    /// The word that declares it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Int => "int",
            Self::Factor => "factor",
            Self::Date => "date",
        }
    }
}

/// An argument of `column(...)` or `columns(...)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Named(String),
    /// Counted from 1.
    Numbered(usize),
}

impl Column {
    pub fn name(&self) -> Option<&str> {
        if let Self::Named(name) = self { Some(name) } else { None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub name: &'a str,
    /// The columns to read. With none, `name` is looked up.
    pub columns: &'a [Column],
    pub element: ElementType,
    pub rank: usize,
    /// A missing value is listed among the array's gaps, and is no error.
    pub allows_gaps: bool,
    /// The levels that the model lists for a factor.
    pub order: Option<&'a Levels>,
    pub span: Span,
}

impl<'a> Request<'a> {
    /// Asks for the array called `name`, with no gaps.
    pub fn new(name: &'a str, element: ElementType, rank: usize, span: Span) -> Self {
        Self { name, columns: &[], element, rank, allows_gaps: false, order: None, span }
    }
}
