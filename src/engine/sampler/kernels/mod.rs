//! Markov kernels that leave the augmented target as it is, however badly it has been fitted.

mod hamiltonian;
mod integrator;
mod lone;
mod mover;
mod nuts;
pub(super) mod scanned;
mod slice;

pub use hamiltonian::finite_or_impossible;
pub use integrator::MANY_COORDINATES;
pub use lone::LoneRegion;
pub use mover::{Aim, Mover, Stride, Walker, choose, log_importance};
pub use nuts::{Limits, MAX_DEPTH, SHALLOW_DEPTH, Trajectory, quarter_turn};
pub use slice::{SLICE_EVALUATIONS, slice_chance};
