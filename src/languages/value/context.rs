//! Where in a model a value is being built: the graph, the loops around it, and the guards met so far.

use std::cell::{Cell, RefCell};

use rustc_hash::{FxHashMap, FxHashSet};

use super::abort::Abort;
use super::array::{Cells, FEW, Value};
use super::discrete::Discrete;
use super::gaps::{GapAt, Gaps};
use super::guard::Guard;
use super::words::excerpt;
use crate::graph::{Graph, NodeId, Op, Term};
use crate::problem::{Problem, Source, Span};

pub struct Context<'g> {
    pub graph: &'g Graph,
    pub source: &'g Source,
    pub vector_loop: Option<VectorLoop<'g>>,
    /// The loops that are being written out: each one's counter, and the value that it has.
    pub unrolled: Vec<(&'g str, i64)>,
    /// A size that has just been found to differ among the active steps of the vectorised loop, with -1 in the others.
    pub uneven: Cell<Option<Term<'g>>>,
    pub guards: Vec<Guard>,
    pub discrete: Discrete<'g>,
    /// Whether a condition or an index may depend on any unknown, and not only on discrete ones.
    pub branches_on_parameters: bool,
    pub gaps: Gaps<'g>,
    /// How many given values there are: declared values on their way to a point, and random draws.
    pub given: usize,
    /// The terms of the values whose rows sum to 1 by construction.
    simplexes: FxHashSet<Vec<NodeId>>,
    /// For each element of such a row of two, the other.
    other_shares: FxHashMap<NodeId, Term<'g>>,
    /// The Cholesky factors of the matrices that were built from theirs.
    factors: FxHashMap<NodeId, Value<'g>>,
    /// Nodes that have been found to read nothing that is pending.
    settled: RefCell<FxHashSet<NodeId>>,
}

/// A loop that is being lowered once for all its steps.
pub struct VectorLoop<'g> {
    pub counter: &'g str,
    pub first: i64,
    pub count: usize,
    /// The steps that the `if`s around this place let through, unless that is all of them.
    pub mask: Option<Term<'g>>,
    /// How many loops that are being written out lie around this one.
    pub outer_loops: usize,
    /// Grows with each loop that is being written out within this one, so that deep nests give way.
    pub copies: usize,
    /// The first read of an outer `var` that the loop changes. What it finds is settled when the loop ends.
    pub first_pending: Option<Term<'g>>,
}

impl<'g> Context<'g> {
    pub fn new(graph: &'g Graph, source: &'g Source) -> Self {
        Self {
            graph,
            source,
            vector_loop: None,
            unrolled: Vec::new(),
            uneven: Cell::default(),
            guards: Vec::new(),
            discrete: Discrete::default(),
            branches_on_parameters: false,
            gaps: Gaps::default(),
            given: 0,
            simplexes: FxHashSet::default(),
            other_shares: FxHashMap::default(),
            factors: FxHashMap::default(),
            settled: RefCell::default(),
        }
    }

    pub fn number(&self, value: f64, span: Span) -> Value<'g> {
        Value::scalar(self.graph.number(value), span)
    }

    pub fn integer(&self, value: i64, span: Span) -> Value<'g> {
        Value::scalar(self.graph.integers(vec![value]), span).with_integer(true)
    }

    /// The text of an expression, on one line and cut short, for messages.
    pub fn text(&self, span: Span) -> String {
        excerpt(self.source, span)
    }

    /// Gives a value its name in formulas.
    pub fn label(&self, name: &str, value: &Value<'g>) {
        let suffix: String = self.unrolled.iter().map(|(_, step)| format!("_{step}")).collect();
        let array = value.as_variable(&format!("{name}{suffix}"));
        match &value.cells {
            Cells::Packed(term) => term.name_array(array),
            Cells::Uniform(term) if value.size() == 1 => term.name(&array.name, &[]),
            Cells::Uniform(_) => {}
            Cells::Apart(terms) => {
                terms.iter().zip(0..).for_each(|(term, position)| term.name(&array.element_caption(position), &[]));
            }
        }
    }

    /// Notes that each row sums to 1, which then needs no check at each point.
    pub fn note_simplex(&mut self, value: &Value<'g>) {
        let ids = |terms: &[Term]| terms.iter().map(|term| term.id).collect();
        if !value.is_known() && !matches!(value.cells, Cells::Uniform(_)) {
            self.simplexes.insert(ids(value.terms()));
            self.simplexes.extend((value.shape.len() == 1 && value.size() <= FEW).then(|| ids(&value.elements())));
            if value.shape[..] == [2] {
                self.other_shares.extend([0, 1].map(|which| (value.element(which).id, value.element(1 - which))));
            }
        }
    }

    /// 1 less this, if it is one of two shares. Written so, the two can be seen to be alike.
    pub fn other_share(&self, share: Term<'g>) -> Option<Term<'g>> {
        self.other_shares.get(&share.id).copied()
    }

    pub fn is_simplex(&self, terms: &[Term<'g>]) -> bool {
        self.simplexes.contains(&terms.iter().map(|term| term.id).collect::<Vec<_>>())
    }

    /// Notes the Cholesky factors of a stack of matrices. Factorising them again would cost time, and might fail.
    pub fn note_factors(&mut self, stack: &Value<'g>, factors: &Value<'g>) {
        if let Cells::Packed(term) = stack.cells {
            self.factors.insert(term.id, factors.clone());
        }
    }

    /// The factors of a noted stack, or of any selection of whole matrices from it.
    pub fn factor_of(&self, matrices: &Value<'g>) -> Option<Value<'g>> {
        let Cells::Packed(term) = matrices.cells else { return None };
        let (factors, positions) = match (self.factors.get(&term.id), term.op()) {
            (Some(factors), _) => (factors, Vec::from_iter(0..term.len() as u32)),
            (None, Op::Gather(index)) => {
                let factors = self.factors.get(&term.argument(0).id)?;
                (factors, (0..term.len()).map(|row| self.graph.arena().position(index, row) as u32).collect())
            }
            _ => return None,
        };
        let area = factors.width().pow(2);
        let is_whole =
            |matrix: &[u32]| (matrix[0] as usize).is_multiple_of(area) && matrix.is_sorted_by(|a, b| a + 1 == *b);
        (matrices.width() == factors.width() && positions.chunks(area).all(is_whole))
            .then(|| factors.take(&matrices.shape, &positions))
    }

    /// Sets aside given values.
    pub fn given(&mut self, shape: &[usize], span: Span) -> (usize, Value<'g>) {
        let (offset, size) = (self.given, shape.iter().product());
        self.given += size;
        (offset, Value::packed(shape, self.graph.given(offset, size), span))
    }

    /// Which steps are active, unless all are.
    pub fn mask(&self) -> Option<Term<'g>> {
        self.vector_loop.as_ref()?.mask
    }

    pub fn masked(&self, term: Term<'g>, elsewhere: f64) -> Term<'g> {
        self.mask().map_or(term, |mask| mask.select(term, elsewhere))
    }

    /// A known term as one number, if it is the same in all active steps.
    pub fn where_active(&self, term: Term<'g>) -> Term<'g> {
        let Some(mask) = self.mask().filter(|_| term.len() > 1 && term.is_known()) else { return term };
        let (mask, values) = (mask.values(), term.values());
        let mut active = (0..values.len()).filter(|&step| mask[step] != 0.0);
        active
            .next()
            .filter(|&first| active.all(|step| values[step] == values[first]))
            .map_or(term, |step| term.element(step))
    }

    /// Gives up the vectorised loop, since this size differs among its steps.
    pub fn varies(&self, size: Term<'g>) -> Abort {
        self.uneven.set(Some(self.masked(size, -1.0)));
        Abort::Unroll
    }

    /// Whether the vectorised loop has read a `var` that it changes.
    pub fn is_in_recurrence(&self) -> bool {
        self.vector_loop.as_ref().is_some_and(|vector_loop| vector_loop.first_pending.is_some())
    }

    /// Whether any of these waits for such a read, or for the variables of a solver.
    pub fn reads_pending(&self, terms: &[Term<'g>]) -> bool {
        let (arena, settled) = (self.graph.arena(), &mut *self.settled.borrow_mut());
        let roots: Vec<_> = terms.iter().map(|term| term.id).collect();
        for id in arena.order(&roots, |id| arena[id].known || settled.contains(&id)) {
            let node = &arena[id];
            if node.known || node.op != Op::Pending && node.arguments.iter().all(|argument| settled.contains(argument))
            {
                settled.insert(id);
            }
        }
        roots.iter().any(|root| !settled.contains(root))
    }

    pub fn step_count(&self) -> usize {
        self.vector_loop.as_ref().map_or(1, |vector_loop| vector_loop.count)
    }

    /// The gaps of the data among the elements of `value` in the active steps, if its other elements are known.
    pub fn gaps_in(&self, value: &Value<'g>) -> Option<Vec<GapAt>> {
        self.gaps.within(value, self.step_count(), self.mask())
    }

    /// A fault may lie in a masked step, where it is none; writing the loop out settles that.
    pub fn unless_masked(&self, problem: Problem) -> Abort {
        if self.mask().is_some() { Abort::Unroll } else { problem.into() }
    }

    /// " when i = 3", for the loops around a fault.
    pub fn when(&self, step: usize) -> String {
        let mut loops = self.unrolled.clone();
        if let Some(vector_loop) = &self.vector_loop {
            loops.insert(vector_loop.outer_loops, (vector_loop.counter, vector_loop.first + step as i64));
        }
        let loops: Vec<_> = loops.iter().map(|(name, step)| format!("{name} = {step}")).collect();
        if loops.is_empty() { String::new() } else { format!(" when {}", loops.join(" and ")) }
    }
}
