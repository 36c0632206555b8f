//! Building a graph. Arithmetic on a [`Term`] makes nodes, and each is simplified as it is made.
//!
//! A rewrite may change rounding, and never accuracy: what is good to twelve digits as written stays so, whatever the
//! offset and scale of the data. Infinities and NaN keep their meaning.

mod abreast;
mod arrays;
mod design;
mod dynamics;
mod enclosure;
mod equations;
mod extraction;
mod gaussian;
mod logarithms;
mod mirrored;
mod operators;
mod plain;
mod range;
mod recurrence;
mod repeats;
mod rounding;
mod rows;
mod runge_kutta;
mod scalars;
mod simplify;
mod sparse;
mod squares;
mod streamline;
mod substitute;
mod sums;
mod switches;
mod term;

pub use recurrence::Carry;
pub use substitute::Substitution;
pub use term::{Graph, Term};
