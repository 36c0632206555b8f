//! Ordinary differential equations, with steps that adapt and a method that follows the stiffness.
//!
//! The sensitivities obey linear equations of their own, and follow each step of the state in blocks of `lanes`. Steps are
//! `explicit` until stability, and not accuracy, is what keeps them short; they are then `implicit` until that is over.
//! A linear system takes `exact` steps. The `path` chooses each step's length and method. The `driver` ends a step on each
//! time that is asked for and at each switch, where `events` carry the sensitivities across; or a path is followed to `rest`.
//! Where the columns are many, a path leaves a `trail` in their place, and the `adjoint` goes back along that.

mod adjoint;
mod anatomy;
pub mod dormand_prince;
mod driver;
mod elimination;
mod events;
mod exact;
mod explicit;
mod implicit;
mod lanes;
mod path;
mod place;
mod radau;
mod rest;
mod scales;
mod small;
mod system;
mod trail;
mod trends;

pub use adjoint::{FEW_COLUMNS, go_back};
pub use anatomy::Anatomy;
pub use driver::solve;
pub use exact::MOST_STATES as MOST_EXACT_STATES;
pub use path::Room;
pub use rest::settle;
pub use system::Stores;
pub use trail::Trail;
