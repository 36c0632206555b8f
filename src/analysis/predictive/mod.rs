//! A model and its draws together, to say what they predict: for new data, for each observation left out, and in
//! pictures beside the data.

mod cross_validation;
mod cycles;
mod new_data;
mod picture;
mod summed;
mod units;

pub use cross_validation::cross_validate;
pub use new_data::predict;
pub use picture::{Band, Fold, Panel, Picture, pictures};
pub use summed::Summed;
pub use units::units;
