//! Takes a field's standard scores for its coordinates, as Kleppe (2019) does.
//!
//! The normal distribution that they are scores in follows the scales, so there is no funnel, and it takes in the data,
//! so they are nearly independent. It is only a change of coordinates: any such distribution gives the same posterior.

use num_dual::Dual64;

use super::gaussian::Gaussian;
use super::surrogate::Field;
use crate::graph::structure::form::Form;
use crate::graph::{Point, SparseOp, Term, evaluate};

/// A change to the scores, in which all other coordinates stay.
pub struct Whitening<'g> {
    pub density: Term<'g>,
    /// Each parameter's coordinates from the new ones, and the reverse.
    pub old: Vec<Term<'g>>,
    pub new: Vec<Term<'g>>,
}

impl<'g> Whitening<'g> {
    pub fn new(field: &Field<'g>, gaussian: &Gaussian<'g>) -> Self {
        let parts = gaussian.parts(gaussian.field(Some(gaussian.inputs())));
        let pairs: Vec<_> = field.members.iter().copied().zip(parts.iter().copied()).collect();
        let density = field.graph().replaced(&[field.density], &pairs)[0];
        Self {
            density: field.graph().total(&[density, gaussian.log_jacobian()]),
            old: field.inputs_with(&parts),
            new: field.inputs_with(&gaussian.parts(gaussian.scores(gaussian.inputs()))),
        }
    }
}

pub fn whitened<'g>(form: &Form<'g>, field: &Field<'g>, gaussian: &Gaussian<'g>) -> Form<'g> {
    let Whitening { density, old, new } = Whitening::new(field, gaussian);
    let mut whitened = form.changed([density, gaussian.log_jacobian()], &field.inputs, &old, &new);
    let roles = whitened.charts.iter_mut().flat_map(|chart| &mut chart.roles);
    roles.zip(field.mask()).for_each(|(role, is_score)| role.is_score = is_score);
    whitened
}

/// The distribution with L held as it is at `point`, so that a gradient takes two solves and no factorisation. The mean
/// and the logs of the pivots follow the scales to first order, which is enough where a large field pins the scales down.
pub fn pinned<'g>(field: &Field<'g>, gaussian: &Gaussian<'g>, point: &[f64]) -> Gaussian<'g> {
    let (graph, moving) = (field.graph(), [gaussian.field(None), gaussian.pivots.ln()]);
    let [factor, mut shift, pivots] = field.at_point(&[gaussian.factor, gaussian.shift, gaussian.pivots], point)[..]
    else {
        unreachable!("a value for each term")
    };
    let (all, mut log_pivots) = (graph.concat(&field.inputs), pivots.ln());
    for (scale, _) in field.mask().into_iter().enumerate().filter(|&(_, is_score)| !is_score) {
        let duals: Vec<_> = point.iter().enumerate().map(|(at, &x)| Dual64::new(x, f64::from(at == scale))).collect();
        let slopes = evaluate(&graph.arena(), &moving.map(|term| term.id), Point { inputs: &duals, given: &[] });
        let [of_mean, of_logs] = [0, 1].map(|at| graph.table(slopes[at].iter().map(|dual| dual.eps).collect()));
        let change = all.element(scale) - point[scale];
        shift = shift + change * Term::sparse(SparseOp::TimesTransposed, gaussian.pattern, &[factor, of_mean]);
        log_pivots = log_pivots + change * of_logs;
    }
    gaussian.with([factor, log_pivots.exp(), shift])
}
