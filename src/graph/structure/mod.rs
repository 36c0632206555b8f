//! Finds what a density's graph shows of its posterior, and puts the posterior in the form that suits the sampler.
//!
//! Everything here goes by what the graph computes, so that all spellings of a model come to the same. `analysis` reads
//! a graph, `form` and `field` change its coordinates with the help of `precision`, the engine finds the maps that leave the
//! result as it is, and `find` takes these steps in order.

mod analysis;
mod ascent;
mod coincidence;
mod concavity;
mod field;
mod find;
mod first_sites;
mod form;
mod mixtures;
mod notes;
mod precision;
mod rotations;
mod separate_priors;
mod sites;
mod tapes;
#[cfg(test)]
mod tests;
mod working;
mod written;

pub use analysis::overflows;
pub use find::working_form;
pub use written::{Declared, Kind, Source, Written};
