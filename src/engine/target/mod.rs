//! What the mode search and the samplers need to know of a density, and what more it may tell them.

mod density;
mod opaque;
mod symmetry;
mod turn;
mod variable;

pub use density::{Converter, Evaluator, Mixture, Structure, Target};
pub use opaque::{Identity, Opaque};
pub use symmetry::{Circle, Exchange, Flip, Symmetry};
pub use turn::Turn;
pub use variable::Variable;
pub use variable::element_name;
