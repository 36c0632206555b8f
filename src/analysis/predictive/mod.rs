//! A model and its draws together, to say what they predict: for new data, for each observation left out, and in
//! pictures beside the data.

mod cross_validation;
mod new_data;
mod picture;

pub use cross_validation::cross_validate;
pub use new_data::predict;
pub use picture::{Band, Panel, Picture, pictures};
