//! The summary for a reader: tables and sentences, which the terminal and the report share.

pub mod comparison;
pub mod cross_validation;
pub mod discrete;
pub mod explanations;
pub mod indicators;
pub mod parameters;
mod room;
pub mod selection;
pub mod sentences;
pub mod text;

pub use room::Room;
