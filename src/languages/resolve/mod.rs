//! A syntax tree becomes one in which every name means something: a declaration, or an entry of the library.
//!
//! This pass needs no data, and sees code that never runs. Later stages never look a name up.

mod declarations;
mod equations;
mod expressions;
mod hints;
mod lints;
mod mentions;
mod resolver;
mod scope;
mod settings;
mod statements;
pub mod tree;

pub use lints::lints;
pub use mentions::{Mentions, added_to_itself};
pub use resolver::MOST_PROBLEMS;
pub use settings::Setting;
pub use statements::resolve;
