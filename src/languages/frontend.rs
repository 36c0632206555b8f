//! The one place that chooses between the languages: a text whose name ends in `.stan` is a Stan program.

use std::path::Path;

use super::data::{self, DataFile};
use super::resolve::{resolve, tree};
pub use super::stan::Includes;
use super::syntax::tree::StatementKind;
use super::value::limits::on_large_stack;
use super::{stan, syntax};
use crate::problem::{Problem, Source};

/// A model whose text has been read, and which has yet to meet its data.
pub enum Program {
    Jams(syntax::tree::Program),
    Stan(tree::Program),
}

pub(super) fn is_stan(source: &Source) -> bool {
    Path::new(source.name()).extension().is_some_and(|ending| ending.eq_ignore_ascii_case("stan"))
}

/// The text of a model file. That of a Stan program carries the files that it includes.
pub fn read_model(path: &Path, includes: &Includes) -> Result<Source, Problem> {
    with_included_files(data::read_model(path)?, path.parent(), includes)
}

/// A text that comes from no file has no `folder`.
pub fn with_included_files(source: Source, folder: Option<&Path>, includes: &Includes) -> Result<Source, Problem> {
    if is_stan(&source) { stan::with_included_files(source, folder, includes) } else { Ok(source) }
}

pub fn parse(source: &Source) -> Result<Program, Vec<Problem>> {
    if is_stan(source) {
        on_large_stack(|| stan::read(source)).map(Program::Stan)
    } else {
        syntax::parse(source).map(Program::Jams)
    }
}

/// A problem with a model, at its place and in the terms of its language.
pub fn presented(problem: Problem, source: &Source) -> Problem {
    if is_stan(source) { stan::presented(problem, source) } else { problem.within(source) }
}

impl Program {
    /// The data files that it names itself, which are relative to `folder`.
    pub fn data_files(&self, folder: &Path) -> Vec<DataFile> {
        let Self::Jams(program) = self else { return Vec::new() };
        let named = program.statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::DataFrom(file) => Some(DataFile { path: folder.join(&file.text), span: Some(file.span) }),
            _ => None,
        });
        named.collect()
    }

    /// The tree and its errors. Statements without an error can still be lowered, to find more.
    pub(super) fn resolved(&self) -> (tree::Program, Vec<Problem>) {
        match self {
            Self::Jams(program) => resolve(program),
            Self::Stan(program) => (program.clone(), Vec::new()),
        }
    }
}
