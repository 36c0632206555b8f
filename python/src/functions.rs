//! Users' functions as the library's densities and likelihoods.

use std::sync::Arc;

use jams::{Evaluator, Likelihood, Rng, Target, Variable};
use pyo3::FromPyObject;

use crate::callback::Callback;
use crate::supervisor::{Purpose, Supervisor};

/// Budgets go by cost and never by the clock. A gradient that passes through numpy takes some 20 µs at the least.
const PYTHON_COST: f64 = 2e5;
/// A gradient that numba compiled spends some 2 µs on making its arrays.
const COMPILED_COST: f64 = 2e4;

pub struct Density<'a> {
    pub supervisor: &'a Supervisor,
    /// From a point to the log density, followed by its gradient.
    pub density: Arc<Callback>,
    /// From a seed to a point.
    pub draw_start: Arc<Callback>,
    /// From a point to the variables, unless they are the point.
    pub report: Option<Arc<Callback>>,
    pub variables: Vec<Variable>,
    /// For each coordinate, whether its starts are a guess.
    pub unguided: Vec<bool>,
}

impl Target for Density<'_> {
    fn dimension(&self) -> usize {
        self.unguided.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(DensityEvaluator { of: self, returned: vec![0.0; 1 + self.dimension()] })
    }

    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn cost(&self) -> f64 {
        let least = if self.density.compiled.is_some() { COMPILED_COST } else { PYTHON_COST };
        least + 100.0 * self.dimension() as f64
    }

    fn unguided(&self) -> Vec<bool> {
        self.unguided.clone()
    }
}

struct DensityEvaluator<'a> {
    of: &'a Density<'a>,
    returned: Vec<f64>,
}

impl Evaluator for DensityEvaluator<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.log_density(point);
        gradient.copy_from_slice(&self.returned[1..]);
        value
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        // Compiled code reads this many numbers, whatever it is given.
        assert_eq!(point.len(), self.of.dimension());
        self.of.supervisor.call(&self.of.density, Purpose::Density, point, &mut self.returned);
        self.returned[0]
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        let seed = rng.next_u64() >> (u64::BITS - f64::MANTISSA_DIGITS);
        self.of.supervisor.call(&self.of.draw_start, Purpose::Density, &[seed as f64], point);
    }

    fn report(&mut self, point: &[f64], _rng: &mut dyn Rng, values: &mut [f64]) {
        match &self.of.report {
            Some(report) => self.of.supervisor.call(report, Purpose::Bookkeeping, point, values),
            None => values.copy_from_slice(point),
        }
    }
}

/// `jamsc._likelihood.Extras`.
#[derive(FromPyObject)]
pub struct Extras {
    sides: usize,
    periodic: Vec<usize>,
    starts: Vec<Vec<f64>>,
    max_calls: Option<u64>,
    points_at_once: Option<usize>,
    blob_shape: Option<Vec<usize>>,
}

pub struct CubeLikelihood<'a> {
    pub supervisor: &'a Supervisor,
    pub transform: Arc<Callback>,
    /// From points of the cube to a row for each: its log likelihood, and then its blob.
    pub at_each: Arc<Callback>,
    pub variables: Vec<Variable>,
    pub extras: Extras,
}

impl Likelihood for CubeLikelihood<'_> {
    fn dimension(&self) -> usize {
        self.extras.sides
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        self.supervisor.call(&self.transform, Purpose::Bookkeeping, cube, parameters);
    }

    fn log_likelihood(&self, _: &[f64]) -> f64 {
        unreachable!("only the defaults of `at_each` and `at_each_with_blobs` ask for it")
    }

    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn at_each(&self, cubes: &[f64], log_likelihoods: &mut [f64]) {
        self.supervisor.call(&self.at_each, Purpose::Batch, cubes, log_likelihoods);
    }

    fn at_each_with_blobs(&self, cubes: &[f64], log_likelihoods: &mut [f64], blobs: &mut [f64]) {
        let (mut rows, size) = (vec![0.0; log_likelihoods.len() + blobs.len()], blobs.len() / log_likelihoods.len());
        self.at_each(cubes, &mut rows);
        for ((row, value), blob) in rows.chunks(1 + size).zip(log_likelihoods).zip(blobs.chunks_mut(size)) {
            *value = row[0];
            blob.copy_from_slice(&row[1..]);
        }
    }

    fn points_at_once(&self) -> usize {
        self.extras.points_at_once.unwrap_or(usize::MAX)
    }

    fn periodic(&self) -> Vec<usize> {
        self.extras.periodic.clone()
    }

    fn starts(&self) -> Vec<Vec<f64>> {
        self.extras.starts.clone()
    }

    fn max_calls(&self) -> Option<u64> {
        self.extras.max_calls
    }

    fn blob(&self) -> Option<Variable> {
        self.extras.blob_shape.as_ref().map(|shape| Variable::output("blob", shape))
    }
}
