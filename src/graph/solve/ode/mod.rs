//! Ordinary differential equations, with steps that adapt and a method that follows the stiffness.
//!
//! The sensitivities obey linear equations of their own, and are carried along with the state in one `system`. Steps are
//! `explicit` until stability, and not accuracy, is what keeps them short; they are then `implicit` until that is over.
//! The `driver` chooses each step's length and method, and ends a step on each time that is asked for.

mod driver;
mod explicit;
mod implicit;
mod scales;
mod system;

pub use driver::solve;
