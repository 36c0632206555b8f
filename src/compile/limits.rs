//! Limits, far above real use, that turn a runaway model into an error in place of a crash.

use crate::problem::{Problem, Span};

pub const ARRAY_ELEMENTS: usize = 400_000_000;
pub const PARAMETERS: usize = 1_000_000;
pub const REPORTED_VALUES: usize = 10_000_000;
pub const LOOP_STEPS: usize = 100_000_000;
/// Nodes of the log density's graph. Only loops and functions that are written out one by one make many.
pub const GRAPH_NODES: usize = 2_500_000;
/// The elements of all nodes together, which bounds the work of one evaluation.
pub const GRAPH_VOLUME: usize = 20_000_000_000;
/// Expressions visited while compiling.
pub const COMPILE_STEPS: usize = 10_000_000;
/// Expressions and function calls within one another.
pub const DEPTH: usize = 4_000;
/// Ample for [`DEPTH`]. Only the part that is used takes memory.
pub const STACK_BYTES: usize = 256 << 20;

/// `what` completes "the limit of N ...".
pub fn exceeded(limit: usize, what: &str, span: Span, help: &str) -> Problem {
    Problem::error(format!("the model is past the limit of {} {what}", with_commas(limit)))
        .label(span, "the limit is passed here")
        .with_help(help)
}

fn with_commas(number: usize) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}
