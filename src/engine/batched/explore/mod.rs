//! The search that goes on beside the draws: climbs in lockstep, and scans along each coordinate.
//!
//! Annealing loses a mode that is light until the very end, and never meets a needle. These find them.

mod climb;
mod explorer;
mod maximum;
mod scan;
mod span;

pub use climb::{Climb, Origin};
pub use explorer::{Explorer, Requests};
pub use maximum::Maximum;
