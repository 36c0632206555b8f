//! The standard scores of one set of effects, given their prior and a normal measurement of each.

use nalgebra::DMatrix;

use super::coordinates::Form;
use super::hierarchy::Effects;
use crate::graph::structure::precision::{Degree, Degrees, Gaussian, Product, Quadratic};
use crate::graph::{MatrixOp, Term, gradient};

/// Sites on a multivariate prior cost a factorisation of this size; a larger one stays non-centred.
const WIDEST_FITTED: usize = 100;
/// A gradient takes about this much for each effect, and a factor for effects that read each other may take so many times that.
const TIED_COST: (f64, f64) = (100.0, 100.0);

/// A measurement, as its precision and that times its value.
#[derive(Clone, Copy)]
pub struct Site<'g> {
    pub precision: Term<'g>,
    pub pull: Term<'g>,
}

impl<'g> Site<'g> {
    /// The slope of its log density at `location`.
    fn slope(self, location: Term<'g>) -> Term<'g> {
        self.pull - self.precision.times_or_zero(location)
    }

    /// The mean and the precision of the standard residual, given the site.
    fn posterior(self, location: Term<'g>, scale: Term<'g>) -> (Term<'g>, Term<'g>) {
        let precision = 1.0 + self.precision.times_or_zero(scale.square());
        (self.slope(location).times_or_zero(scale) / precision, precision)
    }
}

/// The change of coordinates for one set of effects.
pub struct Change<'g> {
    /// The effects, their standard residuals, and the log of the Jacobian, from the new coordinates.
    pub effects: Term<'g>,
    pub residuals: Term<'g>,
    pub log_jacobian: Term<'g>,
    /// The new coordinates, from the old.
    pub scores: Term<'g>,
}

impl<'g> Change<'g> {
    /// `None` if the prior reads its own effects, other than linearly in its location.
    pub fn new(form: &Form<'g>, effects: &Effects<'g>, site: Site<'g>) -> Option<Self> {
        let (input, location, scale) = (form.charts[effects.parameter].input, effects.location, effects.scale);
        let (own, count) = (input.gather(&effects.positions), effects.positions.len());
        if effects.are_read_by(form, &effects.outer.into_iter().flatten().chain([scale]).collect::<Vec<_>>()) {
            return None;
        }
        match (effects.are_read_by(form, &[location]), effects.width, effects.basis) {
            (false, Some(width), _) => return Some(Self::multivariate(own, location, scale, width, site)),
            (false, _, Some(basis)) => return Self::rotated(own, location, scale, basis, site),
            (true, None, None) => return Self::tied(form, effects, site),
            (true, ..) => return None,
            (false, ..) => {}
        }
        let (mean, precision) = site.posterior(location, scale);
        let residuals = mean + own / precision.sqrt();
        Some(Self {
            effects: location + scale * residuals,
            residuals,
            log_jacobian: scale.ln().sum_of(count) - 0.5 * precision.ln().sum_of(count),
            scores: ((own - location) / scale - mean) * precision.sqrt(),
        })
    }

    /// Effects that read each other are jointly normal given their sites, with a sparse precision. A nonlinear map may be
    /// chaotic, and is better left as it is.
    fn tied(form: &Form<'g>, effects: &Effects<'g>, site: Site<'g>) -> Option<Self> {
        let (graph, input, count) = (form.graph(), form.charts[effects.parameter].input, effects.positions.len());
        // They come after the form's own inputs and their displacements.
        let [_, field, weights] = form.spare_inputs([form.dimension(), count, count].into_iter())[..] else {
            return None;
        };
        let steps =
            field - graph.replaced(&[effects.location], &[(input, input.with_elements(&effects.positions, field))])[0];
        (Degrees::new(&graph.unknown_nodes(&[steps]), &[field]).of(steps) == Degree::Linear).then_some(())?;
        let square = |weight: Term<'g>, term| Product { weight: -0.5 * weight, factors: [term; 2] };
        let normal = |products, linear| {
            Gaussian::new(&Quadratic { products, linear }, &[field], TIED_COST.0 * count as f64, |_| TIED_COST.1)
        };
        // The field is the departure from the path that takes no steps, which keeps its digits in a funnel's neck.
        let one = graph.number(1.0);
        let path = normal(vec![square(one, steps)], Vec::new()).map(|prior| prior.parts(prior.field(None))[0])?;
        let transposed = |term: Term<'g>, by: Term<'g>, of| gradient((by * term).sum_of(count), &[of])[0];
        let residuals = transposed(transposed(steps, weights, field), field, weights) / effects.scale;
        let given_sites =
            normal(vec![square(one, residuals), square(site.precision, field)], vec![[site.slope(path), field]])?;

        let at = |term: Term<'g>, value: Term<'g>| graph.replaced(&[term], &[(field, value)])[0];
        let (own, ordered) = (input.gather(&effects.positions), given_sites.inputs());
        let departure = at(given_sites.parts(given_sites.field(Some(ordered)))[0], own);
        Some(Self {
            effects: path + departure,
            residuals: at(residuals, departure),
            log_jacobian: given_sites.log_jacobian(),
            scores: at(given_sites.parts(given_sites.scores(ordered))[0], own - path),
        })
    }

    /// Each direction of the basis takes the site that the effects' own add up to along it.
    fn rotated(own: Term<'g>, location: Term<'g>, scale: Term<'g>, basis: Term<'g>, site: Site<'g>) -> Option<Self> {
        let (count, width) = (own.len(), basis.len().isqrt());
        let factors = DMatrix::from_row_slice(width, width, &basis.values()).lu();
        let inverse = own.graph.table(factors.try_inverse()?.transpose().as_slice().to_vec());
        let log_stretch =
            (count / width) as f64 * factors.u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum::<f64>();
        let times = |x: Term<'g>, matrix| x.product(matrix, count / width, width, width);
        let precision = times(site.precision, inverse.square().transpose(width, width));
        let pull = times(site.slope(location), inverse.transpose(width, width));
        let (mean, precision) = Site { precision, pull }.posterior(own.number(0.0), scale);
        let residuals = mean + own / precision.sqrt();
        Some(Self {
            effects: location + times(scale * residuals, inverse),
            residuals,
            log_jacobian: scale.ln().sum_of(count) - 0.5 * precision.ln().sum_of(count) - log_stretch,
            scores: (times(own - location, basis) / scale - mean) * precision.sqrt(),
        })
    }

    /// All rows share the mean precisions of their sites, so that one factorisation serves. Their values stay their own.
    fn multivariate(own: Term<'g>, location: Term<'g>, factor: Term<'g>, width: usize, site: Site<'g>) -> Self {
        let (graph, rows, size) = (own.graph, own.len() / width, width as u32);
        let square = |entry: &dyn Fn(usize, usize) -> bool| {
            graph.table((0..width * width).map(|at| f64::from(entry(at / width, at % width))).collect())
        };
        let log_volume =
            |matrix: Term<'g>| rows as f64 * matrix.strided(0, width as isize + 1, width).ln().sum_of(width);
        let over = |matrix, x, transposed| {
            Term::matrix(MatrixOp::SolveLower { size, rows: rows as u32, transposed }, &[matrix, x])
        };
        let times = |x: Term<'g>, matrix| x.product(matrix, rows, width, width);
        let lower = square(&|row, column| row >= column).times_or_zero(factor);
        let (mut residuals, mut scores, mut log_jacobian) =
            (own, over(factor, own - location, false), log_volume(factor));
        if width <= WIDEST_FITTED {
            let columns: Vec<_> = (0..own.len()).map(|at| (at % width) as u32).collect();
            let precision = site.precision.scatter(&columns, width) * (rows as f64).recip();
            let weighted =
                precision.gather(&(0..size * size).map(|at| at / size).collect::<Vec<_>>()).times_or_zero(lower);
            let information = lower.transpose(width, width).product(weighted, width, width, width);
            let root = Term::matrix(MatrixOp::Cholesky { size }, &[square(&|row, column| row == column) + information]);
            let value = site.pull.times_or_zero(site.precision.recip());
            let slopes = site.precision.greater(0.0).select(value - location, 0.0);
            let shift = over(root, times(slopes, weighted), false);
            (residuals, scores) = (over(root, own + shift, true), times(scores, root) - shift);
            log_jacobian = log_jacobian - log_volume(root);
        }
        Self { effects: location + times(residuals, lower.transpose(width, width)), residuals, log_jacobian, scores }
    }
}
