//! A second opinion on the modes, which owes nothing to those that are known, nor to scans or branches.
//!
//! Each of its trials tempers a `population` from a `reference` like the prior. Climbs set out from the best particles
//! on the way, and from where the `likelihood` alone leads. Final particles that no mode accounts for may make a slab.

mod likelihood;
mod population;
mod reference;
mod trials;

pub(super) use trials::SecondOpinion;
