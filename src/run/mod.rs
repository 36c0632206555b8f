//! The phases of a run in order, with their budgets, progress and stopping.

mod driver;
#[cfg(test)]
mod tests;

pub use driver::{Failure, Phase, Progress, Run};
