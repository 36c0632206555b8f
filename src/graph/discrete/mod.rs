//! Sums discrete unknowns out of a log density exactly, and draws them back: variable elimination, on whole arrays.
//!
//! The unknowns are leaves of the graph. `factors` cuts the density into terms whose rows each read a few of their
//! elements, which `dependence` tells, and `specialise` tabulates such a term over their values. `order` decides which
//! element is summed when, and `stages` gathers the sums that look alike, so that the graph does not grow with the data.
//! `eliminate` builds those sums: a log-sum-exp of arrays, as in a mixture, or a scan, as in the forward algorithm.
//! `conditional` keeps their summands, from which the elements are drawn in the opposite order. A lone change
//! point needs no table: `threshold` gets its odds from running sums.
//!
//! `choice` says which unknowns are too dear to sum. Those are sampled, and the `tracker` follows the density through
//! their moves, along the `wiring` of the graph.

mod choice;
mod conditional;
mod dependence;
mod eliminate;
mod factors;
mod order;
mod plan;
mod specialise;
mod stages;
mod threshold;
mod tracker;
mod unknowns;
mod wiring;

pub use choice::{Effort, too_dear};
pub use conditional::Conditional;
pub use eliminate::{Summed, sum_out};
pub use tracker::GraphTracker;
pub use unknowns::{Declared, Draw, FARTHEST, MOST_JOINT_VALUES, Unknown};
pub use wiring::Wiring;
