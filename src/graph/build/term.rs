//! A graph under construction, and handles to its nodes.

use std::cell::{Ref, RefCell, RefMut};
use std::sync::Arc;

use jams_engine::target::Variable;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::graph::ops::Interval;
use crate::graph::{Arena, Binary, NodeId, Op, Unary};
use crate::problem::Span;

/// A covariance in its eigenvectors' coordinates.
#[derive(Clone, Copy)]
pub(super) struct Spectrum {
    /// A row times this matrix has independent elements.
    pub rotation: NodeId,
    pub variances: NodeId,
    /// What the log of the determinant has beyond the logs of the variances.
    pub log_scale: f64,
}

#[derive(Default)]
pub struct Graph {
    arena: RefCell<Arena>,
    pub(super) ranges: RefCell<FxHashMap<NodeId, Interval>>,
    /// The sum of each residual's squares from sufficient statistics, if it has them.
    pub(super) squares: RefCell<FxHashMap<NodeId, Option<NodeId>>>,
    /// For each Cholesky factor, the eigenvectors that make it needless, if they are fixed.
    pub(super) spectra: RefCell<FxHashMap<NodeId, Option<Spectrum>>>,
    /// The logarithms of long products, which stay in range when the products do not.
    pub(super) logs: RefCell<FxHashMap<NodeId, NodeId>>,
    /// In the body of an equation, the inputs that stand for data.
    pub(super) fixed_inputs: RefCell<FxHashSet<NodeId>>,
}

impl Graph {
    pub fn arena(&self) -> Ref<'_, Arena> {
        self.arena.borrow()
    }

    pub(in crate::graph) fn arena_mut(&self) -> RefMut<'_, Arena> {
        self.arena.borrow_mut()
    }

    /// A graph that starts with the nodes of a finished one.
    pub fn reopen(arena: &Arena) -> Self {
        Self { arena: RefCell::new(arena.clone()), ..Self::default() }
    }

    pub fn finish(self) -> Arena {
        self.arena.into_inner()
    }

    /// The elements of all nodes together.
    pub fn volume(&self) -> usize {
        self.arena().volume
    }

    pub fn term(&self, id: NodeId) -> Term<'_> {
        Term { graph: self, id }
    }

    pub fn number(&self, value: f64) -> Term<'_> {
        self.term(self.arena_mut().intern(Op::Number(value.to_bits()), &[], 1))
    }

    pub fn table(&self, values: Vec<f64>) -> Term<'_> {
        match values[..] {
            [only] => self.number(only),
            _ => self.term(self.arena_mut().push_table(values)),
        }
    }

    /// A table that [`Term::integers`] gives back exactly, however large its entries.
    pub fn integers(&self, values: Vec<i64>) -> Term<'_> {
        if values.iter().all(|value| value.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS) {
            return self.table(values.into_iter().map(|value| value as f64).collect());
        }
        let mut arena = self.arena_mut();
        let id = arena.push_table(values.iter().map(|&value| value as f64).collect());
        arena.wide_integers.insert(id, Arc::new(values));
        self.term(id)
    }

    /// 0, 1, ..., `len` - 1.
    pub fn count(&self, len: usize) -> Term<'_> {
        self.node(Op::Count, &[], len)
    }

    pub fn input(&self, offset: usize, len: usize) -> Term<'_> {
        self.node(Op::Input(offset as u32), &[], len)
    }

    pub fn given(&self, offset: usize, len: usize) -> Term<'_> {
        self.node(Op::Given(offset as u32), &[], len)
    }

    /// The node as asked for, except that a known scalar becomes a number.
    pub(in crate::graph) fn node(&self, op: Op, arguments: &[Term<'_>], len: usize) -> Term<'_> {
        if len == 0 {
            return self.term(self.arena_mut().intern(Op::Count, &[], 0));
        }
        let ids: SmallVec<[NodeId; 4]> = arguments.iter().map(|argument| argument.id).collect();
        let term = self.term(self.arena_mut().intern(op, &ids, len));
        if len == 1 && term.is_known() { self.number(term.values()[0]) } else { term }
    }

    pub(in crate::graph) fn elementwise(&self, op: Op, arguments: &[Term<'_>]) -> Term<'_> {
        let len = arguments.iter().map(|argument| argument.len()).find(|&len| len != 1).unwrap_or(1);
        debug_assert!(arguments.iter().all(|argument| argument.len() == len || argument.len() == 1));
        self.node(op, arguments, len)
    }
}

/// A node of a [`Graph`]. Arithmetic on terms builds simplified nodes, element by element.
#[derive(Clone, Copy)]
pub struct Term<'g> {
    pub graph: &'g Graph,
    pub id: NodeId,
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl<'g> Term<'g> {
    pub fn op(self) -> Op {
        self.graph.arena()[self.id].op
    }

    pub fn len(self) -> usize {
        self.graph.arena()[self.id].len
    }

    pub fn argument(self, which: usize) -> Self {
        self.graph.term(self.graph.arena()[self.id].arguments[which])
    }

    pub fn arguments(self) -> SmallVec<[Self; 4]> {
        self.graph.arena()[self.id].arguments.iter().map(|&id| self.graph.term(id)).collect()
    }

    /// Whether the data alone fix it.
    pub fn is_known(self) -> bool {
        self.graph.arena()[self.id].known
    }

    pub fn as_number(self) -> Option<f64> {
        match self.op() {
            Op::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is(self, number: f64) -> bool {
        self.as_number() == Some(number)
    }

    /// Its argument, if it is `op` of something.
    pub fn as_unary(self, op: Unary) -> Option<Self> {
        (self.op() == Op::Unary(op)).then(|| self.argument(0))
    }

    pub fn as_binary(self, op: Binary) -> Option<(Self, Self)> {
        (self.op() == Op::Binary(op)).then(|| (self.argument(0), self.argument(1)))
    }

    /// The elements of a known term.
    pub fn values(self) -> Arc<Vec<f64>> {
        self.graph.arena().values(self.id)
    }

    /// The elements of a known term of whole numbers.
    pub fn integers(self) -> Arc<Vec<i64>> {
        self.wide_integers().unwrap_or_else(|| Arc::new(self.values().iter().map(|&value| value as i64).collect()))
    }

    pub fn wide_integers(self) -> Option<Arc<Vec<i64>>> {
        self.graph.arena().wide_integers.get(&self.id).cloned()
    }

    /// Gives it the name that formulas show, unless it has one.
    pub fn name(self, name: &str, shape: &[usize]) {
        self.name_array(Variable::output(name, shape));
    }

    /// The same for an array whose axes may have labels.
    pub fn name_array(self, array: Variable) {
        if self.as_number().is_none() {
            self.graph.arena_mut().labels.entry(self.id).or_insert(array);
        }
    }

    /// Notes where the model asks for it, so that a failure can be shown there.
    pub fn written_at(self, span: Span) -> Self {
        self.graph.arena_mut().origins.entry(self.id).or_insert(span);
        self
    }

    /// A number in the same graph.
    pub fn number(self, value: f64) -> Self {
        self.graph.number(value)
    }
}
