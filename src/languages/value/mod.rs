//! Shaped arrays of graph terms, and the checks on them. The graph knows only flat arrays; shapes live here.

mod abort;
mod algebra;
mod arithmetic;
mod array;
mod checks;
mod context;
mod discrete;
mod factors;
mod gaps;
mod guard;
mod indices;
mod labels;
pub mod limits;
mod rearrange;
mod stacks;
mod words;

pub use abort::{Abort, Outcome};
pub use arithmetic::{
    arithmetic, choose, exactly, greater, is_between, is_exact, lesser, negated, operate, overflow, when,
};
pub use array::{Cells, FEW, Shape, Value, afford, checked_size, mismatch, paired_shape};
pub use checks::{SUM_TOLERANCE, factorise, require_array, require_square, require_squares, wrong_shape};
pub use context::{Context, VectorLoop};
pub use gaps::{Gap, GapAt};
pub use guard::{Concern, Domain, Guard};
pub use indices::{at_paired_indices, check_range};
pub use labels::{Axes, Labels, Role};
pub use words::{describe, excerpt, shown, subject};
