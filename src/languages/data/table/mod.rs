//! Tables, as delimited text or as the sheets of a workbook.
//!
//! `records` splits text into fields. `layout` guesses from the first rows how the table is laid out, and `lookup` picks
//! the guess that has the names that a model asks for. `body` then tells records from the other rows, and `columns`
//! reads their cells.

mod body;
mod columns;
mod comments;
mod layout;
mod lookup;
mod records;
mod source;
pub mod workbook;

pub use lookup::{Matching, Table};
