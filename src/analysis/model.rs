//! A compiled model, as the library's users see it.

use std::path::Path;
use std::sync::Arc;

use jams_engine::Terms;
use jams_engine::target::{Blocks, Evaluator, Structure, Target, Variable};

use super::data::{Data, folder_of};
use super::error::Error;
use crate::languages::compile::{compile_prior, hold_data};
use crate::languages::data::Arrays;
use crate::languages::frontend::{parse, read_model};
use crate::languages::model;
use crate::problem::Source;

/// A model with its data, ready to be evaluated through [`Target`] or given to [`sample`](crate::sample).
///
/// ```
/// use jams::Target;
///
/// let model = jams::compile("param x ~ normal(1, 1)", &jams::Data::new())?;
/// let mut gradient = [0.0];
/// model.evaluator().log_density_and_gradient(&[3.0], &mut gradient);
/// assert_eq!(gradient, [-2.0]);
/// # Ok::<(), jams::Error>(())
/// ```
pub struct Model {
    pub(crate) compiled: model::Model,
    pub(crate) source: Source,
    pub(crate) data: Option<Arc<Arrays>>,
    pub(crate) data_fingerprint: String,
}

/// Compiles the text of a model. Its `data from` files are relative to the current folder.
pub fn compile(text: &str, data: &Data) -> Result<Model, Error> {
    compile_source(Source::new("model", text), Path::new(""), data, CompileOptions::default())
}

/// Compiles a model file. Its `data from` files are relative to its own folder.
pub fn compile_file(path: impl AsRef<Path>, data: &Data) -> Result<Model, Error> {
    let path = path.as_ref();
    compile_source(read_model(path, &data.includes)?, folder_of(path), data, CompileOptions::default())
}

#[derive(Clone, Copy, Default)]
pub(super) struct CompileOptions {
    pub is_prior: bool,
    /// Keep the data, to look at the fit with and to save.
    pub holds_data: bool,
}

pub(super) fn compile_source(
    source: Source,
    folder: &Path,
    data: &Data,
    options: CompileOptions,
) -> Result<Model, Error> {
    let program = parse(&source)?;
    let mut inputs = data.load(&source, &program, folder)?;
    let data = options.holds_data.then(|| hold_data(&program, &mut inputs)).flatten();
    let compiled = match options.is_prior {
        true => compile_prior(&source, &program, &mut inputs)?,
        false => crate::languages::compile::compile(&source, &program, &inputs)?,
    };
    Ok(Model { compiled, source, data, data_fingerprint: inputs.fingerprint() })
}

/// A model file with its discrete unknowns summed out as far as they can be, whatever that costs.
#[cfg(feature = "cli")]
pub fn compile_file_summed(path: &Path, data: &Data) -> Result<Model, Error> {
    let source = read_model(path, &data.includes)?;
    let program = parse(&source)?;
    let inputs = data.load(&source, &program, folder_of(path))?;
    let compiled =
        crate::languages::compile::compile_with(&source, &program, &inputs, crate::graph::discrete::Effort::Utmost)?;
    Ok(Model { compiled, source, data: None, data_fingerprint: inputs.fingerprint() })
}

impl Model {
    /// What looks like a mistake in the model, though it runs: one printable message for each.
    pub fn lints(&self) -> Vec<String> {
        self.compiled
            .lints()
            .iter()
            .map(|lint| lint.reworded(|text| Terms::Fields.reword(text)).render(false))
            .collect()
    }

    /// The name of each unconstrained coordinate.
    pub fn coordinate_names(&self) -> Vec<String> {
        self.compiled.coordinate_names()
    }
}

impl Target for Model {
    fn dimension(&self) -> usize {
        self.compiled.dimension()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        self.compiled.evaluator()
    }

    fn variables(&self) -> Vec<Variable> {
        self.compiled.variables()
    }

    fn cost(&self) -> f64 {
        self.compiled.cost()
    }

    fn unguided(&self) -> Vec<bool> {
        self.compiled.unguided()
    }

    fn has_proper_priors(&self) -> bool {
        self.compiled.has_proper_priors()
    }

    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        self.compiled.structure()
    }

    fn blocks(&self) -> Option<&dyn Blocks> {
        self.compiled.blocks()
    }
}
