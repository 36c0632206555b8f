//! Ordinary differential equations, with steps that adapt and a method that follows the stiffness.
//!
//! The sensitivities obey linear equations of their own, and are carried along with the state in one `system`. Steps are
//! `explicit` until stability, and not accuracy, is what keeps them short; they are then `implicit` until that is over.
//! The `path` chooses each step's length and method. The `driver` ends a step on each time that is asked for and at each
//! switch, where `events` carry the sensitivities across.

pub mod dormand_prince;
mod driver;
mod events;
mod explicit;
mod implicit;
mod path;
mod scales;
mod system;
mod trends;

pub use driver::solve;
