//! Sampling one block at a time, where modes are too many to list: JAMS within Gibbs.
//!
//! The `space` of a density has whole and real coordinates. A sweep makes the `moves` of a `schedule` on a `site`,
//! which knows what a change does to the density. `hills` and `table` are the laws of one coordinate, and their `product`
//! gives proposals, leaps between distant states, and the start of the ladder to the evidence, which `paired` often spares. `relabelling` moves
//! components, and `labels` finds where that changes nothing. `lookout` finds a coordinate's other modes given the rest.
//! `crowd` anneals walkers from the prior and fits all of this to them, and `chains` and `ladder` then use it.

mod chains;
mod comparison;
mod crowd;
mod cuts;
mod hills;
mod labels;
mod ladder;
mod lookout;
mod member;
mod moves;
mod paired;
mod product;
mod relabelling;
mod schedule;
mod site;
mod space;
mod sweep;
mod table;
#[cfg(test)]
mod tests;

pub use chains::{Chain, Chains};
pub use crowd::Crowd;
pub use cuts::step_count;
pub use ladder::Ladder;
pub use lookout::bimodal_coordinates;
pub use relabelling::stick_count;
pub use space::Space;
