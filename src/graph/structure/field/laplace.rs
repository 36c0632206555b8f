//! Finds the point about which to expand a field's density: the scales at the peak of their Laplace approximation, and
//! the field at its peak given those.
//!
//! The whitened density at scores of 0 is that approximation. So each round whitens about the latest point and climbs,
//! which is Newton's method for the field, with a line search to keep it safe.

use jams_engine::random::stream;
use jams_engine::target::Evaluator;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::surrogate::Field;
use super::whitened::Whitening;
use crate::graph::structure::ascent::climb;
use crate::graph::structure::precision::Gaussian;
use crate::graph::structure::tapes::Formula;
use crate::graph::{Graph, Point, Term, evaluate};

/// A point that still gains this much log density in a round, after so many, is on its way to infinity.
const SETTLED: f64 = 0.2;
const ROUNDS: usize = 16;
/// The most steps of a round, and the gain of one that ends it.
const CLIMB: (usize, f64) = (25, 2e-3);
/// At so many draws of standard normal scores the density must be positive, and its slopes must differ from a standard
/// normal's by less than this in mean square. Otherwise the field is far from normal, or presses on its bounds.
const DRAWS: usize = 12;
const MISFIT: f64 = 2.0;

pub type Approximation<'a> = &'a dyn for<'c> Fn(&Field<'c>, &[f64]) -> Option<Gaussian<'c>>;

/// `None` if there is none, or the approximation there is poor.
pub fn peak(field: &Field<'_>, approximation: Approximation<'_>, mut point: Vec<f64>) -> Option<Vec<f64>> {
    let is_score = field.mask();
    for _ in 0..ROUNDS {
        // A round leaves a factor's pattern and much data behind it.
        let copy = Graph::reopen(&field.graph().arena());
        let field = field.in_copy(&copy);
        let Whitening { density, old, new } = Whitening::new(&field, &approximation(&field, &point)?);
        let tapes = Formula::new(density, &field.inputs, 0).lay_out(&copy.arena());
        let (mut evaluator, mut white) = (tapes.evaluator(Vec::new()), values(&new, &point));
        if climb(&mut evaluator, &is_score, &mut white, CLIMB)? < SETTLED {
            return is_nearly_normal(&mut evaluator, &is_score, white).then_some(point);
        }
        point = values(&old, &white);
    }
    None
}

fn values(roots: &[Term<'_>], point: &[f64]) -> Vec<f64> {
    let ids: Vec<_> = roots.iter().map(|root| root.id).collect();
    let values = evaluate(&roots[0].graph.arena(), &ids, Point { inputs: point, given: &[] });
    values.iter().flat_map(|values| values.iter().copied()).collect()
}

fn is_nearly_normal(density: &mut dyn Evaluator, is_score: &[bool], mut point: Vec<f64>) -> bool {
    let (mut rng, mut gradient, mut misfits) = (stream(0, "field check", 0), point.clone(), Vec::new());
    let scores: Vec<_> = (0..point.len()).filter(|&at| is_score[at]).collect();
    for _ in 0..DRAWS {
        scores.iter().for_each(|&at| point[at] = rng.sample(StandardNormal));
        if !density.log_density_and_gradient(&point, &mut gradient).is_finite() {
            return false;
        }
        misfits.push(scores.iter().map(|&at| (gradient[at] + point[at]).powi(2)).sum::<f64>() / scores.len() as f64);
    }
    2 * misfits.into_iter().filter(|&misfit| misfit < MISFIT).count() > DRAWS
}
