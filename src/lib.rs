//! Bayesian models whose posteriors have several modes.
#![allow(dead_code)]

#[doc(hidden)]
pub mod cli;
mod compile;
mod data;
mod eval;
mod graph;
mod math;
mod modes;
mod output;
mod posterior;
mod problem;
mod random;
mod sampler;
mod syntax;
mod target;

pub use target::{Evaluator, Target, Variable};
