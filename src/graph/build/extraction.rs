//! Copies what depends on some nodes into a graph of its own. All else that it reads becomes an input there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Carry, Graph, Term};
use crate::graph::solve::Operand;
use crate::graph::{Index, NodeId, Op};

impl Term<'_> {
    /// Whether the parameters move it. Within the body of an equation, what is not known may yet be data.
    pub(super) fn varies(self) -> bool {
        let fixed = self.graph.fixed_inputs.borrow();
        let is_moving = |term: &Term| term.arguments().is_empty() && !fixed.contains(&term.id);
        !self.is_known() && (fixed.is_empty() || self.graph.unknown_nodes(&[self]).iter().any(is_moving))
    }

    pub(super) fn as_operand(self, is_paired: bool) -> Operand {
        Operand { len: self.len(), is_paired, varies: self.varies() }
    }
}

/// A node of the outer graph that the body reads, and the input that stands for it there.
pub struct Read<'g, 'b> {
    pub term: Term<'g>,
    pub is_paired: bool,
    pub input: Term<'b>,
}

/// Copies the nodes that depend on the solver's variables from the graph `'g` to the body `'b`.
pub struct Extraction<'g, 'b> {
    body: &'b Graph,
    dependent: FxHashSet<NodeId>,
    pub copies: FxHashMap<NodeId, Term<'b>>,
    /// For an array, the copy of one of its rows.
    pub rows: FxHashMap<NodeId, Term<'b>>,
    /// Whether a row could be had only by working out its whole array.
    pub is_wasteful: bool,
    pub read: Vec<Read<'g, 'b>>,
    /// How many numbers the body takes so far.
    pub inputs: usize,
}

impl<'g, 'b> Extraction<'g, 'b> {
    /// For what `roots` need of `variables`, none of which is older than the first. The caller says what those become.
    pub fn new(body: &'b Graph, variables: &[Term<'g>], roots: &[Term<'g>]) -> Self {
        Self::since(body, variables.first().copied().unwrap_or(roots[0]), variables, roots)
    }

    /// The same, where no node before `first` depends on them.
    pub fn since(body: &'b Graph, first: Term<'g>, variables: &[Term<'g>], roots: &[Term<'g>]) -> Self {
        let (arena, roots) = (first.graph.arena(), roots.iter().map(|root| root.id).collect::<Vec<_>>());
        let mut dependent: FxHashSet<_> = variables.iter().map(|variable| variable.id).collect();
        for id in arena.order(&roots, |id| id < first.id || arena[id].known) {
            if arena[id].arguments.iter().any(|argument| dependent.contains(argument)) {
                dependent.insert(id);
            }
        }
        let (copies, rows, read) = Default::default();
        Self { body, dependent, copies, rows, is_wasteful: false, read, inputs: 0 }
    }

    /// The inputs that stand for what is read and varies.
    pub fn varying(&self) -> Vec<Term<'b>> {
        self.read.iter().filter(|read| read.term.varies()).map(|read| read.input).collect()
    }

    pub fn input(&mut self, len: usize) -> Term<'b> {
        self.inputs += len;
        self.body.input(self.inputs - len, len)
    }

    fn read(&mut self, term: Term<'g>, is_paired: bool) -> Term<'b> {
        if term.is_known() && !is_paired {
            return self.body.table(term.values().to_vec());
        }
        let input = self.input(if is_paired { 1 } else { term.len() });
        self.body.fixed_inputs.borrow_mut().extend((!term.varies()).then_some(input.id));
        self.read.push(Read { term, is_paired, input });
        input
    }

    /// A copy of all of `root`.
    pub fn whole(&mut self, root: Term<'g>) -> Term<'b> {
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
            Op::Sparse(op, pattern) => Op::Sparse(op, inner.push_pattern(outer.pattern(pattern).clone())),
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
    pub fn one_row(&mut self, root: Term<'g>) -> Term<'b> {
        let graph = root.graph;
        let goes_by_rows = |term: Term| term.len() > 1 && term.op().is_elementwise();
        let order =
            graph.arena().order(&[root.id], |id| !self.dependent.contains(&id) || !goes_by_rows(graph.term(id)));
        for term in order.into_iter().map(|id| graph.term(id)) {
            let row = match term.op() {
                _ if self.rows.contains_key(&term.id) => continue,
                _ if term.len() == 1 => self.whole(term),
                _ if !self.dependent.contains(&term.id) => self.read(term, true),
                Op::Gather(_) if term.argument(0).len() == 1 => self.whole(term.argument(0)),
                op if op.is_elementwise() => self.body.elementwise(
                    op,
                    &term.arguments().iter().map(|argument| self.rows[&argument.id]).collect::<Vec<_>>(),
                ),
                Op::Gather(index) => {
                    let (source, len) = (term.argument(0), term.argument(0).len());
                    let position = self.read(graph.count(len).gather_by(index, term.len()).spread(term.len()), true);
                    self.body.count(len).equals(position).select(self.whole(source), 0.0).sum_of(len)
                }
                _ => {
                    self.is_wasteful = true;
                    let row = self.read(graph.count(term.len()), true);
                    self.body.count(term.len()).equals(row).select(self.whole(term), 0.0).sum_of(term.len())
                }
            };
            self.rows.insert(term.id, row);
        }
        self.rows[&root.id]
    }
}
