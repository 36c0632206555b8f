//! Data with missing values: a table, with a leaf of the graph in the place of its gaps.
//!
//! Elements that are only moved about can be traced back, which tells the gaps from the known values among them.

use super::array::{Cells, Value};
use crate::graph::{MatrixOp, NodeId, Op, Term, Unary};

/// One missing value. They are counted through all data in turn.
pub type Gap = u32;

/// A gap in a value: its position there, and the step of the vectorised loop.
#[derive(Clone, Copy)]
pub struct GapAt {
    pub gap: Gap,
    pub position: usize,
    pub step: usize,
}

struct Gapped<'g> {
    whole: Term<'g>,
    /// The same with a filler in each gap.
    table: Term<'g>,
    leaf: Term<'g>,
    positions: Vec<usize>,
    first: Gap,
}

#[derive(Default)]
pub struct Gaps<'g>(Vec<Gapped<'g>>);

impl<'g> Gaps<'g> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `table` with the elements of `leaf` at `positions`, which rise.
    pub fn add(&mut self, table: Term<'g>, leaf: Term<'g>, positions: &[usize]) -> Term<'g> {
        let (mut is_gap, mut ranks) = (vec![0.0; table.len()], vec![0; table.len()]);
        (0..).zip(positions).for_each(|(rank, &position)| (is_gap[position], ranks[position]) = (1.0, rank));
        let whole = table.graph.table(is_gap).select(leaf.gather(&ranks), table);
        let first = self.0.last().map_or(0, |last| last.first + last.positions.len() as Gap);
        self.0.push(Gapped { whole, table, leaf, positions: positions.to_vec(), first });
        whole
    }

    pub fn are_read_by(&self, value: &Value<'g>) -> bool {
        value.graph().unknown_nodes(value.terms()).iter().any(|&term| self.0.iter().any(|data| data.leaf == term))
    }

    /// The leaf that holds a gap.
    pub fn leaf_of(&self, gap: Gap) -> Term<'g> {
        self.0[self.0.partition_point(|data| data.first <= gap) - 1].leaf
    }

    /// The gap that one row of a node is, if any; `None` if it has been computed from unknowns.
    fn trace(&self, term: Term<'g>, mut row: usize) -> Option<Option<Gap>> {
        let arena = term.graph.arena();
        let mut id: NodeId = term.id;
        while !arena[id].known {
            if let Some(data) = self.0.iter().find(|data| data.whole.id == id) {
                return Some(data.positions.binary_search(&row).ok().map(|rank| data.first + rank as Gap));
            }
            let mut parts = arena[id].arguments.iter().copied();
            (id, row) = match arena[id].op {
                Op::Unary(Unary::Identity) => (parts.next()?, row),
                Op::Gather(index) => (parts.next()?, arena.position(index, row)),
                Op::Matrix(MatrixOp::Transpose { rows, columns }) => {
                    (parts.next()?, row % rows as usize * columns as usize + row / rows as usize)
                }
                Op::Concat => {
                    (parts.find(|&part| row.checked_sub(arena[part].len).map(|rest| row = rest).is_none())?, row)
                }
                _ => return None,
            };
        }
        Some(None)
    }

    /// 1 for each gap and 0 for each known element, if `value` has no others.
    pub fn marks(&self, value: &Value<'g>) -> Option<Value<'g>> {
        let marks_of = |term: Term<'g>| {
            let marks = (0..term.len()).map(|row| Some(f64::from(self.trace(term, row)?.is_some())));
            Some(term.graph.table(marks.collect::<Option<_>>()?))
        };
        let marks: Vec<_> = value.terms().iter().map(|&term| marks_of(term)).collect::<Option<_>>()?;
        let marked = match value.cells {
            Cells::Uniform(_) => Value::uniform(&value.shape, marks[0], value.span),
            Cells::Packed(_) => Value::packed(&value.shape, marks[0], value.span),
            Cells::Apart(_) => Value::of_elements(value.graph(), &value.shape, marks, value.span),
        };
        Some(marked.with_integer(true).with_axes(value.axes()))
    }

    /// The gaps in `value` in the active steps, if it has only gaps and known elements, and may have gaps.
    pub fn within(&self, value: &Value<'g>, steps: usize, mask: Option<Term<'g>>) -> Option<Vec<GapAt>> {
        if self.is_empty() || value.is_known() {
            return None;
        }
        let (mask, mut found) = (mask.map(Term::values), Vec::new());
        let active: Vec<_> = (0..steps).filter(|&step| mask.as_ref().is_none_or(|mask| mask[step] != 0.0)).collect();
        for position in 0..value.size() {
            let (term, row) = match &value.cells {
                Cells::Packed(term) => (*term, position),
                _ => (value.element(position), 0),
            };
            let at = |gap, step| GapAt { gap, position, step };
            if matches!(value.cells, Cells::Packed(_)) || term.len() == 1 {
                found.extend(
                    self.trace(term, row)?.into_iter().flat_map(|gap| active.iter().map(move |&step| at(gap, step))),
                );
                continue;
            }
            for &step in &active {
                found.extend(self.trace(term, step)?.map(|gap| at(gap, step)));
            }
        }
        Some(found)
    }

    /// Whether `value` is taken from data that have gaps, and has none of them in the active steps.
    pub fn are_absent_from(&self, value: &Value<'g>, mask: Option<Term<'g>>) -> bool {
        // What every step shares is looked at once.
        let found = match value.steps() {
            Some(steps) => self.within(value, steps, mask),
            None => self.within(value, 1, None),
        };
        found.is_some_and(|gaps| gaps.is_empty())
    }

    /// `value` with fillers in its gaps.
    pub fn filled(&self, value: &Value<'g>) -> Value<'g> {
        let tables: Vec<_> = self.0.iter().map(|data| (data.whole, data.table)).collect();
        let filled = value.map(|term| term.graph.replaced(&[term], &tables)[0]);
        Value { cells: filled.cells, ..value.clone() }
    }
}
