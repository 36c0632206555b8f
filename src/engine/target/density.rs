//! The traits through which the search and the samplers know a density, whatever it was made from.

use rand::{Rng, RngExt};

use super::blocks::Blocks;
use super::costly::Costly;
use super::retracted::Retracted;
use super::symmetry::{Circle, Symmetry};
use super::variable::Variable;

/// The [failures](Evaluator::failure) of a function that gave no number.
pub const UNDEFINED_DENSITY: &str = "the log density was NaN or infinite";
pub const UNDEFINED_LIKELIHOOD: &str = "the log likelihood was NaN or infinite";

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

    /// Whether every unknown has a proper prior, so that the posterior is taken to be proper too.
    #[doc(hidden)]
    fn has_proper_priors(&self) -> bool {
        false
    }

    /// `Some` if it has no gradient but by differences, so that values should serve wherever they can. It holds the
    /// error of a value, as a share of its size.
    #[doc(hidden)]
    fn function_precision(&self) -> Option<f64> {
        self.noise_of_values()
    }

    /// The earlier name of [`function_precision`](Target::function_precision), which targets may still implement.
    #[doc(hidden)]
    fn noise_of_values(&self) -> Option<f64> {
        None
    }

    /// `Some` for a likelihood on the cube.
    #[doc(hidden)]
    fn costly(&self) -> Option<&dyn Costly> {
        None
    }

    /// `Some` if it can be moved one block at a time, as it must be if some of its coordinates are whole numbers.
    #[doc(hidden)]
    fn blocks(&self) -> Option<&dyn Blocks> {
        None
    }

    /// What the density knows of itself, if anything. Finding it takes some work, so a run asks once.
    #[doc(hidden)]
    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        None
    }
}

/// Evaluates a [`Target`] on one thread.
///
/// A point where the density is zero gives negative infinity: a rejected point, never an error. One that gives NaN is
/// rejected too, and the run warns if such points border on the posterior's mass.
pub trait Evaluator: Send {
    /// The log density at `point`; its gradient goes to `gradient`.
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;

    /// The log density alone.
    fn log_density(&mut self, point: &[f64]) -> f64;

    /// The log density at each of `count` points, which lie one after another.
    #[doc(hidden)]
    fn log_densities(&mut self, points: &[f64], count: usize) -> Vec<f64> {
        let size = points.len() / count.max(1);
        (0..count).map(|point| self.log_density(&points[point * size..][..size])).collect()
    }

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

    /// Whether a number within the density overflows or underflows between two points that are next to each other.
    #[doc(hidden)]
    fn overflows(&self, _inside: &[f64], _outside: &[f64]) -> bool {
        false
    }

    /// Asked right after an evaluation whose density or gradient was not finite: what failed, if the density there is not
    /// known to be zero but could not be worked out, as when a factorisation is lost to rounding.
    fn failure(&mut self) -> Option<String> {
        None
    }
}

/// A posterior in its *working form*: the coordinates that suit the search and the sampler, and what holds in them.
///
/// As a [`Target`] it has the integral and the variables of the [original](Structure::original), and its reports have
/// the same distribution. Its dimension may differ: a normal block may be integrated out, for one.
pub trait Structure: Target {
    /// The density as it was written.
    fn original(&self) -> &dyn Target;

    /// Working memory for one thread, to go between the two sets of coordinates.
    fn converter(&self) -> Box<dyn Converter + '_>;

    /// The maps that leave the density as it is. Along a circle it repeats for ever, and its integral is over one turn.
    fn symmetry(&self) -> &Symmetry;

    /// The form without some claims, which must be cheap to ask for again. Whatever a form claims, it can do without.
    fn without(&self, retracted: &Retracted) -> Box<dyn Structure + '_>;

    /// The circles that are angles to a reader too. What goes round with one gets circular figures.
    fn angles(&self) -> Vec<Circle> {
        self.symmetry().circles.clone()
    }

    /// The coordinates that may reach a periodic function or a step, and so have many sharp maxima along them.
    /// `None` if that is not known.
    fn oscillating(&self) -> Option<&[usize]> {
        None
    }

    /// Coordinates given which the density is proved to be log-concave: a few scales, or none at all.
    fn concave_given(&self) -> Option<&[usize]> {
        None
    }

    /// The density without its prior, as far as the two can be told apart. Only its value and gradient are asked for.
    fn likelihood(&self) -> Option<Box<dyn Evaluator + '_>> {
        None
    }

    /// The density's sums of exponentiated branches.
    fn mixtures(&self) -> Vec<&dyn Mixture> {
        Vec::new()
    }

    /// A name for each working coordinate, or none at all.
    fn coordinate_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether some coordinates are effects whose centring can be fitted. At first they are not centred at all.
    fn has_centring(&self) -> bool {
        false
    }

    /// How far to centre each effect, judged from working points: one mode, or better some draws.
    fn fit_centring(&self, _draws: &[Vec<f64>]) -> Option<Vec<f64>> {
        None
    }

    /// The form with this centring. Its dimension, symmetry and integral are the same.
    fn with_centring(&self, _centring: &[f64]) -> Option<Box<dyn Structure + '_>> {
        None
    }

    /// A plain clause on why the density has no finite integral, if its formula shows that.
    fn impropriety(&self) -> Option<&str> {
        None
    }

    /// What was found, a plain clause for each thing: "the 5 components can be exchanged".
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A name for each working coordinate, or none. A form that gives none has the parameters' elements, if they are as many.
pub fn coordinate_names(form: &dyn Structure) -> Vec<String> {
    let mut names = form.coordinate_names();
    if names.is_empty() {
        names
            .extend(form.variables().iter().filter(|variable| variable.is_parameter).flat_map(Variable::element_names));
    }
    if names.len() == form.dimension() { names } else { Vec::new() }
}

/// Goes between the points of a working form and those of its original.
pub trait Converter: Send {
    /// The original's point. What was integrated out is drawn, or without `rng` is put at its mean given the rest.
    fn lift(&mut self, working: &[f64], rng: Option<&mut dyn Rng>, original: &mut [f64]);

    /// By how much the working log density should exceed the original's at the points of the last
    /// [`lift`](Converter::lift): its log Jacobian, less the log density of what it drew. The audit holds a form to this.
    fn log_jacobian(&mut self) -> f64;

    /// A working point that [`lift`](Converter::lift) takes to `original`, but for what was integrated out.
    fn project(&mut self, original: &[f64], working: &mut [f64]);
}

/// A term of the log density that is, for each of some rows, the log of a sum over exponentiated branches.
/// A mixture of whole densities has one row.
pub trait Mixture: Sync {
    /// How many rows there are.
    fn rows(&self) -> usize;

    /// How many branches each row has.
    fn branches(&self) -> usize;

    /// How many times each row counts in the density.
    fn weights(&self) -> &[f64];

    /// The density in which each row keeps only the branch that it is assigned, and one that is assigned none is left
    /// out. Only its value and gradient are asked for, at working points. Making one is cheap.
    fn assigned(&self, assignment: &[Option<usize>]) -> Box<dyn Evaluator + '_>;

    /// The log of each branch at a working point, row by row.
    fn log_branches(&self, point: &[f64]) -> Vec<f64>;
}
