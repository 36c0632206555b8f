//! Finds which steps of a loop owe nothing to those before, and writes a step for many of them at once.

use rustc_hash::FxHashMap;

use super::Term;
use crate::graph::Op;
use crate::graph::solve::Abreast;

/// For each step, whether `results` read the `states` there. Data may choose a branch that does not.
///
/// No node before `first` depends on the states.
pub fn follows<'g>(first: Term<'g>, states: &[Term<'g>], results: &[Term<'g>]) -> Vec<bool> {
    let (graph, steps) = (first.graph, states[0].len());
    let mut reads: FxHashMap<_, _> = states.iter().map(|state| (state.id, vec![true; steps])).collect();
    let order = graph.arena().order(&results.iter().map(|term| term.id).collect::<Vec<_>>(), |id| id < first.id);
    for term in order.into_iter().map(|id| graph.term(id)) {
        let arguments: Vec<_> = term.arguments().iter().map(|argument| reads.get(&argument.id)).collect();
        if arguments.iter().all(Option::is_none) {
            continue;
        }
        let choice = (term.op() == Op::Select && term.argument(0).is_known()).then(|| term.argument(0).values());
        let at = |step: usize| {
            let taken = match &choice {
                Some(holds) if holds[step.min(holds.len() - 1)] != 0.0 => 1..2,
                Some(_) => 2..3,
                None => 0..arguments.len(),
            };
            arguments[taken].iter().flatten().any(|reads| reads[step])
        };
        let own = (0..steps).map(at).collect();
        reads.insert(term.id, own);
    }
    (0..steps).map(|step| results.iter().filter_map(|term| reads.get(&term.id)).any(|reads| reads[step])).collect()
}

/// Each list of `parts` as arrays over the lanes, end to end. The inputs that differ `by_step` are arrays from `start` on.
pub fn abreast<'b>(
    parts: [Vec<Term<'b>>; 2],
    follows: &[bool],
    by_step: &[Term<'b>],
    start: usize,
) -> (Abreast, [Term<'b>; 2]) {
    let (graph, roots) = (parts[0][0].graph, parts.concat());
    let is_scalar = |term: &Term| term.len() == 1 && (term.op().is_elementwise() || term.arguments().is_empty());
    let abreast = match graph.unknown_nodes(&roots).iter().all(is_scalar) {
        true => Abreast::new(follows),
        false => Abreast::in_single_file(follows.len()),
    };
    let width = abreast.width;
    let array = |(which, input): (usize, &Term)| (input.id, graph.input(start + which * width, width));
    let arrays: FxHashMap<_, _> = by_step.iter().enumerate().map(array).collect();
    let done = graph.substitution(&roots, |term, _| arrays.get(&term.id).copied());
    let joined =
        |terms: Vec<Term<'b>>| graph.concat(&Vec::from_iter(terms.into_iter().map(|term| done.of(term).spread(width))));
    (abreast, parts.map(joined))
}
