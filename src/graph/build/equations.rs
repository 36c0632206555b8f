//! Makes a node of an equation.
//!
//! The equation's function is first built in this graph, from pending nodes that stand for the solver's variables. What
//! depends on those is then copied into a graph of its own, the *body*. All else that the function reads stays here, is
//! computed once for each solve, and becomes an argument of the node.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::rounding::rounding;
use super::runge_kutta::RightSide;
use super::switches::switches;
use super::{Carry, Graph, Term};
use crate::graph::arena::Equation;
use crate::graph::solve::{Method, Operand, Signature, Switches, Unsolved};
use crate::graph::{Index, NodeId, Op, gradient, interpret};

impl Graph {
    /// The `len` elements of the solution, where `function` was built from the pending `variables`, and `own` are the
    /// method's own arguments. For a root or an integral, the elements of `function` and `own` pair with the solution's.
    ///
    /// An equation of data alone is solved at once, and only that can fail here.
    pub fn equation<'g>(
        &'g self,
        method: Method,
        variables: &[Term<'g>],
        function: Term<'g>,
        own: &[Term<'g>],
        len: usize,
    ) -> Result<Term<'g>, Unsolved> {
        let inner = Graph::default();
        let mut body = Extraction::new(&inner, variables, function);
        let (value, unknowns) = match method {
            Method::Ode { states, .. } => (body.whole(function).spread(states), &variables[1..]),
            Method::Root => (body.one_row(function), variables),
            Method::Integral => (body.one_row(function), &[][..]),
        };
        let copies: Vec<_> = variables.iter().map(|variable| body.copies[&variable.id]).collect();
        let varying: Vec<_> = body.read.iter().filter(|read| !read.term.is_known()).map(|read| read.input).collect();
        let unknowns = &copies[copies.len() - unknowns.len()..];
        let derivatives = with_derivatives(value, &[unknowns, &varying].concat());
        let (switches, sides, gap) = match method {
            // A root is kept between two signs, and so cannot be passed over.
            Method::Root => (Switches::default(), inner.number(0.0), inner.number(0.0)),
            _ => switches(value, copies[0], &copies[1..], inner.input(body.inputs, 1)),
        };
        let is_first_state = |which| which == 0 && matches!(method, Method::Ode { .. });
        let own = own.iter().enumerate().map(|(which, &term)| (term, !is_first_state(which)));
        let (arguments, operands): (Vec<_>, Vec<_>) = own
            .chain(body.read.iter().map(|read| (read.term, read.is_paired)))
            .map(|(term, is_paired)| (term, Operand { len: term.len(), is_paired, varies: !term.is_known() }))
            .unzip();
        let signature = Signature { method, operands, len, switches };
        let gap = with_derivatives(gap, &[&copies[..], &varying].concat());
        let mut parts = [value, derivatives, rounding(value, &copies)].map(|part| (part, body.inputs)).to_vec();
        parts.extend([sides, gap].map(|part| (part, body.inputs + 1)));
        if let Method::Ode { .. } = method {
            let right_side = RightSide { time: copies[0], state: unknowns, value, derivatives, inputs: body.inputs };
            parts.extend([1, signature.ode_width()].map(|width| right_side.step(width)));
        }
        let parts = parts.into_iter().map(|(root, inputs)| (root.id, inputs)).collect();
        let equation = Equation { signature, body: inner.finish(), parts };
        if arguments.iter().all(|argument| argument.is_known()) {
            let values: Vec<_> = arguments.iter().map(|argument| argument.values()).collect();
            let mut solution = vec![0.0; len];
            interpret::solve(&equation, &values.iter().map(|values| &values[..]).collect::<Vec<_>>(), &mut solution)?;
            return Ok(self.table(solution));
        }
        let op = Op::Solution(self.arena_mut().push_equation(Arc::new(equation)));
        Ok(self.node(op, &arguments, len))
    }
}

/// A row for each element of `value`: that element, and its derivatives in `inputs`.
fn with_derivatives<'g>(value: Term<'g>, inputs: &[Term<'g>]) -> Term<'g> {
    let mut entries = Vec::new();
    for element in (0..value.len()).map(|position| value.element(position)) {
        entries.push(element);
        entries
            .extend(gradient(element, inputs).into_iter().zip(inputs).map(|(slope, input)| slope.spread(input.len())));
    }
    value.graph.concat(&entries)
}

/// A node of the outer graph that the body reads, and the input that stands for it there.
struct Read<'g, 'b> {
    term: Term<'g>,
    is_paired: bool,
    input: Term<'b>,
}

/// Copies the nodes that depend on the solver's variables from the graph `'g` to the body `'b`.
struct Extraction<'g, 'b> {
    body: &'b Graph,
    dependent: FxHashSet<NodeId>,
    copies: FxHashMap<NodeId, Term<'b>>,
    read: Vec<Read<'g, 'b>>,
    /// How many numbers the body takes so far.
    inputs: usize,
}

impl<'g, 'b> Extraction<'g, 'b> {
    fn new(body: &'b Graph, variables: &[Term<'g>], function: Term<'g>) -> Self {
        let arena = function.graph.arena();
        let mut dependent: FxHashSet<_> = variables.iter().map(|variable| variable.id).collect();
        for id in arena.order(&[function.id], |id| id < variables[0].id || arena[id].known) {
            if arena[id].arguments.iter().any(|argument| dependent.contains(argument)) {
                dependent.insert(id);
            }
        }
        let mut extraction = Self { body, dependent, copies: FxHashMap::default(), read: Vec::new(), inputs: 0 };
        for variable in variables {
            let input = extraction.input(variable.len());
            extraction.copies.insert(variable.id, input);
        }
        extraction
    }

    fn input(&mut self, len: usize) -> Term<'b> {
        self.inputs += len;
        self.body.input(self.inputs - len, len)
    }

    fn read(&mut self, term: Term<'g>, is_paired: bool) -> Term<'b> {
        if term.is_known() && !is_paired {
            return self.body.table(term.values().to_vec());
        }
        let input = self.input(if is_paired { 1 } else { term.len() });
        self.read.push(Read { term, is_paired, input });
        input
    }

    /// A copy of all of `root`.
    fn whole(&mut self, root: Term<'g>) -> Term<'b> {
        let is_leaf = |id| !self.dependent.contains(&id) || self.copies.contains_key(&id);
        let order = root.graph.arena().order(&[root.id], is_leaf);
        for term in order.into_iter().map(|id| root.graph.term(id)) {
            match term.op() {
                _ if self.copies.contains_key(&term.id) => {}
                _ if !self.dependent.contains(&term.id) => {
                    let input = self.read(term, false);
                    self.copies.insert(term.id, input);
                }
                Op::Scan(scan) => self.copy_scan(term.graph, scan),
                _ => self.copy(term),
            }
        }
        self.copies[&root.id]
    }

    /// Copies a node whose arguments have been copied.
    fn copy(&mut self, term: Term<'g>) {
        let (outer, mut inner) = (term.graph.arena(), self.body.arena_mut());
        let mut index = |index| if let Index::Listed(list) = index { inner.index_of(outer.list(list)) } else { index };
        let arguments: Vec<_> = term.arguments().iter().map(|argument| self.copies[&argument.id]).collect();
        let op = match term.op() {
            Op::Gather(positions) => Op::Gather(index(positions)),
            Op::Scatter(positions) => Op::Scatter(index(positions)),
            Op::Solution(equation) => Op::Solution(inner.push_equation(outer.equation(equation).clone())),
            op => op,
        };
        drop(inner);
        self.copies.insert(term.id, self.body.node(op, &arguments, term.len()));
    }

    fn copy_scan(&mut self, graph: &'g Graph, scan: u32) {
        let scan = graph.arena().scan(scan).clone();
        self.copies.extend(scan.states.iter().map(|&state| (state, self.body.pending(scan.steps))));
        scan.body.iter().for_each(|&id| self.copy(graph.term(id)));
        let carry = |which: usize| {
            let [state, initial, next] = [&scan.states, &scan.initial, &scan.next].map(|ids| self.copies[&ids[which]]);
            Carry { state, initial, next }
        };
        let carries: Vec<_> = (0..scan.states.len()).map(carry).collect();
        self.body.make_scan(carries[0].state.id, &carries, scan.backwards);
    }

    /// A scalar that is any one element of `root`, given that row of the arrays that it reads.
    fn one_row(&mut self, root: Term<'g>) -> Term<'b> {
        let graph = root.graph;
        let goes_by_rows = |term: Term| term.len() > 1 && term.op().is_elementwise();
        let order =
            graph.arena().order(&[root.id], |id| !self.dependent.contains(&id) || !goes_by_rows(graph.term(id)));
        let mut rows = FxHashMap::default();
        for term in order.into_iter().map(|id| graph.term(id)) {
            let row = match term.op() {
                _ if term.len() == 1 => self.whole(term),
                _ if !self.dependent.contains(&term.id) => self.read(term, true),
                Op::Gather(_) if term.argument(0).len() == 1 => self.whole(term.argument(0)),
                op if op.is_elementwise() => self
                    .body
                    .elementwise(op, &term.arguments().iter().map(|argument| rows[&argument.id]).collect::<Vec<_>>()),
                _ => {
                    let row = self.read(graph.count(term.len()), true);
                    self.body.count(term.len()).equals(row).select(self.whole(term), 0.0).sum_of(term.len())
                }
            };
            rows.insert(term.id, row);
        }
        rows[&root.id]
    }
}
