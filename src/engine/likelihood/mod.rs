//! A likelihood as nested samplers take it: values alone, and a prior that is a map from the unit cube.
//!
//! Each side of the cube becomes a whole line by the normal quantile function, or a circle if its ends meet. What else
//! a compiler would read from a graph, the symmetries and the size of rounding errors, is measured from the values.

mod calls;
mod cube;
mod rehearsal;
mod sides;
mod survey;
mod target;

pub use cube::Likelihood;
pub use target::OnCube;
