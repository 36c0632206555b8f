//! Builders of the nodes that move and join elements, and of matrix operations.

use super::{Graph, Term};
use crate::graph::{Binary, Index, MatrixOp, Op, Unary};

impl<'g> Term<'g> {
    pub fn element(self, position: usize) -> Self {
        self.slice(position, 1)
    }

    pub fn slice(self, start: usize, len: usize) -> Self {
        self.strided(start, 1, len)
    }

    pub fn strided(self, start: usize, step: isize, len: usize) -> Self {
        self.gather_by(Index::Strided { start: start as u32, step: step as i32 }, len)
    }

    /// A copy that has the elements of `part` at these positions.
    pub fn with_elements(self, positions: &[u32], part: Self) -> Self {
        let (mut places, part) = (Vec::from_iter(0..self.len() as u32), part.spread(positions.len()));
        if positions == places {
            return part;
        }
        positions.iter().zip(self.len() as u32..).for_each(|(&position, to)| places[position as usize] = to);
        self.graph.concat(&[self, part]).gather(&places)
    }

    pub fn gather(self, positions: &[u32]) -> Self {
        let index = self.graph.arena_mut().index_of(positions);
        self.gather_by(index, positions.len())
    }

    pub(in crate::graph) fn gather_by(self, index: Index, len: usize) -> Self {
        if len == 0 {
            return self.graph.count(0);
        }
        let whole = Index::Strided { start: 0, step: 1 };
        if self.len() == 1 || (index == whole && len == self.len()) {
            return self;
        }
        let position = |index, row| self.graph.arena().position(index, row);
        if let Some(exact) = self.wide_integers() {
            return self.graph.integers((0..len).map(|row| exact[position(index, row)]).collect());
        }
        match (index, self.op()) {
            (Index::Strided { start, step: 0 }, _) => self.element(start as usize),
            _ if len == 1 && self.is_known() => self.number(self.values()[position(index, 0)]),
            (Index::Strided { step, .. }, Op::Gather(inner @ Index::Strided { step: inner_step, .. })) => {
                let step = if len == 1 { 1 } else { step as isize * inner_step as isize };
                self.argument(0).strided(position(inner, position(index, 0)), step, len)
            }
            (_, Op::Gather(inner)) => {
                let positions: Vec<_> = (0..len).map(|row| position(inner, position(index, row)) as u32).collect();
                self.argument(0).gather(&positions)
            }
            (Index::Strided { start, step: 1 }, Op::Concat) if let Some(part) = self.part(start as usize, len) => part,
            (Index::Strided { start, step }, Op::Matrix(MatrixOp::Transpose { rows, columns }))
                if i64::from(step) == i64::from(rows) =>
            {
                self.argument(0).slice((start % rows * columns + start / rows) as usize, len)
            }
            _ => self.graph.node(Op::Gather(index), &[self], len),
        }
    }

    /// A slice of a short concatenation that lies within one of its parts.
    fn part(self, mut start: usize, len: usize) -> Option<Self> {
        let parts = self.graph.arena()[self.id].arguments.len();
        if parts == self.len() {
            return (len == 1).then(|| self.argument(start));
        }
        for part in (0..parts.min(64)).map(|which| self.argument(which)) {
            if start < part.len() {
                return (start + len <= part.len()).then(|| part.slice(start, len));
            }
            start -= part.len();
        }
        None
    }

    /// Says how formulas should write the subscript of this gather.
    pub fn name_subscript(self, text: impl FnOnce() -> String) {
        if let Op::Gather(index @ Index::Listed(_)) = self.op() {
            self.graph.arena_mut().index_labels.entry(index).or_insert_with(text);
        }
    }

    /// A node that really has `len` elements, for operations that do not pair a scalar with an array.
    pub fn spread(self, len: usize) -> Self {
        if self.len() == len {
            return self;
        }
        self.graph.node(Op::Gather(Index::Strided { start: 0, step: 0 }), &[self], len)
    }

    /// `len` zeros, with each element of this added at its position.
    pub fn scatter(self, positions: &[u32], len: usize) -> Self {
        if positions.len() == len {
            let mut inverse = vec![u32::MAX; len];
            (0..).zip(positions).for_each(|(row, &position)| inverse[position as usize] = row);
            if !inverse.contains(&u32::MAX) {
                return self.gather(&inverse);
            }
        }
        let index = self.graph.arena_mut().index_of(positions);
        self.scatter_by(index, positions.len(), len)
    }

    pub(in crate::graph) fn scatter_by(self, index: Index, rows: usize, len: usize) -> Self {
        if len == 1 || rows == 0 {
            return self.sum_of(rows);
        }
        match self.common_factor() {
            Some((op, factor, rest)) => rest.scatter_by(index, rows, len).binary(op, factor),
            None => self.graph.node(Op::Scatter(index), &[self.spread(rows)], len),
        }
    }

    /// Writes an array as `rest op factor`, if it has a scalar factor that a linear operation can take outside.
    pub(in crate::graph) fn common_factor(self) -> Option<(Binary, Self, Self)> {
        match self.op() {
            _ if self.len() == 1 || self.is_known() => None,
            Op::Unary(Unary::Negate) => Some((Binary::Multiply, self.number(-1.0), self.argument(0))),
            Op::Binary(Binary::TimesOrZero) if self.argument(1).len() == 1 => {
                Some((Binary::TimesOrZero, self.argument(1), self.argument(0)))
            }
            Op::Binary(Binary::Multiply) if self.argument(0).as_number().is_some_and(f64::is_finite) => {
                Some((Binary::Multiply, self.argument(0), self.argument(1)))
            }
            _ => None,
        }
    }

    /// A matrix operation. Its arguments are spread to the lengths that it needs.
    pub fn matrix(op: MatrixOp, arguments: &[Self]) -> Self {
        let (lens, len) = op.lens();
        let first = arguments[0];
        match op {
            MatrixOp::Transpose { rows, columns } if rows == 1 || columns == 1 || first.len() == 1 => return first,
            MatrixOp::Transpose { rows, columns }
                if first.op() == Op::Matrix(MatrixOp::Transpose { rows: columns, columns: rows }) =>
            {
                return first.argument(0);
            }
            MatrixOp::Cholesky { size } if let Some(mirrored) = first.mirrored(size as usize) => {
                return first.graph.node(Op::Matrix(op), &[mirrored], len);
            }
            MatrixOp::Product { inner: 0, .. } => return first.number(0.0),
            MatrixOp::Product { rows: 1, inner, columns: 1 } => return (first * arguments[1]).sum_of(inner as usize),
            MatrixOp::Product { .. } if let Some((scale, factor, rest)) = first.common_factor() => {
                return Term::matrix(op, &[rest, arguments[1]]).binary(scale, factor);
            }
            _ => {}
        }
        let spread: Vec<_> = arguments.iter().zip(lens).map(|(argument, len)| argument.spread(len)).collect();
        first.graph.node(Op::Matrix(op), &spread, len)
    }

    pub fn product(self, other: Self, rows: usize, inner: usize, columns: usize) -> Self {
        let op = MatrixOp::Product { rows: rows as u32, inner: inner as u32, columns: columns as u32 };
        Term::matrix(op, &[self, other])
    }

    pub fn transpose(self, rows: usize, columns: usize) -> Self {
        Term::matrix(MatrixOp::Transpose { rows: rows as u32, columns: columns as u32 }, &[self])
    }
}

impl Graph {
    pub fn concat<'g>(&'g self, parts: &[Term<'g>]) -> Term<'g> {
        let parts: Vec<_> = parts.iter().copied().filter(|part| part.len() > 0).collect();
        if let [only] = parts[..] {
            return only;
        }
        if parts.iter().all(|part| part.is_known()) && parts.iter().any(|part| part.wide_integers().is_some()) {
            let whole = |part: &Term| part.values().iter().all(|value| value.fract() == 0.0);
            if parts.iter().all(whole) {
                return self.integers(parts.iter().flat_map(|part| part.integers().to_vec()).collect());
            }
        }
        if let Some(numbers) = parts.iter().map(|part| part.as_number()).collect() {
            return self.table(numbers);
        }
        self.node(Op::Concat, &parts, parts.iter().map(|part| part.len()).sum())
    }
}
