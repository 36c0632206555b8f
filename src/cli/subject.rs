//! What a run is a run of: a model's text, or a density that comes compiled.

use std::path::Path;

use jams_engine::run::Failure;
use jams_engine::target::Target;

use super::host::Host;
use crate::analysis::{Data, Error, Model, Wishes, compile_source, folder_of};
use crate::languages::data::read_model;
use crate::problem::{Problem, Source};

/// What is to be sampled.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// A model file.
    File(&'a Path),
    /// The text of a model.
    Text(&'a str),
    /// A density, and what to call it.
    Density(&'a dyn Target, &'a str),
}

/// A subject that is ready to be evaluated.
pub enum Posterior<'a> {
    Model(Box<Model>),
    Density(&'a dyn Target, Source),
}

impl<'a> Subject<'a> {
    pub(super) fn compile(self, data: &Data, wishes: Wishes, host: &dyn Host) -> Result<Posterior<'a>, Error> {
        let (source, folder) = match self {
            Self::File(path) => (read_model(path)?, folder_of(path)),
            Self::Text(text) => (Source::new("model", text), Path::new("")),
            Self::Density(target, name) => {
                // A saved run keeps this in the place of a model, and is resumed only if it is the same.
                let dimension = target.dimension();
                let text = format!("# A function of {dimension} coordinates, which is not saved with its run.\n");
                return Ok(Posterior::Density(target, Source::new(name, text)));
            }
        };
        let model = compile_source(source, folder, data, wishes)?;
        host.report(model.compiled.lints());
        Ok(Posterior::Model(Box::new(model)))
    }
}

impl Posterior<'_> {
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
            Problem::error(format!("`{option}` needs a model in the jams language, and this is a function"))
                .with_help("leave the option out")
        })
    }
}

/// Only a model can say where its density goes wrong.
pub fn explain(failure: Failure, model: Option<&Model>, seed: u64) -> Problem {
    match (failure, model) {
        (Failure::NoFiniteStart, Some(model)) => model.compiled.explain_zero_density(seed).within(&model.source),
        (other, _) => Problem::error(other.to_string()),
    }
}
