//! Reads the sparse Jacobian of a term that is linear in a field, a row at a time.

use rustc_hash::FxHashMap;

use super::degrees::{Degree, Degrees};
use super::monomials::{Monomials, Multiple};
use crate::graph::{Binary, Index, MatrixOp, NodeId, Op, Term, Unary};

/// A coordinate of the field, and a part of the slope in it.
pub type Slope = (u32, Multiple);

pub struct Slopes<'a, 'g> {
    degrees: &'a Degrees<'g>,
    /// Where each member starts among the field's coordinates.
    firsts: FxHashMap<NodeId, u32>,
    pub monomials: Monomials<'g>,
    /// For each scatter, the rows of its argument by the elements that they add to.
    sources: FxHashMap<NodeId, Vec<(u32, u32)>>,
    /// For each concatenation, where its parts end.
    ends: FxHashMap<NodeId, Vec<usize>>,
    /// For each solve, the inverse of its matrix.
    inverses: FxHashMap<NodeId, Term<'g>>,
    pending: Vec<(Term<'g>, usize, Multiple)>,
    /// The steps that may still be taken. They run out if the Jacobian is dense.
    budget: usize,
}

impl<'a, 'g> Slopes<'a, 'g> {
    pub fn new(degrees: &'a Degrees<'g>, members: &[Term<'g>], budget: usize) -> Self {
        let first =
            |end: &mut u32, member: &Term| Some((member.id, std::mem::replace(end, *end + member.len() as u32)));
        let (firsts, monomials) = (members.iter().scan(0, first).collect(), Monomials::new(members[0].graph));
        let (sources, ends, inverses, pending) = Default::default();
        Self { degrees, firsts, monomials, sources, ends, inverses, pending, budget }
    }

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.budget = self.budget.checked_sub(steps)?;
        Some(())
    }

    /// Writes the slopes of one element that are not 0, by rising coordinates.
    pub fn row(&mut self, term: Term<'g>, element: usize, slopes: &mut Vec<Slope>) -> Option<()> {
        slopes.clear();
        self.pending.clear();
        self.push(term, element, Multiple::ONE);
        while let Some((term, element, scale)) = self.pending.pop() {
            self.spend(1)?;
            match self.firsts.get(&term.id) {
                Some(first) => slopes.push((first + element as u32, scale)),
                None => self.open(term, element, scale)?,
            }
        }
        slopes.sort_unstable_by_key(|&(coordinate, slope)| (coordinate, slope.monomial));
        slopes.dedup_by(|(coordinate, slope), (kept, sum)| {
            let is_like = (*coordinate, slope.monomial) == (*kept, sum.monomial);
            sum.number += if is_like { slope.number } else { 0.0 };
            is_like
        });
        slopes.retain(|(_, slope)| slope.number != 0.0);
        Some(())
    }

    fn push(&mut self, term: Term<'g>, element: usize, scale: Multiple) {
        if scale.number != 0.0 && self.degrees.of(term) == Degree::Linear {
            self.pending.push((term, element.min(term.len() - 1), scale));
        }
    }

    /// Pushes an element of `term` times one of `factor`.
    fn push_times(&mut self, [term, factor]: [(Term<'g>, usize); 2], scale: Multiple, divides: bool) -> Option<()> {
        let factor = self.monomials.element(factor.0, factor.1, divides)?;
        let scale = self.monomials.times(scale, factor)?;
        self.push(term.0, term.1, scale);
        Some(())
    }

    fn open(&mut self, term: Term<'g>, at: usize, scale: Multiple) -> Option<()> {
        let (graph, first) = (term.graph, term.argument(0));
        match term.op() {
            Op::Unary(op) => self.push(first, at, if op == Unary::Negate { scale.by(-1.0) } else { scale }),
            Op::Binary(op @ (Binary::Add | Binary::Subtract)) => {
                self.push(first, at, scale);
                self.push(term.argument(1), at, if op == Binary::Add { scale } else { scale.by(-1.0) });
            }
            Op::Binary(op) => {
                let moving = usize::from(self.degrees.of(first) == Degree::Free);
                let pair = [moving, 1 - moving].map(|which| (term.argument(which), at));
                self.push_times(pair, scale, op == Binary::Divide)?;
            }
            Op::Select if first.is_known() => {
                let holds = self.monomials.element(first, at, false)?.number != 0.0;
                self.push(term.argument(if holds { 1 } else { 2 }), at, scale);
            }
            Op::Select => {
                for (which, mask) in [(1, first.select(1.0, 0.0)), (2, first.select(0.0, 1.0))] {
                    self.push_times([(term.argument(which), at), (mask, at)], scale, false)?;
                }
            }
            Op::Gather(index) => {
                let position = graph.arena().position(index, at);
                self.push(first, position, scale);
            }
            Op::Scatter(index) => {
                self.rows_into(term, index, at).into_iter().for_each(|row| self.push(first, row, scale))
            }
            Op::Sum => (0..first.len()).for_each(|row| self.push(first, row, scale)),
            Op::Concat => {
                let end = |end: &mut usize, part: &Term| Some(std::mem::replace(end, *end + part.len()) + part.len());
                let ends = self.ends.entry(term.id).or_insert_with(|| term.arguments().iter().scan(0, end).collect());
                let which = ends.partition_point(|&end| end <= at);
                let (part, end) = (term.argument(which), ends[which]);
                self.push(part, at + part.len() - end, scale);
            }
            Op::Matrix(op) => self.open_matrix(term, op, at, scale)?,
            _ => return None,
        }
        Some(())
    }

    fn open_matrix(&mut self, term: Term<'g>, op: MatrixOp, at: usize, scale: Multiple) -> Option<()> {
        let first = term.argument(0);
        match op {
            MatrixOp::Transpose { rows, columns } => {
                self.push(first, at % rows as usize * columns as usize + at / rows as usize, scale);
            }
            MatrixOp::Cumsum { width, backwards, .. } => {
                let start = at - at % width as usize;
                let summed = if backwards { at..start + width as usize } else { start..at + 1 };
                summed.for_each(|row| self.push(first, row, scale));
            }
            MatrixOp::Product { inner, columns, .. } => {
                let (inner, columns) = (inner as usize, columns as usize);
                let moving = usize::from(self.degrees.of(first) == Degree::Free);
                let (own, other) = (term.argument(moving), term.argument(1 - moving));
                let data = other.is_known().then(|| self.monomials.data(other).clone());
                for pair in (0..inner).map(|step| [at / columns * inner + step, step * columns + at % columns]) {
                    match &data {
                        Some(data) => self.push(own, pair[moving], scale.by(data[pair[1 - moving]])),
                        None => self.push_times([(own, pair[moving]), (other, pair[1 - moving])], scale, false)?,
                    }
                }
            }
            MatrixOp::SolveLower { size, transposed, .. } => {
                // Row j of the solutions for the identity is how a solution moves with element j.
                let n = size as usize;
                let inverse = *self.inverses.entry(term.id).or_insert_with(|| {
                    let identity = term.graph.table((0..n * n).map(|at| f64::from(at / n == at % n)).collect());
                    Term::matrix(MatrixOp::SolveLower { size, rows: size, transposed }, &[first, identity])
                });
                let (start, own) = (at - at % n, at % n);
                for read in if transposed { own..n } else { 0..own + 1 } {
                    self.push_times([(term.argument(1), start + read), (inverse, read * n + own)], scale, false)?;
                }
            }
            _ => return None,
        }
        Some(())
    }

    fn rows_into(&mut self, scatter: Term<'g>, index: Index, at: usize) -> Vec<usize> {
        let sources = self.sources.entry(scatter.id).or_insert_with(|| {
            let (rows, arena) = (0..scatter.argument(0).len(), scatter.graph.arena());
            let mut pairs: Vec<_> = rows.map(|row| (arena.position(index, row) as u32, row as u32)).collect();
            pairs.sort_unstable();
            pairs
        });
        let from = &sources[sources.partition_point(|pair| (pair.0 as usize) < at)..];
        from.iter().take_while(|pair| pair.0 as usize == at).map(|pair| pair.1 as usize).collect()
    }
}
