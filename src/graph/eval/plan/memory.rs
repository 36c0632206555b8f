//! Gives nodes their places in a workspace's memory.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::graph::eval::kernel::aligned::LINE;
use crate::graph::eval::kernel::matrix::BlockedMatrix;
use crate::graph::{Arena, MatrixOp, NodeId, Op};

const UNPLACED: u32 = u32::MAX;

/// The data matrices that have been stored in blocks, by node and number of rows.
pub type Matrices = FxHashMap<(NodeId, usize), Arc<BlockedMatrix>>;

pub struct Memory<'a> {
    arena: &'a Arena,
    matrices: &'a mut Matrices,
    places: Vec<u32>,
    pub len: usize,
    /// The data that a workspace starts with, each with its place, in order.
    pub constants: Vec<(usize, Arc<Vec<f64>>)>,
    /// What is read by anything but a scalar instruction.
    pub exposed: Vec<Range<usize>>,
}

impl<'a> Memory<'a> {
    /// The first `len` numbers are taken.
    pub fn new(arena: &'a Arena, len: usize, matrices: &'a mut Matrices) -> Self {
        Self { arena, matrices, places: vec![UNPLACED; arena.size()], len, constants: Vec::new(), exposed: Vec::new() }
    }

    /// Puts a node where its elements already are.
    pub fn alias(&mut self, id: NodeId, start: usize) {
        self.places[id.position()] = start as u32;
    }

    pub fn reserve(&mut self, len: usize) -> usize {
        let start = if len >= LINE / 2 { self.len.next_multiple_of(LINE) } else { self.len };
        self.len = start + len;
        start
    }

    /// Gives a node memory of its own.
    pub fn settle(&mut self, id: NodeId) -> usize {
        let start = self.reserve(self.arena[id].len);
        self.alias(id, start);
        start
    }

    /// Where a node's elements are, for a reader that needs them in memory.
    pub fn place(&mut self, id: NodeId) -> usize {
        let start = self.slot(id);
        self.exposed.push(start..start + self.arena[id].len);
        start
    }

    /// Where a node's elements are, for scalar instructions. Data enter memory when first asked for.
    pub fn slot(&mut self, id: NodeId) -> usize {
        if self.places[id.position()] == UNPLACED {
            let start = self.settle(id);
            self.constants.push((start, self.arena.values(id)));
        }
        self.places[id.position()] as usize
    }

    pub fn add_constant(&mut self, number: f64) -> usize {
        let slot = self.reserve(1);
        self.constants.push((slot, Arc::new(vec![number])));
        slot
    }

    /// What a slot holds, if the data fix that.
    pub fn constant(&self, slot: usize) -> Option<f64> {
        let (start, values) = self.constants[..self.constants.partition_point(|(start, _)| *start <= slot)].last()?;
        values.get(slot - start).copied()
    }

    /// A matrix of data with `rows` rows. Seen through a transpose, its source need not be copied first.
    pub fn blocked(&mut self, id: NodeId, rows: usize) -> Arc<BlockedMatrix> {
        let arena = self.arena;
        let columns = arena[id].len / rows;
        let build = || match arena[id].op {
            Op::Matrix(MatrixOp::Transpose { columns: across, .. }) if across as usize == rows => {
                let by_columns = arena.passing_values(arena[id].arguments[0]);
                BlockedMatrix::new(rows, columns, |row, column| by_columns[column * rows + row])
            }
            _ => {
                let by_rows = arena.passing_values(id);
                BlockedMatrix::new(rows, columns, |row, column| by_rows[row * columns + column])
            }
        };
        self.matrices.entry((id, rows)).or_insert_with(|| Arc::new(build())).clone()
    }
}
