//! Tables, as delimited text or as the sheets of a workbook.
//!
//! `records` splits text into fields, `header` lists the plausible layouts, `lookup` picks the one that has the names
//! that a model asks for, and `columns` reads them.

mod columns;
mod header;
mod lookup;
mod records;
mod source;
pub mod workbook;

pub use lookup::{Matching, Table};
