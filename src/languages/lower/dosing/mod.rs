//! `ode` on a table of dosing records.
//!
//! The `records` are checked, and become a `schedule` of events: the records themselves, and the start and the end of each
//! dose. The `course` is then a loop that solves from each event to the next, as one node of the graph. So the solver
//! knows nothing of doses, and the derivatives in their sizes and times are those of any first state and any time.

mod course;
mod records;
mod schedule;

pub use course::{Rates, dosed, not_by_record};
pub use records::{Given, Records};
