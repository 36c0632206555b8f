//! The user's two functions, and what else may be said of them.

use rayon::prelude::*;

use crate::target::Variable;

/// A likelihood with no gradient, and its prior as a map from the unit cube, as dynesty and UltraNest take them.
///
/// [`OnCube`](crate::OnCube) makes a [`Target`](crate::Target) of it.
pub trait Likelihood: Sync {
    /// The number of sides of the cube.
    fn dimension(&self) -> usize;

    /// Writes the parameters at a point of the cube. Uniform points must give draws from the prior.
    fn transform(&self, cube: &[f64], parameters: &mut [f64]);

    /// The log likelihood. Minus infinity and anything below -1e250 mean a likelihood of zero. NaN is taken for zero
    /// too, but it is a failure, and the run warns if it borders on the posterior's mass.
    fn log_likelihood(&self, parameters: &[f64]) -> f64;

    /// What [`transform`](Likelihood::transform) writes, in order. The default is a vector named `x`.
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::parameter("x", &[self.dimension()])]
    }

    /// The log likelihood at each of some points of the cube, which lie one after another.
    ///
    /// A run asks for hundreds at a time, and the default shares them among its threads. Override it if many points
    /// together cost less than each alone, or to send them to other machines.
    fn at_each(&self, cubes: &[f64], log_likelihoods: &mut [f64]) {
        let size = self.variables().iter().map(Variable::size).sum();
        let at = |parameters: &mut Vec<f64>, (cube, value): (&[f64], &mut f64)| {
            self.transform(cube, parameters);
            *value = self.log_likelihood(parameters);
        };
        cubes.par_chunks(self.dimension()).zip(log_likelihoods).with_max_len(1).for_each_init(|| vec![0.0; size], at);
    }

    /// The most points to give [`at_each`](Likelihood::at_each) before the run looks at the clock and may be saved.
    /// It changes no result. The default is a whole batch.
    fn points_at_once(&self) -> usize {
        usize::MAX
    }

    /// The sides of the cube that wrap around. Most are found anyway, and one whose ends do not meet is left as it is.
    fn periodic(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Points of the cube that the search climbs from, besides its own.
    fn starts(&self) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// A budget of calls for one [`OnCube`](crate::OnCube), to share among the phases. A run that uses it up is stopped.
    fn max_calls(&self) -> Option<u64> {
        None
    }

    /// What [`log_likelihood_with_blob`](Likelihood::log_likelihood_with_blob) writes: numbers that a call works out on
    /// its way, and that are to be kept with each draw.
    fn blob(&self) -> Option<Variable> {
        None
    }

    /// Takes the place of [`log_likelihood`](Likelihood::log_likelihood) if there is a [`blob`](Likelihood::blob).
    fn log_likelihood_with_blob(&self, parameters: &[f64], _blob: &mut [f64]) -> f64 {
        self.log_likelihood(parameters)
    }

    /// Takes the place of [`at_each`](Likelihood::at_each) likewise. The blobs lie one after another.
    fn at_each_with_blobs(&self, cubes: &[f64], log_likelihoods: &mut [f64], blobs: &mut [f64]) {
        let size = self.variables().iter().map(Variable::size).sum();
        let blob_size = (blobs.len() / log_likelihoods.len().max(1)).max(1);
        let at = |parameters: &mut Vec<f64>, ((cube, value), blob): ((&[f64], &mut f64), &mut [f64])| {
            self.transform(cube, parameters);
            *value = self.log_likelihood_with_blob(parameters, blob);
        };
        let points = cubes.par_chunks(self.dimension()).zip(log_likelihoods).zip(blobs.par_chunks_mut(blob_size));
        points.with_max_len(1).for_each_init(|| vec![0.0; size], at);
    }
}
