//! What only the paper's variants need: adaptation that never ends, and the tempering that it compares itself with.

mod adapt;
mod moments;
mod tempering;

pub use adapt::Adapter;
pub use moments::{Moments, with_ridge};
pub use tempering::Ladder;
