//! A graph as formulas that a person can read.

mod notation;
mod printer;

pub use notation::Notation;
pub use printer::Printer;
