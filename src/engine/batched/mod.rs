//! A whole run for a likelihood that has values only, in few calls and large batches.
//!
//! A mixture of bent t laws is annealed inward from the prior, while climbs and scans look for the modes that annealing
//! would lose. Then come *trials*: a law is fitted to the draws so far, and fresh draws are made from it.
//! Once the weights of all of them are even enough, they are resampled into chains, and judged as any chains are.

mod anneal;
mod archive;
mod batch;
mod comb;
mod explore;
mod hills;
mod law;
mod proposal;
mod recording;
mod review;
mod sample;
mod space;
mod stage;
mod starts;
mod trial;

pub use stage::{Batched, Step};
