//! What the mode search and the samplers need to know of a density, and what more it may tell them.

mod blocks;
mod costly;
mod density;
mod opaque;
mod retracted;
mod symmetry;
mod turn;
mod variable;

pub use blocks::{Array, Blocks, Change, Kind, Tracked, Tracker};
pub use costly::{Costly, Values};
pub use density::{
    Converter, Evaluator, Mixture, Structure, Target, UNDEFINED_DENSITY, UNDEFINED_LIKELIHOOD, coordinate_names,
};
pub use opaque::{Identity, Opaque};
pub use retracted::Retracted;
pub use symmetry::{Circle, Exchange, Flip, Symmetry};
pub use turn::Turn;
pub use variable::Variable;
pub use variable::element_name;
