//! Changes of coordinates that keep a posterior and its evidence, each a rewrite of its graph.

mod centring;
mod circles;
mod coordinates;
mod free_order;
mod hierarchy;
mod integrate;
mod normal_block;
mod simplexes;
mod site;

pub use centring::{Sites, with_sites};
pub use circles::with_circles;
pub use coordinates::{Chart, Form};
pub use free_order::with_free_order;
pub use hierarchy::hierarchical_priors;
pub use integrate::{integrated, is_normal_given_rest};
pub use normal_block::NormalBlock;
pub use simplexes::with_even_simplexes;
