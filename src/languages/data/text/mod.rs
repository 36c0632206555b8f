//! From a path to plain text, and from a place in that text to a message.

pub mod encoding;
pub mod excerpt;
pub mod file;
pub mod names;
pub mod typography;
