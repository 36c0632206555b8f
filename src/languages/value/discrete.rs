//! Values that the data and the discrete unknowns fix. They may serve where an integer has to be known, as indices and
//! conditions, since summing the unknowns out gives each of them a value.

use std::cell::RefCell;

use rustc_hash::FxHashSet;

use super::abort::Outcome;
use super::array::{FEW, Value};
use crate::graph::{MatrixOp, NodeId, Op, Term};

/// Which nodes are discrete, and the conditions on them that lie around the place being lowered.
#[derive(Default)]
pub struct Discrete<'g> {
    /// Each leaf, with values that it may take: its lowest and its highest.
    leaves: Vec<(Term<'g>, [f64; 2])>,
    proven: RefCell<FxHashSet<NodeId>>,
    /// The `if`s on discrete unknowns, from the outermost: each one's condition, and whether it holds here.
    pub branches: Vec<(Term<'g>, bool)>,
    /// Where the operand being lowered is needed, by each `where`, `and` and `or` around it.
    pub needed: Vec<Value<'g>>,
}

impl<'g> Discrete<'g> {
    pub fn add_leaf(&mut self, leaf: Term<'g>, ends: [f64; 2]) {
        if self.proven.get_mut().insert(leaf.id) {
            self.leaves.push((leaf, ends));
        }
    }

    pub fn has_leaves(&self) -> bool {
        !self.leaves.is_empty()
    }

    /// Whether it is fixed by the data and the discrete unknowns, and not by the data alone.
    pub fn fixes(&self, value: &Value<'g>) -> bool {
        if !self.has_leaves() || value.is_known() {
            return false;
        }
        let (arena, proven) = (value.graph().arena(), &mut *self.proven.borrow_mut());
        let (mut seen, mut pending) =
            (FxHashSet::default(), value.terms().iter().map(|term| term.id).collect::<Vec<_>>());
        while let Some(id) = pending.pop() {
            if !arena[id].known && !proven.contains(&id) && seen.insert(id) {
                if matches!(arena[id].op, Op::Input(_) | Op::Given(_) | Op::Pending) {
                    return false;
                }
                pending.extend(&arena[id].arguments);
            }
        }
        proven.extend(seen);
        true
    }

    /// `term` where the `if`s around this place let it through, and 0 elsewhere. The first `outer` of them are left out.
    pub fn gated(&self, term: Term<'g>, outer: usize) -> Term<'g> {
        let gate = |inner, &(holds, taken): &(Term<'g>, bool)| {
            if taken { holds.select(inner, 0.0) } else { holds.select(0.0, inner) }
        };
        self.branches[outer..].iter().rev().fold(term, gate)
    }

    /// What `index` is at a few values of the unknowns, with 1 wherever it is not needed. These are true cases, so a
    /// fault in one is real, as it need not be in a bound on all of them.
    pub fn examples(&self, index: &Value<'g>) -> Vec<Value<'g>> {
        if !self.has_leaves() {
            return Vec::new();
        }
        let graph = index.graph();
        let reached = Value::scalar(self.gated(graph.number(1.0), 0), index.span);
        let where_needed = |index: Value<'g>, needed: &Value<'g>| {
            let kept = needed.zip(&index, |needed, index| needed.select(index, 1.0)).ok()?;
            (kept.shape == index.shape).then(|| kept.at(index.span))
        };
        let Some(index) = self.needed.iter().chain([&reached]).try_fold(index.clone(), where_needed) else {
            return Vec::new();
        };
        // All low, all high, and alternating both ways.
        let example = |[even, odd]: [usize; 2]| {
            let set = |(which, &(leaf, ends)): (usize, &(Term<'g>, [f64; 2]))| {
                (
                    leaf,
                    graph.table(
                        (0..leaf.len()).map(|at| ends[if (which + at) % 2 == 0 { even } else { odd }]).collect(),
                    ),
                )
            };
            let values: Vec<_> = self.leaves.iter().enumerate().map(set).collect();
            index.map(|term| graph.replaced(&[term], &values)[0])
        };
        [[0, 0], [1, 1], [0, 1], [1, 0]].into_iter().map(example).filter(Value::is_known).collect()
    }
}

impl<'g> Value<'g> {
    /// Applies an index that need not be known to one axis. Where it is out of range the result is NaN.
    pub fn along(&self, axis: usize, index: &Self) -> Outcome<Self> {
        let (outer, size, row) = (&self.shape[..axis], self.shape[axis], &self.shape[axis + 1..]);
        let (shape, inner, count) = ([outer, &index.shape, row].concat(), row.iter().product::<usize>(), index.size());
        let mut axes = self.axes();
        axes.splice(axis..=axis, index.axes());
        let index = if index.is_scalar() { index.clone() } else { index.take_each(&shape, |at| at / inner % count)? };
        // Where an element of the result would come from if the index were 1.
        let first = |at: usize| at / (inner * count) * size * inner + at % inner;
        let picked = if size > FEW && self.steps().is_none() {
            let (whole, firsts) = (self.whole()?, (0..shape.iter().product()).map(|at| first(at) as f64));
            index.zip(&Self::packed(&shape, self.graph().table(firsts.collect()), self.span), |index, first| {
                let positions = (index.at_least(1.0) * index.at_most(size as f64))
                    .select(first + inner as f64 * (index - 1.0), -1.0);
                Term::matrix(
                    MatrixOp::Pick { len: self.size() as u32, count: positions.len() as u32 },
                    &[whole, positions],
                )
            })?
        } else {
            let slice = |k: usize| match axis {
                0 => self.take_each(row, |at| k * inner + at),
                _ => self.take_each(&shape, |at| first(at) + k * inner),
            };
            let is_inside =
                index.terms().iter().all(|term| term.range().low >= 1.0 && term.range().high <= size as f64);
            let otherwise = if is_inside { slice(0)? } else { self.number(f64::NAN) };
            (usize::from(is_inside)..size).try_fold(otherwise, |otherwise, k| {
                Self::combine(&[&index, &slice(k)?, &otherwise], |t| t[0].equals(k as f64 + 1.0).select(t[1], t[2]))
            })?
        };
        Ok(picked.tiled(&shape)?.with_integer(self.integer).with_axes(axes).picked_from(self).at(self.span))
    }
}
