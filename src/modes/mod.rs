//! From a [`Target`](crate::Target) to its modes.

mod findings;
mod settings;
mod shape;
mod triangle;
mod vector;

pub use findings::{Findings, Kind, Mode};
pub use settings::Settings;
pub use shape::Shape;

/// Shapes are dense up to this dimension, and diagonal plus low rank beyond.
pub const DENSE_LIMIT: usize = 256;
