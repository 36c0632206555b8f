//! The text of a Stan program to a syntax tree with spans.

mod expressions;
mod grammar;
pub mod includes;
mod mistakes;
mod nesting;
mod statements;
mod tokens;
pub mod tree;

use pest::Parser;

use self::expressions::Reader;
use self::grammar::{Grammar, Rule};
use self::includes::Spliced;
use crate::languages::syntax::MAX_MODEL_BYTES;
use crate::problem::{Problem, Span};

/// Parses a program, as far as its first mistake. It needs a stack of some megabytes.
pub fn parse(text: &str) -> Result<tree::Program, Problem> {
    if text.len() > MAX_MODEL_BYTES {
        return Err(Problem::error(format!("the program is over the limit of {} MB", MAX_MODEL_BYTES / 1_000_000))
            .with_help("keep long lists of numbers in a data file"));
    }
    let spliced = Spliced::of(text, MAX_MODEL_BYTES)?;
    if let Some(span) = nesting::first_too_deep(&spliced.text) {
        return Err(nesting::too_deep(spliced.in_source(span)));
    }
    let mut pairs =
        Grammar::parse(Rule::program, &spliced.text).map_err(|error| mistakes::explain(&error, &spliced))?;
    Reader(&|span| spliced.in_source(span)).program(pairs.next().expect("the program"))
}

/// Parses a program of the library's, and gives all its parts one `place` in the program that calls it.
pub fn parse_at(text: &str, place: Span) -> tree::Program {
    let program = Grammar::parse(Rule::program, text).ok().and_then(|mut pairs| pairs.next());
    program.and_then(|program| Reader(&|_| place).program(program).ok()).expect("the library has no mistakes")
}
