//! What the mode search and the samplers need to know of a density.

use rand::{Rng, RngExt};

/// A named array among the values that a [`Target`] reports for each draw.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// The name, without indices.
    pub name: String,
    /// The size of each axis; empty for a scalar. Elements are stored with the last index fastest.
    pub shape: Vec<usize>,
    /// True for an unknown of the model, false for a value derived from the unknowns.
    pub is_parameter: bool,
}

impl Variable {
    /// An unknown of the model.
    pub fn parameter(name: impl Into<String>, shape: &[usize]) -> Self {
        Self { name: name.into(), shape: shape.to_vec(), is_parameter: true }
    }

    /// A value derived from the unknowns.
    pub fn output(name: impl Into<String>, shape: &[usize]) -> Self {
        Self { is_parameter: false, ..Self::parameter(name, shape) }
    }

    /// The number of elements.
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// The elements' names in storage order, such as `X[2,3]`.
    pub fn element_names(&self) -> impl Iterator<Item = String> + '_ {
        (0..self.size()).map(|position| element_name(&self.name, &self.shape, position))
    }
}

/// The name of the element stored at `position`, with indices from 1.
pub(crate) fn element_name(name: &str, shape: &[usize], mut position: usize) -> String {
    if shape.is_empty() {
        return name.to_owned();
    }
    let mut indices = vec![String::new(); shape.len()];
    for (index, size) in indices.iter_mut().zip(shape).rev() {
        *index = (position % size + 1).to_string();
        position /= size;
    }
    format!("{name}[{}]", indices.join(","))
}

/// A density on all of R^d, shared between threads.
///
/// Points are *unconstrained*: any vector of [`dimension`](Target::dimension) reals is allowed.
pub trait Target: Sync {
    /// The length of a point.
    fn dimension(&self) -> usize;

    /// Working memory for one thread. Callers keep it for many evaluations.
    fn evaluator(&self) -> Box<dyn Evaluator + '_>;

    /// What [`Evaluator::report`] writes, in order. The default is the point itself, named `x`.
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::parameter("x", &[self.dimension()])]
    }

    /// Roughly how many arithmetic operations a gradient takes (ten thousand are about a microsecond).
    ///
    /// Budgets are scaled by this and never by the clock, so that a seed fixes the result.
    fn cost(&self) -> f64 {
        100.0 * self.dimension() as f64
    }

    /// True for each coordinate whose starts come from no prior and no `start`, so that its scale is anyone's guess.
    fn unguided(&self) -> Vec<bool> {
        vec![false; self.dimension()]
    }
}

/// Evaluates a [`Target`] on one thread.
///
/// A point where the density is zero or undefined gives negative infinity: a rejected point, never an error.
pub trait Evaluator: Send {
    /// The log density at `point`; its gradient goes to `gradient`.
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;

    /// The log density alone.
    fn log_density(&mut self, point: &[f64]) -> f64;

    /// Writes the log density's exact Hessian at `point` times `direction`.
    ///
    /// Returns false if that is not on offer; callers then take differences of gradients.
    fn hessian_times(&mut self, _point: &[f64], _direction: &[f64], _product: &mut [f64]) -> bool {
        false
    }

    /// Draws a point for the mode search to start from. The default is uniform on (-2, 2).
    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        point.fill_with(|| rng.random_range(-2.0..2.0));
    }

    /// Writes the elements of [`Target::variables`] at `point`; `rng` serves predictive draws.
    fn report(&mut self, point: &[f64], _rng: &mut dyn Rng, values: &mut [f64]) {
        values.copy_from_slice(point);
    }

    /// Finds the point at which [`report`](Evaluator::report) gives these `values` for the parameters.
    ///
    /// Values of outputs are ignored. Returns false if there is no such point or no way to find it.
    fn locate(&mut self, _values: &[f64], _point: &mut [f64]) -> bool {
        false
    }
}
