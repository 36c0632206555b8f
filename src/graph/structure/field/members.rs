//! Chooses the parameters that make up a field. All others are its *scales*, whatever part they play.

use super::surrogate::Kernel;
use crate::graph::Term;
use crate::graph::structure::analysis::{Linearity, is_guard, linearity};
use crate::graph::structure::form::Form;
use crate::graph::structure::precision::{Degree, Degrees, SMALLEST};

/// Each parameter takes a few passes over the graph, so only the largest are tried.
const MOST_TRIALS: usize = 48;

/// The parameters that may be members, the largest first. None unless one is large enough.
pub fn by_size(form: &Form<'_>) -> Vec<usize> {
    let len = |at: usize| form.charts[at].input.len();
    let mut all: Vec<_> = (0..form.charts.len()).filter(|&at| len(at) > 0).collect();
    all.sort_by_key(|&at| std::cmp::Reverse(len(at)));
    all.truncate(if all.first().is_some_and(|&at| len(at) >= SMALLEST) { MOST_TRIALS } else { 0 });
    all
}

pub fn inputs_of<'g>(form: &Form<'g>, members: &[usize]) -> Vec<Term<'g>> {
    members.iter().map(|&at| form.charts[at].input).collect()
}

/// Those in which the density is quadratic, all together. They leave something to sample.
pub fn normal_members(form: &Form<'_>) -> Vec<usize> {
    let (nodes, mut members) = (form.graph().unknown_nodes(&[form.density]), Vec::new());
    for candidate in by_size(form) {
        members.push(candidate);
        if Degrees::new(&nodes, &inputs_of(form, &members)).of(form.density) != Degree::Quadratic {
            members.pop();
        }
    }
    if inputs_of(form, &members).iter().map(|input| input.len()).sum::<usize>() == form.dimension() {
        members.pop();
    }
    members
}

/// The large parameters that have something like a normal prior, and those that are added to them. None scales another.
pub fn latent_members(form: &Form<'_>) -> Vec<usize> {
    let (nodes, mut members) = (form.graph().unknown_nodes(&[form.density]), Vec::new());
    let mut field = Degrees::new(&nodes, &[]);
    for candidate in by_size(form) {
        let input = form.charts[candidate].input;
        let own = Degrees::new(&nodes, &[input]);
        let is_field =
            input.len() >= SMALLEST && own.leaves.iter().any(|&leaf| Kernel::of(leaf, &own).is_like_normal());
        let meetings = meets(&nodes, &field, &own, is_field).zip(meets(&nodes, &own, &field, true));
        if meetings.is_some_and(|(is_added, takes)| is_added || takes || is_field) {
            members.push(candidate);
            field = Degrees::new(&nodes, &inputs_of(form, &members));
        }
    }
    members
}

/// Whether `other` is added to a term of `own` within a leaf, as it is or, if it `may_bend`, through a function.
/// `None` if the two meet there in any other way.
fn meets(nodes: &[Term<'_>], own: &Degrees<'_>, other: &Degrees<'_>, may_bend: bool) -> Option<bool> {
    let mut is_added = false;
    for &term in nodes.iter().filter(|&&term| own.of(term) > Degree::Free && !is_guard(term)) {
        for (which, argument) in term.arguments().into_iter().enumerate() {
            if own.of(argument) > Degree::Free || other.of(argument) == Degree::Free {
                continue;
            }
            (linearity(term.op(), which) == Linearity::Summand).then_some(())?;
            if !own.trunk.contains(&term.id) && !other.trunk.contains(&term.id) {
                (may_bend || other.of(argument) == Degree::Linear).then_some(())?;
                is_added = true;
            }
        }
    }
    Some(is_added)
}
