//! Decides which nodes share a pass over the rows, and in what order the passes run.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::FxHashSet;

use crate::graph::eval::scalar::Code;
use crate::graph::{Arena, Index, MatrixOp, NodeId, Op};

/// Arithmetic on arrays this short costs less as scalar instructions than as a kernel.
pub const SHORT: usize = 24;

/// The same for a function such as `exp`, which scalar instructions must call for each element.
const SHORT_FOR_CALLS: usize = 4;

/// A matrix of data with fewer rows is not worth storing in blocks.
const FEWEST_BLOCKED_ROWS: u32 = SHORT as u32 + 1;

/// How a node takes part in a pass over rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It runs by itself.
    Alone,
    /// It gives a value for each of this many rows.
    Produces(usize),
    /// It adds up this many rows, and is complete only when the pass ends.
    Reduces(usize),
}

impl Role {
    pub fn of(arena: &Arena, id: NodeId) -> Role {
        let node = &arena[id];
        let argument = |which: usize| &arena[node.arguments[which]];
        match node.op {
            _ if node.known => Role::Alone,
            Op::Gather(Index::Strided { step: 1, .. }) => Role::Alone,
            Op::Gather(_) if node.len > SHORT => Role::Produces(node.len),
            op if op.is_elementwise() && node.len > if Code::of(op).is_call() { SHORT_FOR_CALLS } else { SHORT } => {
                Role::Produces(node.len)
            }
            Op::Sum | Op::Scatter(_) if argument(0).len > SHORT => Role::Reduces(argument(0).len),
            Op::Matrix(MatrixOp::Product { rows, columns: 1, .. })
                if rows >= FEWEST_BLOCKED_ROWS && argument(0).known =>
            {
                Role::Produces(node.len)
            }
            Op::Matrix(MatrixOp::Product { rows: 1, inner, .. })
                if inner >= FEWEST_BLOCKED_ROWS && argument(1).known =>
            {
                Role::Reduces(inner as usize)
            }
            _ => Role::Alone,
        }
    }

    fn rows(self) -> Option<usize> {
        match self {
            Role::Alone => None,
            Role::Produces(rows) | Role::Reduces(rows) => Some(rows),
        }
    }
}

/// Whether `user` can read `used` block by block, in the pass that makes it.
pub fn streams(arena: &Arena, used: NodeId, user: NodeId) -> bool {
    let (Role::Produces(rows), role) = (Role::of(arena, used), Role::of(arena, user)) else { return false };
    role == Role::Reduces(rows) || (role == Role::Produces(rows) && arena[user].op.is_elementwise())
}

pub enum Group {
    Alone(NodeId),
    Pass { rows: usize, nodes: Vec<NodeId> },
}

/// The nodes of a graph in order, and who uses each.
pub struct Schedule<'a> {
    pub arena: &'a Arena,
    roots: FxHashSet<NodeId>,
    order: Vec<NodeId>,
    /// Each node's place in `order`.
    ranks: Vec<u32>,
    /// Where each rank's run of `users` starts.
    first_user: Vec<u32>,
    users: Vec<NodeId>,
}

impl<'a> Schedule<'a> {
    pub fn new(arena: &'a Arena, roots: &[NodeId]) -> Self {
        let order = arena.order(roots, |id| arena[id].known);
        let mut ranks = vec![0; arena.size()];
        (0..).zip(&order).for_each(|(rank, id)| ranks[id.position()] = rank);
        let computed = order.iter().filter(|&&user| !arena[user].known);
        let edges = computed.flat_map(|&user| arena[user].arguments.iter().map(move |&used| (used, user)));
        let mut edges: Vec<_> = edges.map(|(used, user)| (ranks[used.position()], user)).collect();
        edges.sort_by_key(|&(rank, _)| rank);
        let mut first_user = vec![0; order.len() + 1];
        edges.iter().for_each(|&(rank, _)| first_user[rank as usize + 1] += 1);
        (1..first_user.len()).for_each(|rank| first_user[rank] += first_user[rank - 1]);
        Self {
            arena,
            roots: roots.iter().copied().collect(),
            order,
            ranks,
            first_user,
            users: edges.into_iter().map(|(_, user)| user).collect(),
        }
    }

    pub fn nodes(&self) -> &[NodeId] {
        &self.order
    }

    pub fn is_root(&self, id: NodeId) -> bool {
        self.roots.contains(&id)
    }

    /// With an entry for each use.
    pub fn users(&self, id: NodeId) -> &[NodeId] {
        let rank = self.ranks[id.position()] as usize;
        &self.users[self.first_user[rank] as usize..self.first_user[rank + 1] as usize]
    }

    /// Runs whatever else can run before a pass, and short passes before long ones, so that long passes are few.
    pub fn groups(&self) -> Vec<Group> {
        let waiting =
            self.order.iter().map(|&id| if self.arena[id].known { 0 } else { self.arena[id].arguments.len() });
        let mut ready = Ready { schedule: self, waiting: waiting.collect(), by_rows: BTreeMap::new() };
        (0..self.order.len()).for_each(|rank| ready.enter_if_free(rank));
        let mut groups = Vec::new();
        while let Some(rows) = ready.by_rows.first_key_value().map(|(&rows, _)| rows) {
            let mut nodes = Vec::new();
            while let Some(id) = ready.pop(rows) {
                ready.release(id, |user| rows.is_none() || streams(self.arena, id, user));
                nodes.push(id);
            }
            let Some(rows) = rows else {
                groups.extend(nodes.into_iter().map(Group::Alone));
                continue;
            };
            for &id in &nodes {
                ready.release(id, |user| !streams(self.arena, id, user));
            }
            groups.push(Group::Pass { rows, nodes });
        }
        groups
    }
}

/// The nodes whose arguments are all there, by the rows of the pass that they belong to.
struct Ready<'a> {
    schedule: &'a Schedule<'a>,
    waiting: Vec<usize>,
    by_rows: BTreeMap<Option<usize>, BinaryHeap<Reverse<usize>>>,
}

impl Ready<'_> {
    fn enter_if_free(&mut self, rank: usize) {
        if self.waiting[rank] == 0 {
            let rows = Role::of(self.schedule.arena, self.schedule.order[rank]).rows();
            self.by_rows.entry(rows).or_default().push(Reverse(rank));
        }
    }

    fn pop(&mut self, rows: Option<usize>) -> Option<NodeId> {
        let next = self.by_rows.get_mut(&rows)?.pop();
        if next.is_none() {
            self.by_rows.remove(&rows);
        }
        next.map(|Reverse(rank)| self.schedule.order[rank])
    }

    fn release(&mut self, id: NodeId, now: impl Fn(NodeId) -> bool) {
        for &user in self.schedule.users(id).iter().filter(|&&user| now(user)) {
            let rank = self.schedule.ranks[user.position()] as usize;
            self.waiting[rank] -= 1;
            self.enter_if_free(rank);
        }
    }
}
