//! Lowers expressions to values, and the distributions written among them.

pub mod blocks;
pub mod calls;
pub mod distributions;
pub mod equations;
pub mod evaluate;
pub mod operands;
mod posing;
pub mod subscripts;
