//! From a [`Target`](crate::Target) to its modes.
//!
//! A [`Search`] proposes `starts` and `mirror` images, lets each `climb`, and has the `record` `examine` every top
//! that its `catalogue` does not know, until its `effort` has been enough. `docs/search.md` gives the reasons.

mod catalogue;
mod climb;
mod curvature;
mod density;
mod driver;
mod effort;
mod examine;
mod findings;
mod level;
mod memory;
mod mirror;
mod plain;
mod record;
mod settings;
mod shape;
mod stand_in;
mod starts;
mod territory;
#[cfg(test)]
mod tests;
mod triangle;
mod widths;

pub use driver::Search;
pub use findings::{Findings, Kind, Mode};
pub use settings::Settings;
pub use shape::Shape;

/// Shapes are dense up to this dimension, and diagonal plus low rank beyond.
pub const DENSE_LIMIT: usize = 256;
