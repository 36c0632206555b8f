//! From the text of a cell to a value. Every format's cells come through here, so all agree on what a number is.

pub mod collector;
pub mod date;
pub mod fault;
pub mod number;
