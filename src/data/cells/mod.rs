//! From the text of a cell to a value. Every format's cells come through here, so all agree on what a number is.

mod collector;
mod fault;
pub mod number;

pub use collector::Collector;
pub use fault::Fault;
