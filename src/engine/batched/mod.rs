//! A whole run for a likelihood that has values only, in few calls and large batches.
//!
//! A mixture of bent t laws is annealed inward from the prior, while climbs and scans look for the modes that annealing
//! would lose. Then come *trials*: the law is frozen, and fresh draws from it are weighted. A trial whose weights are
//! too uneven only teaches the next law. The first that passes is resampled into chains, and judged as any chains are.

mod anneal;
mod archive;
mod batch;
mod explore;
mod hills;
mod law;
mod proposal;
mod recording;
mod review;
mod sample;
mod space;
mod stage;
mod trial;

pub use stage::{Batched, Step};
