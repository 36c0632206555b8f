//! Effects whose prior location is linear in the effects before them, as a recurrence that can be run forwards.

use rustc_hash::FxHashSet;

use super::coordinates::Form;
use super::hierarchy::Effects;
use crate::graph::structure::analysis::{Linearity, linearity};
use crate::graph::{Carry, Op, Term, gradient};

/// The most steps that a walk may look back.
const LONGEST_LAG: usize = 24;

pub struct Walk<'g> {
    /// The location, from placeholders for the effects one, two and more steps back.
    location: Term<'g>,
    placeholders: Vec<Term<'g>>,
    /// What those are at the first step.
    initial: Vec<Term<'g>>,
}

impl<'g> Walk<'g> {
    /// `None` if the location reads the effects in any other way. A nonlinear map may be chaotic, and is better left so.
    pub fn new(form: &Form<'g>, effects: &Effects<'g>) -> Option<Self> {
        let (graph, input, own) = (form.graph(), form.charts[effects.parameter].input, &effects.positions);
        let (mut lags, mut before) = (Vec::new(), [None; LONGEST_LAG]);
        for term in graph.unknown_nodes(&[effects.location]) {
            let Op::Gather(index) = term.op() else { continue };
            if term.argument(0) != input || term.len() != own.len() {
                continue;
            }
            let read: Vec<_> = (0..term.len()).map(|row| graph.arena().position(index, row) as u32).collect();
            let is_lag = |&lag: &usize| read[lag..] == own[..own.len() - lag];
            let Some(lag) = (1..own.len().min(LONGEST_LAG + 1)).find(is_lag) else { continue };
            for (known, &position) in before.iter_mut().zip(read[..lag].iter().rev()) {
                (*known.get_or_insert(position) == position && !own.contains(&position)).then_some(())?;
            }
            lags.push((term, lag));
        }
        let initial: Vec<_> = before.iter().flatten().map(|&position| input.element(position as usize)).collect();
        // They come after the form's own inputs and its displacements.
        let lens = [form.dimension()].into_iter().chain(initial.iter().map(|_| own.len()));
        let placeholders = form.spare_inputs(lens).split_off(1);
        let pairs: Vec<_> = lags.iter().map(|&(term, lag)| (term, placeholders[lag - 1])).collect();
        let walk = Self { location: graph.replaced(&[effects.location], &pairs)[0], placeholders, initial };
        (walk.is_linear() && !effects.are_read_by(form, &[walk.location])).then_some(walk)
    }

    fn is_linear(&self) -> bool {
        use Linearity::{Factor, Summand};
        let mut carried: FxHashSet<_> = self.placeholders.iter().map(|placeholder| placeholder.id).collect();
        self.location.graph.unknown_nodes(&[self.location]).into_iter().all(|term| {
            let arguments = term.arguments();
            let ways = (0..arguments.len()).filter(|&which| carried.contains(&arguments[which].id));
            let ways: Vec<_> = ways.map(|which| linearity(term.op(), which)).collect();
            carried.extend(ways.first().map(|_| term.id));
            ways.is_empty() || term.op().is_elementwise() && matches!(ways[..], [Factor | Summand] | [Summand, Summand])
        })
    }

    /// The location's slope in the step before and its value where that is 0, if it looks back no further.
    pub fn line(&self) -> Option<[Term<'g>; 2]> {
        let &[before] = &self.placeholders[..] else { return None };
        let slope = gradient(self.location.sum_of(before.len()), &[before])[0];
        before.graph.replaced(&[slope, self.location], &[(before, before.number(0.0))]).try_into().ok()
    }

    /// `step` takes the locations to the effects and to something else, and both are returned.
    pub fn run(&self, step: impl Fn(Term<'g>) -> (Term<'g>, Term<'g>)) -> (Term<'g>, Term<'g>) {
        let graph = self.location.graph;
        let pairs: Vec<_> =
            self.placeholders.iter().map(|&placeholder| (placeholder, graph.pending(placeholder.len()))).collect();
        let (effects, other) = step(graph.replaced(&[self.location], &pairs)[0]);
        let states = pairs.iter().map(|&(_, state)| state);
        let steps = states.clone().zip(&self.initial).zip([effects].into_iter().chain(states));
        let carries: Vec<_> = steps.map(|((state, &initial), next)| Carry { state, initial, next }).collect();
        graph.close_loop(pairs[0].1, &carries);
        (effects, other)
    }
}
