//! What names stand for, and `var`s, which change whole or in part.

pub mod access;
pub mod bindings;
mod conditional;
pub mod selection;
pub mod tracks;
pub mod variable;
