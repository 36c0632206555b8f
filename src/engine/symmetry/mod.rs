//! Finds the relabellings and changes of sign that leave a density as it is, from its values and gradients alone.
//!
//! At a point that a symmetry fixes, it fixes the gradient too: coordinates that can be exchanged have equal slopes
//! there, and those that can be negated have none. So a few gradients propose all the candidates, whatever the arrays
//! are called or shaped like, and rule out the rest. Each candidate is then checked at points of no special kind.

mod exchanges;
mod flips;
mod group;
mod periodic;
mod probes;
mod trials;

pub use group::{find, symmetry_of, symmetry_of_values};
pub use periodic::Periodic;
pub use probes::{Probes, starts};
pub use trials::Map;
