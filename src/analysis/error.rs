//! The one error type of the library.

use std::fmt;

use jams_engine::Terms;
use jams_engine::run::Failure;
use miette::Diagnostic;

use crate::problem::Problem;

/// One or more faults in a model, its data or the settings. It prints as the command would, with the source lines.
#[derive(Clone)]
pub struct Error {
    pub(crate) problems: Vec<Problem>,
    terms: Terms,
}

/// One fault of an [`Error`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// What is wrong.
    pub message: String,
    /// A way out.
    pub help: Option<String>,
    /// Where it is, if it is in a model or a data file.
    pub place: Option<Place>,
}

/// Where a [`Fault`] begins.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name as it was given, or `model` for a text.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
}

impl Error {
    /// The same error, naming options as its reader does.
    #[must_use]
    pub fn in_terms(self, terms: Terms) -> Self {
        Self { terms, ..self }
    }

    fn reworded(&self) -> impl Iterator<Item = Problem> {
        self.problems.iter().map(|problem| problem.reworded(|text| self.terms.reword(text)))
    }

    /// The faults as data, in the order in which they print.
    pub fn faults(&self) -> Vec<Fault> {
        let fault = |problem: Problem| Fault {
            message: problem.message().to_owned(),
            help: problem.help().map(|help| help.to_string()),
            place: problem.place().map(|(file, line, column)| Place { file: file.to_owned(), line, column }),
        };
        self.reworded().filter(Problem::is_error).map(fault).collect()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reworded().try_for_each(|problem| out.write_str(&problem.render(false)))
    }
}

/// Readable, since this is what `main` and `unwrap` print.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "\n{self}")
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<Vec<Problem>> for Error {
    fn from(problems: Vec<Problem>) -> Self {
        Self { problems, terms: Terms::default() }
    }
}

#[doc(hidden)]
impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        vec![problem].into()
    }
}

#[doc(hidden)]
impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Problem::error(failure.to_string()).into()
    }
}
