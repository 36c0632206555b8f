//! Proves that a density is log-concave: wholly, or whatever values a few scales are held at.

use super::rules::{Curvature, Curvatures};
use crate::graph::structure::analysis::summands_and_guards;
use crate::graph::structure::form::Form;
use crate::graph::{Op, Term, Unary};

/// Each scale takes a few climbs to search along, and with more than this those are no saving.
const MOST_SCALES: usize = 3;
/// A prior has at most so many terms that are no power or logarithm. More may be a likelihood, written out row by row.
const TERMS_OF_A_PRIOR: usize = 2;

/// The coordinates of `working` given which the `written` form is log-concave: none at all if it is so in every one.
pub fn concave_given(written: &Form<'_>, working: &Form<'_>) -> Option<Vec<usize>> {
    if is_concave(written.density, &[]) {
        return Some(Vec::new());
    }
    let nodes = written.graph().unknown_nodes(&[written.density]);
    let is_scale = |input: &Term| {
        let is_transform = |term: &Term| matches!(term.op(), Op::Unary(Unary::Exp | Unary::InvLogit));
        nodes.iter().any(|term| is_transform(term) && term.argument(0) == *input)
    };
    let scales: Vec<Term> = written.inputs().into_iter().filter(is_scale).take(MOST_SCALES + 1).collect();
    let is_few = (1..=MOST_SCALES).contains(&scales.iter().map(|scale| scale.len()).sum());
    let held = written.charts.iter().zip(&working.charts).filter(|(chart, _)| scales.contains(&chart.input));
    (is_few && is_concave(written.density, &scales)).then(|| held.flat_map(|(_, chart)| chart.range()).collect())
}

/// Whether it is concave in all other inputs, whatever values the `fixed` ones have and however they act.
pub fn is_concave_given<'g>(density: Term<'g>, fixed: &[Term<'g>]) -> bool {
    is_concave_by(density, &Curvatures::with_fixed(density, fixed), 0)
}

fn is_concave<'g>(density: Term<'g>, held: &[Term<'g>]) -> bool {
    is_concave_by(density, &Curvatures::new(density, held), held.len())
}

fn is_concave_by(density: Term<'_>, curvatures: &Curvatures, scales: usize) -> bool {
    let (summands, guards) = summands_and_guards(density);
    let priors = summands.iter().filter(|summand| curvatures.of(summand.term) == Curvature::Smooth);
    priors.count() <= TERMS_OF_A_PRIOR * scales
        && summands.iter().all(|summand| curvatures.is_concave(summand))
        && guards.iter().all(|guard| curvatures.is_convex_set(guard.term.argument(0)))
}
