//! The compile stage.

mod family;
