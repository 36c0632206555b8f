//! A syntax tree and its data become a graph.

mod algebra;
mod arguments;
mod arrays;
mod built;
mod builtins;
mod control;
mod data;
mod density;
mod distribution;
mod expressions;
mod families;
mod family;
mod generator;
mod habits;
mod indexing;
mod lanes;
pub mod limits;
pub mod lints;
pub mod mentions;
mod names;
mod parameters;
mod scope;
mod state;
mod statements;
mod tails;
mod transforms;
mod value;
mod variable;

pub use built::{Built, Concern, Coupling, Guard, Parameter, Site};
pub use family::Domain;
pub use generator::Drawing;
pub use names::Names;
pub use state::Compiler;
pub use value::{describe, excerpt, shown, subject};

/// More errors than this are not worth reading.
pub const MOST_PROBLEMS: usize = 50;
