//! Model text to a syntax tree with spans.
//!
//! The text is cut into statements (`tokens`, `layout`), the grammar parses each on its own (`statements`,
//! `expressions`), and `blocks` nests them. A statement that fails is explained by `habits` or `mistakes`.

mod blocks;
mod expressions;
mod grammar;
mod habits;
mod layout;
mod mistakes;
mod nesting;
mod statements;
#[cfg(test)]
mod tests;
mod tokens;
pub mod tree;

use crate::problem::{Problem, Source};
use tree::Program;

/// The longest model text.
pub const MAX_MODEL_BYTES: usize = 5_000_000;

/// Enough for [`nesting::MAX_NESTING`] levels in an unoptimised build.
const STACK_BYTES: usize = 32 << 20;

/// Parses a model, or reports each statement that cannot be read.
pub fn parse(source: &Source) -> Result<Program, Vec<Problem>> {
    let text = source.text();
    if text.len() > MAX_MODEL_BYTES {
        return Err(vec![too_long(source.name())]);
    }
    // A thread of its own makes the nesting limit independent of the caller's stack.
    let parsed = std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || blocks::program(text)) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => blocks::program(text),
        }
    });
    parsed.map_err(|problems| problems.into_iter().map(|problem| problem.within(source)).collect())
}

fn too_long(name: &str) -> Problem {
    Problem::error(format!("`{name}` is over the limit of {} MB for a model", MAX_MODEL_BYTES / 1_000_000))
        .with_help("keep long lists of numbers in a data file, and read it with `data from \"file.csv\"`")
}
