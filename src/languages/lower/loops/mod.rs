//! Loops, comprehensions and `if`.

pub mod branches;
pub mod recurrences;
pub mod repetition;
