//! Data files and `--set` values to named arrays.
//!
//! Loading finds only the names in each file. Cells are read when a model asks for them, so a column that it does not
//! use may hold anything, and the names that it asks for help to decide how a table is laid out.
//!
//! `text` turns bytes into text, `table`, `json` and `r_dump` find the cells in it, and `cells` turns those into values.

mod array;
mod cells;
mod inputs;
mod json;
mod levels;
mod memory;
mod model_file;
mod r_dump;
mod request;
mod table;
#[cfg(test)]
mod tests;
mod text;

pub use array::{Array, Arrays, Values};
pub use inputs::{DataFile, Inputs, parse_array};
pub use levels::Levels;
pub use memory::{Cells, NamedArray, Orders};
pub use model_file::read_model;
pub use request::{Column, ElementType, Request};
