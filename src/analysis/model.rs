//! A compiled model, as the library's users see it.

use std::sync::Arc;

use jams_engine::target::{Evaluator, Structure, Target, Variable};

use crate::languages::data::Arrays;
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

impl Model {
    /// What looks like a mistake in the model, though it runs: one printable message for each.
    pub fn lints(&self) -> Vec<String> {
        self.compiled.lints().iter().map(|lint| lint.render(false)).collect()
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
}
