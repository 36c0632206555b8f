//! From a model's text and its data to a density. Nothing here knows of the sampler.
//!
//! `syntax` parses and `resolve` binds the names. `lower` runs the result on `value`s, which are arrays of graph terms,
//! with the built-in `library` and the `data`. `model` is the finished density, and `compile` takes the steps in order.

pub mod compile;
pub mod data;
mod library;
pub mod lower;
pub mod model;
mod resolve;
pub mod syntax;
mod value;
