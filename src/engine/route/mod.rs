//! The way in to a run, by batches or by chains.

mod choice;
mod entry;
#[cfg(test)]
mod tests;

pub use choice::Run;
pub use entry::{Error, sample, sample_until};
