//! Works out a symmetric matrix once for both halves.
//!
//! The formula of a covariance kernel is rewritten for the entries on and below the diagonal, and again for their mirror
//! images. If the two are sure to agree, as when they differ only in the sign of a lag that is then squared, the first
//! serves for both. A kernel that was written a row at a time becomes one long array on the way.

use rustc_hash::FxHashMap;

use super::Term;
use crate::graph::{Binary, MatrixOp, NodeId, Op, Unary};

/// A smaller matrix has too few entries to repay copying them to both halves.
const SMALLEST_SIZE: usize = 6;

/// The most operations that a kernel's formula may have. It bounds the depth of recursion too.
const MOST_OPERATIONS: usize = 200;

impl Term<'_> {
    /// The same square matrix, with each pair of mirrored entries worked out once, if they are sure to be equal.
    pub(super) fn mirrored(self, size: usize) -> Option<Self> {
        if size < SMALLEST_SIZE || self.is_known() || self.len() != size * size {
            return None;
        }
        let pairs = || (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let lower: Vec<_> = pairs().map(|(row, column)| (row * size + column) as u32).collect();
        let upper: Vec<_> = pairs().map(|(row, column)| (column * size + row) as u32).collect();
        let mut below = Entries::default();
        let half = below.of(self, &lower)?;
        if !below.has_call
            || parity(half, Entries::default().of(self, &upper)?, &mut (4 * MOST_OPERATIONS))? != Parity::Even
        {
            return None;
        }
        let place = |row: usize, column: usize| (row.max(column) * (row.max(column) + 1) / 2 + row.min(column)) as u32;
        Some(half.gather(&(0..size * size).map(|at| place(at / size, at % size)).collect::<Vec<_>>()))
    }
}

/// Writes formulas for some entries of a matrix.
#[derive(Default)]
struct Entries<'g> {
    operations: usize,
    /// Whether any of them is as expensive as `exp`. Mere arithmetic costs less than copying would.
    has_call: bool,
    stacked: FxHashMap<Vec<NodeId>, Term<'g>>,
}

impl<'g> Entries<'g> {
    fn of(&mut self, term: Term<'g>, positions: &[u32]) -> Option<Term<'g>> {
        if term.is_known() || term.len() < positions.len() {
            return Some(term.gather(positions));
        }
        self.count()?;
        match term.op() {
            Op::Matrix(MatrixOp::Transpose { rows, columns }) => self
                .of(term.argument(0), &positions.iter().map(|at| at % rows * columns + at / rows).collect::<Vec<_>>()),
            Op::Gather(_) if term.argument(0).len() == term.len() => {
                let sources = sources(term)?;
                self.of(term.argument(0), &positions.iter().map(|&at| sources[at as usize]).collect::<Vec<_>>())
            }
            Op::Concat => match self.stack(&term.arguments())? {
                whole if whole.op() == Op::Concat => Some(term.gather(positions)),
                whole => self.of(whole, positions),
            },
            op if op.is_elementwise() => {
                self.has_call |= matches!(op, Op::Special(..) | Op::Binary(Binary::Power))
                    || matches!(op, Op::Unary(Unary::Exp | Unary::Log | Unary::Log1p | Unary::Sin | Unary::Cos));
                let arguments = term.arguments().into_iter().map(|argument| self.of(argument, positions));
                Some(term.graph.elementwise(op, &arguments.collect::<Option<Vec<_>>>()?))
            }
            _ => Some(term.gather(positions)),
        }
    }

    fn count(&mut self) -> Option<()> {
        self.operations += 1;
        (self.operations <= MOST_OPERATIONS).then_some(())
    }

    /// The rows end to end. Where all come from one operation, it is done once, on their arguments end to end.
    fn stack(&mut self, rows: &[Term<'g>]) -> Option<Term<'g>> {
        let (first, ids) = (rows[0], rows.iter().map(|row| row.id).collect::<Vec<_>>());
        if let Some(&known) = self.stacked.get(&ids) {
            return Some(known);
        }
        if let Some(sources) = rows.iter().map(|&row| sources(row)).collect::<Option<Vec<_>>>()
            && rows.iter().all(|row| row.argument(0) == first.argument(0))
        {
            return Some(first.argument(0).gather(&sources.concat()));
        }
        let is_like_first = |row: &Term| row.op() == first.op() && row.len() == first.len() && !row.is_known();
        if !first.op().is_elementwise() || !rows.iter().all(is_like_first) {
            return Some(first.graph.concat(rows));
        }
        self.count()?;
        let argument = |which| {
            let each: Vec<_> = rows.iter().map(|row| row.argument(which)).collect();
            if each[0].len() == 1 && each.iter().all(|&term| term == each[0]) {
                return Some(each[0]);
            }
            self.stack(&each.iter().map(|term| term.spread(first.len())).collect::<Vec<_>>())
        };
        let arguments = (0..first.arguments().len()).map(argument).collect::<Option<Vec<_>>>()?;
        let whole = first.graph.elementwise(first.op(), &arguments).spread(rows.len() * first.len());
        self.stacked.insert(ids, whole);
        Some(whole)
    }
}

/// Where each element of a gather comes from.
fn sources(term: Term) -> Option<Vec<u32>> {
    let Op::Gather(index) = term.op() else { return None };
    Some((0..term.len()).map(|at| term.graph.arena().position(index, at) as u32).collect())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Parity {
    /// The two are equal.
    Even,
    /// One is the other's negative.
    Odd,
}

/// How two formulas compare at every point, if that shows within `budget` nodes.
fn parity(a: Term, b: Term, budget: &mut usize) -> Option<Parity> {
    use Parity::{Even, Odd};
    *budget = budget.checked_sub(1)?;
    if a == b {
        return Some(Even);
    }
    if a.is_known() && b.is_known() && a.len() == b.len() {
        let (a, b) = (a.values(), b.values());
        let holds = |sign: f64| a.iter().zip(b.iter()).all(|(a, b)| *a == sign * b);
        return if holds(1.0) { Some(Even) } else { holds(-1.0).then_some(Odd) };
    }
    if a.op() != b.op() || !a.op().is_elementwise() {
        return None;
    }
    if let Op::Binary(op @ (Binary::Add | Binary::Subtract | Binary::Multiply)) = a.op()
        && (a.argument(0), a.argument(1)) == (b.argument(1), b.argument(0))
    {
        return Some(if op == Binary::Subtract { Odd } else { Even });
    }
    let pairs = a.arguments().into_iter().zip(b.arguments());
    match (a.op(), &pairs.map(|(a, b)| parity(a, b, budget)).collect::<Option<Vec<_>>>()?[..]) {
        (Op::Unary(Unary::Square | Unary::Abs | Unary::Cos), _) => Some(Even),
        (Op::Unary(Unary::Negate | Unary::Sin), &[inner]) => Some(inner),
        (Op::Binary(Binary::Multiply | Binary::Divide), [first, second]) => {
            Some(if first == second { Even } else { Odd })
        }
        (Op::Binary(Binary::Add | Binary::Subtract), [Odd, Odd]) => Some(Odd),
        (_, parities) => (!parities.contains(&Odd)).then_some(Even),
    }
}
