//! The command as the Python package uses it: the same flags, files and numbers, with results held and not printed.
//!
//! It changes with that package, and is no part of the library's interface.

mod analysis;
mod tables;

pub use analysis::{Analysis, Options};
pub use tables::{Draws, Table};

pub use super::command::main_with;
pub use super::host::Host;
pub use super::subject::Subject;
