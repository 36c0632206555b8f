//! A syntax tree and its data become a graph, and the graph a [`Model`].

mod again;
mod faults;
mod fit;
mod renewal;
mod supply;
#[cfg(test)]
mod tests;

pub use again::{compile_prior, hold_data, log_lik, observe, predict};
pub use fit::{check, compile, compile_with};

pub use crate::languages::model::Model;
