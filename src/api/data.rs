//! Which files and values a model's `data` names are looked up in.

use std::path::{Path, PathBuf};

use crate::data::{DataFile, Inputs};
use crate::problem::{Problem, Source};
use crate::syntax::tree::{Program, StatementKind};

/// Data for a model, beyond what it names itself. This is what `--data` and `--set` are to the command.
#[derive(Clone, Debug, Default)]
pub struct Data {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) values: Vec<(String, String)>,
}

impl Data {
    /// Nothing but the model's own `data from` files and defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a data file. With any, the model's `data from` statements are ignored.
    #[must_use]
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Gives `name` a value, written as a number or a JSON array. It overrides files and defaults.
    #[must_use]
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.values.push((name.into(), value.to_string()));
        self
    }

    pub(crate) fn load(&self, source: &Source, program: &Program, folder: &Path) -> Result<Inputs, Problem> {
        let mut files: Vec<_> = self.files.iter().map(|path| DataFile { path: path.clone(), span: None }).collect();
        if files.is_empty() {
            files.extend(program.statements.iter().filter_map(|statement| match &statement.kind {
                StatementKind::DataFrom(file) => {
                    Some(DataFile { path: folder.join(&file.text), span: Some(file.span) })
                }
                _ => None,
            }));
        }
        Inputs::load(&files, &self.values).map_err(|problem| problem.within(source))
    }
}

/// The folder that the `data from` files of a model file are relative to.
pub(crate) fn folder_of(model: &Path) -> &Path {
    model.parent().unwrap_or(Path::new(""))
}
