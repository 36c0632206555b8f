//! The summary for a reader: tables and sentences, which the terminal and the report share.

pub mod groups;
mod layout;
pub mod sentences;
pub mod tables;
pub mod text;

pub use layout::Layout;
