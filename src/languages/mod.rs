//! From a model's text and its data to a density. Nothing here knows of the sampler.
//!
//! `syntax` parses a `.jams` model and `resolve` binds its names; `stan` does both for a Stan program, and `frontend`
//! chooses between the two.
//! `lower` runs the result on `value`s, which are arrays of graph terms,
//! with the built-in `library` and the `data`. `model` is the finished density, and `compile` takes the steps in order.

pub mod compile;
pub mod data;
pub mod frontend;
mod library;
pub mod lower;
pub mod model;
mod resolve;
mod stan;
pub mod syntax;
mod value;
