//! What is found, in several spellings, what is refused, and that each change of form keeps the posterior.

mod centring;
mod coordinates;
mod fields;
mod mixtures;
mod normal_block;
mod priors;
mod support;
mod symmetry;
