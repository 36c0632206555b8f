//! The laws that points are drawn from: mixtures of bent t laws, fitted to weighted points.

mod bends;
mod cloud;
mod component;
mod fit;
mod fold;
mod lanes;
mod mixture;
mod winding;

pub use cloud::{Cloud, effective_size};
pub use component::Component;
pub use fit::fit;
pub use mixture::{Law, Mixture, log_sum};
pub use winding::Winding;
