//! Takes a field's standard scores for its coordinates, as Kleppe (2019) does.
//!
//! The normal distribution that they are scores in follows the scales, so there is no funnel, and it takes in the data,
//! so they are nearly independent. It is only a change of coordinates: any such distribution gives the same posterior.

use num_dual::Dual64;

use super::surrogate::Field;
use crate::graph::structure::form::Form;
use crate::graph::structure::precision::Gaussian;
use crate::graph::{Point, Term, evaluate};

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

/// The distribution to first order in the scales about `point`, so that a gradient takes solves and no factorisation.
/// That is enough where a large field pins the scales down. L keeps its unit diagonal, so the Jacobian is still the pivots'.
pub fn pinned<'g>(field: &Field<'g>, gaussian: &Gaussian<'g>, point: &[f64]) -> Gaussian<'g> {
    let (graph, moving) = (field.graph(), [gaussian.factor, gaussian.pivots.ln(), gaussian.field(None)]);
    let (all, mut tangents) = (graph.concat(&field.inputs), field.at_point(&moving, point));
    for (scale, _) in field.mask().into_iter().enumerate().filter(|&(_, is_score)| !is_score) {
        let duals: Vec<_> = point.iter().enumerate().map(|(at, &x)| Dual64::new(x, f64::from(at == scale))).collect();
        let slopes = evaluate(&graph.arena(), &moving.map(|term| term.id), Point { inputs: &duals, given: &[] });
        for (tangent, slopes) in tangents.iter_mut().zip(slopes) {
            let slopes = graph.table(slopes.iter().map(|dual| dual.eps).collect());
            *tangent = *tangent + (all.element(scale) - point[scale]) * slopes;
        }
    }
    gaussian.with(tangents[0], tangents[1].exp(), tangents[2])
}
