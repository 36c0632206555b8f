//! The density without what may be its prior, however that is spelt: the terms that are concave, and those in which each
//! coordinate stands alone. It is a formula of its own, so that no rounding of those terms hides a slight slope.

use jams_engine::target::Evaluator;

use super::rules::Curvatures;
use crate::graph::structure::analysis::{Summand, propagate, summands};
use crate::graph::structure::form::Form;
use crate::graph::structure::tapes::{Formula, finite_or_zero_density};
use crate::graph::{Arena, Point, Term, evaluate};

pub struct Likelihood(Formula);

/// The coordinates that an element reads.
#[derive(Clone, Copy, Default, PartialEq)]
enum Reads {
    #[default]
    None,
    One(usize),
    Several,
}

impl Reads {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, either) | (either, Self::None) => either,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

impl Likelihood {
    /// `None` if it would be all of the density, or nothing.
    pub fn of(form: &Form<'_>) -> Option<Self> {
        let (graph, curvatures, mut parts) = (form.graph(), Curvatures::new(form.density, &[]), summands(form.density));
        let all = parts.len();
        parts.retain(|part| !curvatures.is_concave(part));
        let short: Vec<Term> =
            parts.iter().map(|part| part.term).filter(|term| term.len() <= form.dimension()).collect();
        let reads = propagate(&graph.unknown_nodes(&short), Reads::One, Reads::and, |_, [a, b, c]| a.and(b).and(c));
        parts.retain(|part| reads.get(&part.term.id).is_none_or(|reads| reads.contains(&Reads::Several)));
        let total = |Summand { term, weights }| graph.table(weights).times_or_zero(term).sum_of(term.len());
        let totals: Vec<Term> = parts.into_iter().map(total).collect();
        (1..all).contains(&totals.len()).then(|| Self(Formula::new(graph.total(&totals), &form.inputs(), form.sites)))
    }

    /// It is evaluated too seldom to be worth a tape.
    pub fn evaluator<'a>(&'a self, arena: &'a Arena, sites: &'a [f64]) -> impl Evaluator + 'a {
        Interpreter { formula: &self.0, arena, sites }
    }
}

struct Interpreter<'a> {
    formula: &'a Formula,
    arena: &'a Arena,
    sites: &'a [f64],
}

impl Evaluator for Interpreter<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let values = evaluate(self.arena, &self.formula.roots, Point { inputs: point, given: self.sites });
        gradient.iter_mut().zip(values[1..].iter().flat_map(|part| part.iter())).for_each(|(to, slope)| *to = *slope);
        finite_or_zero_density(values[0][0])
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        finite_or_zero_density(
            evaluate(self.arena, &self.formula.roots[..1], Point { inputs: point, given: self.sites })[0][0],
        )
    }
}
