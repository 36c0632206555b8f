//! How a command ends: its exit status, and the faults that it reports.

use super::terminal;
use crate::analysis::Error;

/// The exit status. Of several, the highest counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done = 0,
    Fault = 1,
    Usage = 2,
    NotConverged = 3,
    Interrupted = 130,
    Terminated = 143,
}

pub type Outcome = Result<Status, Error>;

/// Reports the faults, if there are any.
pub fn conclude(outcome: Outcome) -> Status {
    outcome.unwrap_or_else(|error| {
        terminal::report(&error.problems);
        Status::Fault
    })
}

/// Reports wrong usage.
pub fn misuse(error: impl Into<Error>) -> Status {
    terminal::report(&error.into().problems);
    Status::Usage
}
