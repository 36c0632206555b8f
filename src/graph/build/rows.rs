//! Makes one node of the equations that a loop solves, one in each of its steps.
//!
//! The node's body is a single step, with the equation inside it. If the loop carries the solution from step to step,
//! the whole recurrence then becomes such a node in place of a scan.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::abreast::{abreast, follows};
use super::extraction::Extraction;
use super::runge_kutta::in_single_steps;
use super::scalars::{Elements, slopes};
use super::{Carry, Graph, Term};
use crate::graph::arena::Equation;
use crate::graph::solve::{Anatomy, Method, Signature, Switches};
use crate::graph::{Index, NodeId, Op, Part};

/// Poses the equation of one step in a graph, given its variables, its function and its own terms there.
type Pose<'a> = dyn for<'b> Fn(&'b Graph, &[Term<'b>], &[Term<'b>], &[Term<'b>]) -> Option<Term<'b>> + 'a;

impl Graph {
    /// For each element of one step's solution, all the steps in turn. `None` if they must be solved one by one.
    ///
    /// The elements of the `function` are made from the pending `variables`. They and the method's `own` terms each have an
    /// element for each of `count` steps, or one for all. Or the function has rows of its own, and each array that it reads by rows is `arranged` for the steps.
    pub fn for_each_row<'g>(
        &'g self,
        count: usize,
        [variables, function, own]: [&[Term<'g>]; 3],
        arranged: &dyn Fn(Term<'g>) -> Term<'g>,
        pose: &Pose,
    ) -> Option<Term<'g>> {
        let step = Graph::default();
        let mut body = Extraction::new(&step, variables, function);
        let copies: Vec<_> = variables.iter().map(|variable| step.pending(variable.len())).collect();
        body.copies.extend(variables.iter().map(|variable| variable.id).zip(copies.iter().copied()));
        let function: Vec<_> = function.iter().map(|&term| body.one_row(term)).collect();
        body.read
            .iter_mut()
            .filter(|read| read.is_paired)
            .for_each(|read| read.term = arranged(read.term).spread(count));
        body.rows.clear();
        let own: Vec<_> = own.iter().map(|&term| body.one_row(term)).collect();
        let solution = pose(&step, &copies, &function, &own).filter(|_| !body.is_wasteful)?;
        let node = Loop::new(&vec![false; count], &body, &[], solution, self.number(0.0));
        node.finish(step)
    }

    /// The equations that have been posed since a node was made.
    pub fn equations_since<'g>(&'g self, first: Term<'g>) -> Vec<Term<'g>> {
        let arena = self.arena();
        arena
            .made_since(first.id)
            .into_iter()
            .filter(|&id| arena.equation_of(id).is_some())
            .map(|id| self.term(id))
            .collect()
    }

    /// The equations that lie between the states of a loop and their next values, arguments first.
    pub(super) fn equations_within<'g>(&'g self, first: Term<'g>, carries: &[Carry<'g>]) -> Vec<Term<'g>> {
        let next: Vec<_> = carries.iter().map(|carry| carry.next.id).collect();
        let (arena, mut stepwise) =
            (self.arena(), rustc_hash::FxHashSet::from_iter(carries.iter().map(|carry| carry.state.id)));
        let mut nodes = arena.order(&next, |id| id < first.id);
        nodes.retain(|&id| {
            arena[id].arguments.iter().any(|argument| stepwise.contains(argument)) && stepwise.insert(id)
        });
        nodes.into_iter().filter(|&id| arena.equation_of(id).is_some()).map(|id| self.term(id)).collect()
    }

    /// Defines the states of a loop that carries the solutions of equations. It gives a node that starts with each one's next
    /// values, unless the loop carries none, or is of data alone and has no solution.
    pub fn solve_in_turn<'g>(&'g self, first: Term<'g>, carries: &[Carry<'g>]) -> Option<Term<'g>> {
        let equations = self.equations_within(first, carries);
        if equations.is_empty() {
            return None;
        }
        let (rows, step) = (carries[0].state.len(), Graph::default());
        let (states, next): (Vec<_>, Vec<_>) = carries.iter().map(|carry| (carry.state, carry.next)).unzip();
        let mut body = Extraction::since(&step, first, &states, &next);
        let carried: Vec<_> = states.iter().map(|_| body.input(1)).collect();
        body.rows.extend(states.iter().map(|state| state.id).zip(carried.iter().copied()));
        let (mut solutions, nodes) = (Vec::new(), self.arena().made_since(first.id));
        for &node in &equations {
            let Op::Solution(equation) = node.op() else { continue };
            let equation = self.arena().equation(equation).clone();
            let read = node.arguments().into_iter().zip(&equation.signature.operands).skip(1);
            let inputs: Vec<_> = read
                .map(|(term, operand)| if operand.is_paired { body.one_row(term) } else { body.whole(term) })
                .collect();
            let solution = step.concat(&inputs).given_to(&equation, Part::Value);
            body.rows.insert(node.id, solution.element(0));
            for term in nodes.iter().map(|&id| self.term(id)) {
                if let Op::Gather(Index::Strided { start, .. }) = term.op()
                    && term.argument(0) == node
                {
                    body.rows.insert(term.id, solution.element(start as usize / rows));
                }
            }
            solutions.push(solution);
        }
        let results: Vec<_> = next.iter().map(|&next| body.one_row(next)).chain(solutions).collect();
        let initial = self.concat(&carries.iter().map(|carry| carry.initial).collect::<Vec<_>>());
        let follows = follows(first, &states, &[&next[..], &equations].concat());
        let node = Loop::new(&follows, &body, &carried, step.concat(&results), initial);
        let all = node.finish(step)?;
        let origin = self.arena().origin(equations[0].id);
        origin.into_iter().for_each(|span| _ = all.written_at(span));
        for (which, carry) in carries.iter().enumerate() {
            self.define(carry.state, self.concat(&[carry.initial, all.slice(which * rows, rows - 1)]));
        }
        // What the rest of the loop reads of the solutions is not solved again.
        let mut start = carries.len() * rows;
        for equation in equations {
            let node = &mut self.arena_mut().nodes[equation.id.position()];
            (node.op, node.arguments) =
                (Op::Gather(Index::Strided { start: start as u32, step: 1 }), [all.id][..].into());
            start += node.len;
        }
        Some(all)
    }
}

/// The node of a loop, but for the graph of its step, which is still in use.
struct Loop<'g> {
    signature: Signature,
    arguments: Vec<Term<'g>>,
    parts: Vec<(NodeId, usize)>,
}

impl<'g> Loop<'g> {
    /// `follows` says of each step whether it reads what is `carried`.
    fn new<'b>(
        follows: &[bool],
        body: &Extraction<'g, 'b>,
        carried: &[Term<'b>],
        results: Term<'b>,
        initial: Term<'g>,
    ) -> Self {
        let elements = Elements::new(results, carried, &body.varying());
        let (derivatives, sparsity) = elements.with_derivatives(false);
        let mut parts = vec![elements.values.clone(), derivatives];
        let short = in_single_steps(&elements.values).map(|(values, is_short)| {
            let lists = [(&sparsity.jacobian, &elements.unknowns), (&sparsity.direct, &elements.read)];
            let slopes = lists.into_iter().flat_map(|(entries, inputs)| {
                let found = BTreeMap::from_iter(slopes(&values, inputs, false));
                entries.iter().map(move |entry| found.get(entry).copied().unwrap_or(is_short.number(0.0)))
            });
            let all: Vec<_> = values.iter().copied().chain(slopes).collect();
            [values, all].map(|terms| [terms, vec![is_short]].concat())
        });
        parts.resize(Part::Step as usize, vec![results.number(0.0)]);
        let mut parts: Vec<_> = parts.iter().map(|terms| (results.graph.concat(terms).id, body.inputs)).collect();
        let paired = body.read.iter().filter(|read| read.is_paired).map(|read| read.input);
        let (rows, by_step) = (follows.len(), carried.iter().copied().chain(paired).collect::<Vec<_>>());
        let short_steps = short.map(|short| {
            let (abreast, short) = abreast(short, follows, &by_step, body.inputs);
            parts.extend(short.map(|part| (part.id, body.inputs + by_step.len() * abreast.width)));
            abreast
        });
        let read = body.read.iter().map(|read| (read.term, read.term.as_operand(read.is_paired)));
        let (arguments, operands) = [(initial, initial.as_operand(false))].into_iter().chain(read).unzip();
        let (method, len) = (Method::Rows { rows, carried: carried.len() }, rows * results.len());
        let anatomy = Arc::new(Anatomy::of_loop(sparsity, short_steps));
        Self {
            signature: Signature { method, operands, len, switches: Switches::default(), anatomy },
            arguments,
            parts,
        }
    }

    fn finish(self, step: Graph) -> Option<Term<'g>> {
        let Self { signature, arguments, parts } = self;
        arguments[0].graph.solution(Equation { signature, body: step.finish(), parts }, &arguments).ok()
    }
}
