//! Where nodes live. Equal nodes are stored once, so common subexpressions are shared without a pass to find them.

use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jams_engine::target::Variable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::solve::Signature;
use super::{Binary, MatrixOp, Pattern, SparseOp, Unary};
use crate::graph::special::Special;
use crate::problem::Span;

/// The length from which a computed array's memory matters.
pub(super) const LONG: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    pub fn position(self) -> usize {
        self.0 as usize
    }
}

/// Maps each row of a gather to the position that it reads, or of a scatter to the one that it adds to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Index {
    Strided { start: u32, step: i32 },
    Listed(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of an `f64`.
    Number(u64),
    Table(u32),
    /// 0, 1, 2 and so on.
    Count,
    /// Unconstrained coordinates, from this offset.
    Input(u32),
    /// Values handed in beside the point, such as random draws, from this offset.
    Given(u32),
    /// Stands for a node that a loop has yet to define.
    Pending,
    Unary(Unary),
    Binary(Binary),
    /// `where(condition, a, b)`.
    Select,
    /// A special function, or its partial derivative in one argument.
    Special(Special, Option<u8>),
    Gather(Index),
    Scatter(Index),
    Sum,
    Concat,
    Matrix(MatrixOp),
    /// An operation on a sparse factor, which has this one of the arena's patterns.
    Sparse(SparseOp, u32),
    /// A recurrence. Its arguments are all that it reads, and its value is its states' histories end to end.
    Scan(u32),
    /// One state of a scan as each step finds it.
    State(u32),
    /// The solution of an [`Equation`].
    Solution(u32),
    /// That solution again, followed by its sensitivities. Its arguments are the solution, and then the solution's.
    Sensitivities(u32),
    /// The gradient of a solution times some weights, in each of its arguments that varies, end to end. Its arguments are the
    /// solution, the weights, and then the solution's.
    PulledBack(u32),
}

impl Op {
    pub fn is_elementwise(self) -> bool {
        matches!(self, Op::Unary(_) | Op::Binary(_) | Op::Select | Op::Special(..))
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub arguments: SmallVec<[NodeId; 4]>,
    pub len: usize,
    /// Whether the data alone fix its value.
    pub known: bool,
}

/// The part of a loop that has to run step by step.
#[derive(Clone, Debug)]
pub struct Scan {
    pub steps: usize,
    pub backwards: bool,
    pub states: Vec<NodeId>,
    pub initial: Vec<NodeId>,
    pub next: Vec<NodeId>,
    /// The elementwise nodes between the states and their next values, arguments first.
    pub body: Vec<NodeId>,
}

/// A differential equation, a root or an integral. Its function is a small graph of its own.
pub struct Equation {
    pub signature: Signature,
    pub body: Arena,
    /// The body's node for each [`Part`](super::Part) that its solver uses, and how many numbers that takes.
    pub parts: Vec<(NodeId, usize)>,
}

/// The values of known nodes that have been worked out.
#[derive(Default)]
struct Computed(Mutex<FxHashMap<NodeId, Arc<Vec<f64>>>>);

impl Clone for Computed {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()))
    }
}

#[derive(Clone, Default)]
pub struct Arena {
    pub(super) nodes: Vec<Node>,
    by_hash: FxHashMap<u64, NodeId>,
    tables: Vec<Arc<Vec<f64>>>,
    /// Tables of integers too large for an `f64` to hold exactly.
    pub(super) wide_integers: FxHashMap<NodeId, Arc<Vec<i64>>>,
    lists: Vec<Arc<[u32]>>,
    list_ids: FxHashMap<Arc<[u32]>, u32>,
    pub(super) scans: Vec<Scan>,
    equations: Vec<Arc<Equation>>,
    patterns: Vec<Arc<Pattern>>,
    /// What the model calls a node.
    pub(super) labels: FxHashMap<NodeId, Variable>,
    pub(super) index_labels: FxHashMap<Index, String>,
    /// The conditions that only pick between two forms of one formula.
    pub(super) accuracy_switches: FxHashSet<NodeId>,
    /// Where the model asks for each node that can fail.
    pub(super) origins: FxHashMap<NodeId, Span>,
    computed: Computed,
    /// The elements of all nodes together.
    pub(super) volume: usize,
}

impl std::ops::Index<NodeId> for Arena {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.position()]
    }
}

impl Arena {
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = NodeId> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub(super) fn made_since(&self, first: NodeId) -> Vec<NodeId> {
        (first.0..self.nodes.len() as u32).map(NodeId).collect()
    }

    pub(super) fn intern(&mut self, op: Op, arguments: &[NodeId], len: usize) -> NodeId {
        let hash = FxBuildHasher.hash_one((op, arguments, len));
        let same = |node: &Node| node.op == op && node.len == len && node.arguments[..] == *arguments;
        if let Some(&id) = self.by_hash.get(&hash).filter(|&&id| same(&self[id])) {
            return id;
        }
        let id = self.push(op, arguments, len);
        self.by_hash.insert(hash, id);
        id
    }

    pub(super) fn push(&mut self, op: Op, arguments: &[NodeId], len: usize) -> NodeId {
        let varies = matches!(op, Op::Input(_) | Op::Given(_) | Op::Pending);
        let known = !varies && arguments.iter().all(|&argument| self[argument].known);
        let id = NodeId(self.nodes.len() as u32);
        self.volume += len;
        self.nodes.push(Node { op, arguments: arguments.into(), len, known });
        id
    }

    pub(super) fn push_table(&mut self, values: Vec<f64>) -> NodeId {
        let id = self.push(Op::Table(self.tables.len() as u32), &[], values.len());
        self.tables.push(Arc::new(values));
        id
    }

    /// The index that visits `positions`: strided if they are evenly spaced.
    pub(super) fn index_of(&mut self, positions: &[u32]) -> Index {
        let start = positions.first().copied().unwrap_or(0);
        let step = positions.get(1).map_or(1, |&second| second as i32 - start as i32);
        if positions.windows(2).all(|pair| pair[1] as i32 - pair[0] as i32 == step) {
            return Index::Strided { start, step };
        }
        if let Some(&list) = self.list_ids.get(positions) {
            return Index::Listed(list);
        }
        let list = self.lists.len() as u32;
        self.lists.push(positions.into());
        self.list_ids.insert(self.lists[list as usize].clone(), list);
        Index::Listed(list)
    }

    pub fn list(&self, list: u32) -> &Arc<[u32]> {
        &self.lists[list as usize]
    }

    pub fn position(&self, index: Index, row: usize) -> usize {
        match index {
            Index::Strided { start, step } => (start as isize + step as isize * row as isize) as usize,
            Index::Listed(list) => self.list(list)[row] as usize,
        }
    }

    /// Where the model asks for this node, if that was noted.
    pub fn origin(&self, id: NodeId) -> Option<Span> {
        self.origins.get(&id).copied()
    }

    pub(super) fn push_equation(&mut self, equation: Arc<Equation>) -> u32 {
        self.equations.push(equation);
        self.equations.len() as u32 - 1
    }

    pub fn equation(&self, equation: u32) -> &Arc<Equation> {
        &self.equations[equation as usize]
    }

    /// The equation whose solution, or whose sensitivities, a node is.
    pub fn equation_of(&self, id: NodeId) -> Option<&Equation> {
        match self[id].op {
            Op::Solution(equation) | Op::Sensitivities(equation) => Some(self.equation(equation)),
            _ => None,
        }
    }

    pub(super) fn push_pattern(&mut self, pattern: impl Into<Arc<Pattern>>) -> u32 {
        self.patterns.push(pattern.into());
        self.patterns.len() as u32 - 1
    }

    pub fn pattern(&self, pattern: u32) -> &Arc<Pattern> {
        &self.patterns[pattern as usize]
    }

    pub fn scan(&self, scan: u32) -> &Scan {
        &self.scans[scan as usize]
    }

    /// The value of a known node, if it takes no work.
    pub(super) fn ready_values(&self, id: NodeId) -> Option<Arc<Vec<f64>>> {
        match self[id].op {
            Op::Number(bits) => Some(Arc::new(vec![f64::from_bits(bits)])),
            Op::Table(table) => Some(self.tables[table as usize].clone()),
            _ => self.computed().get(&id).cloned(),
        }
    }

    pub(super) fn remember(&self, id: NodeId, values: Arc<Vec<f64>>) -> Arc<Vec<f64>> {
        self.computed().insert(id, values.clone());
        values
    }

    /// Frees the computed values that nothing else holds. They are computed again if asked for.
    pub fn forget_unused_values(&self) {
        self.computed().retain(|_, values| values.len() < LONG || Arc::strong_count(values) > 1);
    }

    fn computed(&self) -> MutexGuard<'_, FxHashMap<NodeId, Arc<Vec<f64>>>> {
        self.computed.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// All that `roots` need, arguments first. The arguments of a leaf are not visited.
    pub fn order(&self, roots: &[NodeId], is_leaf: impl Fn(NodeId) -> bool) -> Vec<NodeId> {
        let mut order = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((id, arguments_done)) = stack.pop() {
            if arguments_done {
                order.push(id);
            } else if seen.insert(id) {
                stack.push((id, true));
                if !is_leaf(id) {
                    stack.extend(self[id].arguments.iter().rev().map(|&argument| (argument, false)));
                }
            }
        }
        order
    }
}
