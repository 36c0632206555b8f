//! Whole runs.

mod answers;
mod overlapping;
mod stopping;
mod support;
