//! Builders of the nodes that work on a sparse factor, and the entries of a matrix that is mostly zeros.

use super::{Graph, Term};
use crate::graph::{Binary, MatrixOp, Op, Pattern, SparseOp, Unary};

/// A matrix is followed back through so many operations. What lies beyond may have any entry.
const REACH: u32 = 12;

impl Graph {
    /// The index by which nodes name it.
    pub fn add_pattern(&self, pattern: Pattern) -> u32 {
        self.arena_mut().push_pattern(pattern)
    }
}

impl Term<'_> {
    /// Its arguments are spread to the lengths that it needs.
    pub fn sparse(op: SparseOp, pattern: u32, arguments: &[Self]) -> Self {
        let graph = arguments[0].graph;
        let (lens, len) = op.lens(graph.arena().pattern(pattern));
        let spread: Vec<_> = arguments.iter().zip(lens).map(|(argument, len)| argument.spread(len)).collect();
        graph.node(Op::Sparse(op, pattern), &spread, len)
    }

    /// Whether each element may be other than 0, where all factors are finite. One answer may stand for all.
    pub fn support(self) -> Vec<bool> {
        self.support_within(REACH)
    }

    fn support_within(self, reach: u32) -> Vec<bool> {
        if self.is_known() {
            return self.graph.arena().passing_values(self.id).iter().map(|&value| value != 0.0).collect();
        } else if reach == 0 || self.len() == 1 {
            return vec![true];
        }
        let of = |which| self.argument(which).support_within(reach - 1);
        let at = |support: &[bool], row: usize| support[row.min(support.len() - 1)];
        let each = |[a, b]: [Vec<bool>; 2], join: fn(bool, bool) -> bool| {
            (0..a.len().max(b.len())).map(|row| join(at(&a, row), at(&b, row))).collect()
        };
        match self.op() {
            Op::Unary(Unary::Negate | Unary::Identity) | Op::Binary(Binary::Divide) => of(0),
            Op::Binary(Binary::Add | Binary::Subtract) => each([of(0), of(1)], |a, b| a || b),
            Op::Binary(Binary::Multiply | Binary::TimesOrZero) => each([of(0), of(1)], |a, b| a && b),
            Op::Select if self.argument(0).is_known() => {
                each([each([of(0), of(1)], |a, b| a && b), of(2)], |a, b| a || b)
            }
            Op::Gather(index) => {
                let (source, arena) = (of(0), self.graph.arena());
                (0..self.len()).map(|row| at(&source, arena.position(index, row))).collect()
            }
            Op::Scatter(index) => {
                let (mut support, source, rows) = (vec![false; self.len()], of(0), self.argument(0).len());
                (0..rows).for_each(|row| support[self.graph.arena().position(index, row)] |= at(&source, row));
                support
            }
            Op::Concat => {
                let part = |(which, part): (usize, Self)| each([of(which), vec![true; part.len()]], |a, _| a);
                self.arguments().into_iter().enumerate().flat_map(part).collect()
            }
            Op::Matrix(MatrixOp::Transpose { rows, columns }) => {
                let (source, rows, columns) = (of(0), rows as usize, columns as usize);
                (0..self.len()).map(|to| at(&source, to % rows * columns + to / rows)).collect()
            }
            _ => vec![true],
        }
    }

    /// Its elements at `positions`, worked out without the others as far as it goes element by element.
    pub fn few_of(self, positions: &[u32]) -> Self {
        self.few_within(positions, REACH)
    }

    fn few_within(self, positions: &[u32], reach: u32) -> Self {
        if reach == 0 || self.len() == 1 || self.is_known() || !self.op().is_elementwise() {
            return self.gather(positions);
        }
        let few: Vec<_> = self.arguments().iter().map(|argument| argument.few_within(positions, reach - 1)).collect();
        self.with_arguments(&few)
    }
}
