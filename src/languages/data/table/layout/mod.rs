//! Guesses how a table is laid out: its delimiter, its header, and where its records begin.
//!
//! Nothing in a file marks these. So every plausible reading of a sample of its rows is kept, best first, and the names
//! that the model asks for decide among them.

mod annotations;
mod header;
mod headless;
mod reading;
mod sample;
mod spaces;

pub use header::{DELIMITERS, by_header};
pub use headless::by_position;
pub use reading::{Doubt, Layout};
