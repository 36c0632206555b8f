//! Which of some given values each row of a node reads, and so which rows of a density one value touches.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::trace::moved_from;
use crate::graph::{Arena, MatrixOp, NodeId, Op};

/// A row that reads more values than this is taken to read all, so that the work stays linear.
const MOST_READ: usize = 64;

/// Places among the given values, rising; `None` for too many to list.
pub type Read = Option<Rc<[u32]>>;

pub struct Reads<'a> {
    arena: &'a Arena,
    is_sought: &'a dyn Fn(usize) -> bool,
    /// A node that reads none has no rows here.
    nodes: FxHashMap<NodeId, Vec<Read>>,
    nothing: Read,
}

impl<'a> Reads<'a> {
    pub fn new(arena: &'a Arena, is_sought: &'a dyn Fn(usize) -> bool) -> Self {
        Self { arena, is_sought, nodes: FxHashMap::default(), nothing: Some(Rc::from([])) }
    }

    /// Gives whether the node reads any.
    pub fn add(&mut self, root: NodeId) -> bool {
        let arena = self.arena;
        for node in arena.order(&[root], |node| arena[node].known || self.nodes.contains_key(&node)) {
            if !self.nodes.contains_key(&node) {
                let rows = if arena[node].known { Vec::new() } else { self.rows_of(node) };
                let reads_any = rows.iter().any(|read| *read != self.nothing);
                self.nodes.insert(node, if reads_any { rows } else { Vec::new() });
            }
        }
        !self.nodes[&root].is_empty()
    }

    /// Of a node that has been added.
    pub fn at(&self, node: NodeId, row: usize) -> &Read {
        match &self.nodes[&node][..] {
            [] => &self.nothing,
            [only] => only,
            rows => &rows[row],
        }
    }

    /// All that any row of a node may read.
    pub fn all(&self, root: NodeId) -> Vec<u32> {
        let places = |node: NodeId| match self.arena[node].op {
            Op::Given(offset) => offset..offset + self.arena[node].len as u32,
            _ => 0..0,
        };
        let nodes = self.arena.order(&[root], |node| self.arena[node].known).into_iter();
        nodes.flat_map(places).filter(|&place| (self.is_sought)(place as usize)).collect()
    }

    fn rows_of(&self, id: NodeId) -> Vec<Read> {
        let (arena, node) = (self.arena, &self.arena[id]);
        let (arguments, rows) = (&node.arguments, 0..node.len);
        if let Op::Given(offset) = node.op {
            let read = |place: usize| {
                if (self.is_sought)(place) { Some(Rc::from([place as u32])) } else { self.nothing.clone() }
            };
            return rows.map(|row| read(offset as usize + row)).collect();
        } else if arguments.iter().all(|argument| self.nodes[argument].is_empty()) {
            return Vec::new();
        }
        match node.op {
            Op::Select if arena[arguments[0]].known => {
                let holds = arena.values(arguments[0]);
                rows.map(|row| self.at(arguments[if holds[row % holds.len()] != 0.0 { 1 } else { 2 }], row).clone())
                    .collect()
            }
            op if op.is_elementwise() => {
                rows.map(|row| self.union(arguments.iter().map(|&argument| self.at(argument, row)))).collect()
            }
            Op::Concat => arguments
                .iter()
                .flat_map(|&part| (0..arena[part].len).map(move |row| self.at(part, row).clone()))
                .collect(),
            Op::Gather(_) | Op::Matrix(MatrixOp::Transpose { .. }) => rows
                .filter_map(|row| moved_from(arena, id, row))
                .map(|(from, row)| self.at(from, row).clone())
                .collect(),
            Op::Scatter(index) => {
                let mut totals = vec![self.nothing.clone(); node.len];
                for row in 0..arena[arguments[0]].len {
                    let total = &mut totals[arena.position(index, row)];
                    *total = self.union([&*total, self.at(arguments[0], row)]);
                }
                totals
            }
            op => {
                let in_groups = |(which, &argument): (usize, &NodeId)| {
                    let (groups, len) = (groups_of(op, which), arena[argument].len);
                    let group = |group: usize| {
                        self.union((0..len / groups).map(|at| self.at(argument, group * (len / groups) + at)))
                    };
                    (0..groups).map(group).collect()
                };
                let parts: Vec<Vec<Read>> = arguments.iter().enumerate().map(in_groups).collect();
                rows.map(|row| self.union(parts.iter().map(|part| &part[row / (node.len / part.len())]))).collect()
            }
        }
    }

    pub fn union<'r>(&self, reads: impl IntoIterator<Item = &'r Read>) -> Read {
        reads.into_iter().try_fold(self.nothing.clone()?, |all, read| {
            let read = read.as_ref()?;
            if all.is_empty() || read.iter().all(|place| all.contains(place)) {
                return Some(if all.is_empty() { read.clone() } else { all });
            }
            let mut places = [&all[..], &read[..]].concat();
            places.sort_unstable();
            places.dedup();
            (places.len() <= MOST_READ).then(|| places.into())
        })
    }
}

/// Into how many runs of rows an operation cuts an argument and its result, so that each run reads only its own.
fn groups_of(op: Op, argument: usize) -> usize {
    match (op, argument) {
        (
            Op::Matrix(MatrixOp::RowMax { rows, .. } | MatrixOp::Cumsum { rows, .. } | MatrixOp::SortBy { rows, .. }),
            _,
        )
        | (Op::Matrix(MatrixOp::Product { rows, .. }), 0)
        | (Op::Matrix(MatrixOp::SolveLower { rows, .. }), 1)
        | (Op::Matrix(MatrixOp::Pick { count: rows, .. } | MatrixOp::Rank { count: rows, .. }), 1) => rows as usize,
        _ => 1,
    }
}

/// The rows of a density, by the given values that they read.
#[derive(Default)]
pub struct Readers {
    of_place: FxHashMap<u32, Vec<usize>>,
    of_all: Vec<usize>,
}

impl Readers {
    pub fn add(&mut self, row: usize, read: &Read) {
        match read {
            Some(places) => places.iter().for_each(|&place| self.of_place.entry(place).or_default().push(row)),
            None => self.of_all.push(row),
        }
    }

    pub fn count(&self, place: u32) -> usize {
        self.of_place.get(&place).map_or(0, Vec::len) + self.of_all.len()
    }

    /// Those that read any of these, rising.
    pub fn of(&self, places: &[u32]) -> Vec<usize> {
        let own = places.iter().filter_map(|place| self.of_place.get(place)).flatten();
        let mut rows: Vec<_> = own.chain(&self.of_all).copied().collect();
        rows.sort_unstable();
        rows.dedup();
        rows
    }
}

/// Sorts blocks of values, each given by the rows that read it, into rounds in which no two share a row. All blocks of
/// a round can then be changed at once, and one evaluation of the density serves for all.
pub fn rounds<'a>(blocks: impl Iterator<Item = &'a [usize]>) -> Vec<Vec<usize>> {
    let mut rounds: Vec<(FxHashSet<usize>, Vec<usize>)> = Vec::new();
    for (block, rows) in blocks.enumerate() {
        let free = rounds.iter().position(|(taken, _)| rows.iter().all(|row| !taken.contains(row)));
        let round = free.unwrap_or(rounds.len());
        rounds.extend(free.is_none().then(Default::default));
        rounds[round].0.extend(rows);
        rounds[round].1.push(block);
    }
    rounds.into_iter().map(|(_, blocks)| blocks).collect()
}
