//! A covariance, held as a factor that is quick to multiply and divide by.

mod factor;
mod triangle;

pub use factor::{DENSE_LIMIT, Shape};
