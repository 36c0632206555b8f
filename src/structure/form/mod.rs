//! Changes of coordinates that keep a posterior and its evidence, each a rewrite of its graph.

mod circles;
mod coordinates;
mod integrate;
mod normal_block;
mod simplexes;

pub use circles::with_circles;
pub use coordinates::{Chart, Form};
pub use integrate::integrated;
pub use normal_block::NormalBlock;
pub use simplexes::with_even_simplexes;
