//! From a density to its modes, one copy of each.
//!
//! A [`Search`] takes `starts` from what is known of the density, from its `scan`s and at random. Each climbs
//! (`optimise`), and the `recorder` has every top that is new to the `landscape` classified (`classify`), until the
//! `stopping` rule is met. A second `opinion` looks for what they missed, and `assurance` says what vouches for the result.
//! `docs/search.md` gives the reasons.

mod assurance;
mod classify;
mod density;
mod differences;
mod driver;
mod findings;
mod images;
mod landscape;
mod mode;
mod opinion;
mod optimise;
mod paper;
mod peakless;
mod recorder;
mod relabelling;
mod ruled_out;
mod scan;
mod settings;
mod shape;
mod slab;
mod start_region;
mod starts;
mod stopping;
mod switches;
#[cfg(test)]
mod tests;

pub use density::Stop;
pub use driver::Search;
pub use findings::Findings;
pub use mode::{Mode, ModeKind};
pub use scan::{MOST_SCANNED, PRIOR_DRAWS, Profile};
pub use settings::Settings;
pub use shape::{DENSE_LIMIT, Shape};
pub(crate) use switches::Heuristic;
