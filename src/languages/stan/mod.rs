//! Programs in Stan's language.
//!
//! `syntax` parses a program. `translate` checks its `types` and makes the resolved tree, with the help of `library`,
//! which has Stan's functions and distributions in terms of the built-in ones. From there on it is a model like any other.

mod advice;
mod files;
mod library;
mod syntax;
mod translate;
mod types;

pub use files::{Includes, with_included_files};

use crate::languages::resolve::tree::Program;
use crate::problem::{Problem, Source};

/// It recurses as deep as the program nests.
pub fn read(source: &Source) -> Result<Program, Vec<Problem>> {
    let written = syntax::parse(source.text()).map_err(|problem| vec![problem]);
    let program = written.and_then(|written| translate::translate(source.text(), &written));
    program.map_err(|problems| problems.into_iter().map(|problem| files::in_its_file(problem, source)).collect())
}

/// A problem that a later stage found, as the author of a Stan program should see it.
pub fn presented(problem: Problem, source: &Source) -> Problem {
    files::in_its_file(advice::reworded(problem), source)
}
