//! From a [`Target`](crate::Target) to its modes.
//!
//! A [`Search`] proposes `starts`, lets each climb (`optimise`), and has the `recorder` `classify` every top that its
//! `catalogue` does not know, until the `stopping` rule is met. `docs/search.md` gives the reasons.

mod catalogue;
mod classify;
mod density;
mod driver;
mod findings;
mod optimise;
mod recorder;
mod settings;
mod shape;
mod start_region;
mod starts;
mod stopping;
#[cfg(test)]
mod tests;

pub use driver::Search;
pub use findings::{Findings, Mode, Terrain, Terrain as Kind};
pub use settings::Settings;
pub use shape::{DENSE_LIMIT, Shape};
