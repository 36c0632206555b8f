//! Loops, comprehensions and `if`.

pub mod branches;
mod classes;
pub mod recurrences;
pub mod repetition;
