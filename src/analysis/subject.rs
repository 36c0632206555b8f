//! What a run is a run of: a model's text, or a density that comes compiled.

use std::path::{Path, PathBuf};

use jams_engine::Target;
use jams_engine::run::Failure;

use super::data::{Data, folder_of};
use super::error::Error;
use super::model::{CompileOptions, Model, compile_source};
use crate::languages::frontend::{presented, read_model, with_included_files};
use crate::problem::{Problem, Source};

pub enum Subject<'a> {
    File(PathBuf),
    Text { name: &'a str, text: &'a str },
    Density { name: &'a str, target: &'a dyn Target },
}

/// A subject that is ready to be evaluated.
pub enum Compiled<'a> {
    Model(Box<Model>),
    Density(&'a dyn Target, Source),
}

impl<'a> Subject<'a> {
    pub fn compile(&self, data: &Data, options: CompileOptions) -> Result<Compiled<'a>, Error> {
        let (source, folder) = match self {
            Self::File(path) => (read_model(path, &data.includes)?, folder_of(path)),
            Self::Text { name, text } => {
                (with_included_files(Source::new(name, *text), None, &data.includes)?, Path::new(""))
            }
            Self::Density { name, target } => {
                // A saved run keeps this in the place of a model, and is resumed only if it is the same.
                let dimension = target.dimension();
                let text = format!("# A function of {dimension} coordinates, which is not saved with its run.\n");
                return Ok(Compiled::Density(*target, Source::new(name, text)));
            }
        };
        Ok(Compiled::Model(Box::new(compile_source(source, folder, data, options)?)))
    }
}

impl Compiled<'_> {
    pub fn target(&self) -> &dyn Target {
        match self {
            Self::Model(model) => &**model,
            Self::Density(target, _) => *target,
        }
    }

    pub fn source(&self) -> &Source {
        match self {
            Self::Model(model) => &model.source,
            Self::Density(_, source) => source,
        }
    }

    pub fn model(&self) -> Option<&Model> {
        if let Self::Model(model) = self { Some(model) } else { None }
    }

    /// The model, for an option that cannot do without one.
    pub fn model_for(&self, option: &str) -> Result<&Model, Problem> {
        self.model().ok_or_else(|| {
            Problem::error(format!("`--{option}` needs a model's text, and this is a function"))
                .with_help("leave the option out")
        })
    }
}

/// Only a model can say where its density goes wrong.
pub fn explain(failure: Failure, model: Option<&Model>, seed: u64) -> Problem {
    match (failure, model) {
        (Failure::NoFiniteStart, Some(model)) => presented(model.compiled.explain_zero_density(seed), &model.source),
        (other, _) => Problem::error(other.to_string()),
    }
}
