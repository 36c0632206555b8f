//! The phases of a run in order, with their budgets, progress and stopping.

mod centring;
mod driver;
mod entry;
mod failure;
mod length;
mod model_terms;
mod phases;
mod recording;
mod sweep_choice;
mod sweep_coordinates;
mod sweep_evidence;
mod sweeping;
#[cfg(test)]
mod tests;
mod unsure;

pub use crate::target::coordinate_names;
pub use driver::{Clock, Run};
pub use entry::require_runnable;
pub use failure::Failure;
pub use model_terms::{in_model_terms, in_working_terms, working_form};
pub use phases::{Phase, Progress};
pub use sweep_choice::planned_sweeps;
