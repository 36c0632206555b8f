//! A formula as one would write it on paper: without the guards and tables that only serve a computer.

use rustc_hash::FxHashMap;

use super::{Graph, Term};
use crate::graph::{Index, NodeId, Op, Unary};

impl Term<'_> {
    /// Marks a condition that only picks the more accurate of two equal forms, the plainer being the one where it fails.
    pub fn for_accuracy(self) -> Self {
        if !self.is_known() {
            self.graph.arena_mut().accuracy_switches.insert(self.id);
        }
        self
    }
}

impl Graph {
    /// `roots` in exact arithmetic and at valid points, under the same names. They are for reading, and may overflow.
    pub fn plain<'g>(&'g self, roots: &[Term<'g>]) -> Vec<Term<'g>> {
        let mut tabulated = FxHashMap::default();
        let plain = self.substitution(roots, |old, new| match old.op() {
            _ if self.arena().accuracy_switches.contains(&old.id) => Some(self.number(0.0)),
            Op::Unary(Unary::Shift) => Some(self.number(0.0)),
            // The simplifier would bring the shift back.
            Op::Unary(Unary::Log) => Some(self.elementwise(old.op(), new)),
            Op::Select if is_check(new) => Some(new[1]),
            Op::Gather(index @ Index::Listed(_)) if !self.arena().index_labels.contains_key(&index) => {
                let by_rows = |argument: Term<'g>| match argument.len() {
                    1 => Some(argument),
                    _ if argument.is_known() => Some(
                        *tabulated
                            .entry((argument.id, index))
                            .or_insert_with(|| self.first_equal(old.with_arguments(&[argument]))),
                    ),
                    _ => None,
                };
                // A function that was worked out once for each distinct datum is written for each row.
                let arguments: Option<Vec<_>> = new[0].arguments().into_iter().map(by_rows).collect();
                arguments.filter(|_| new[0].op().is_elementwise()).map(|arguments| new[0].with_arguments(&arguments))
            }
            _ => None,
        });
        for old in self.unknown_nodes(roots) {
            let (label, new) = (self.arena().labels.get(&old.id).cloned(), plain.of(old));
            label.into_iter().filter(|_| new.len() == old.len()).for_each(|label| new.name(&label.name, &label.shape));
        }
        roots.iter().map(|&root| plain.of(root)).collect()
    }

    /// The earliest node with the same known values, which is likely to have a name.
    fn first_equal<'g>(&'g self, known: Term<'g>) -> Term<'g> {
        let candidates: Vec<NodeId> =
            self.arena().ids().filter(|&id| self.term(id).is_known() && self.term(id).len() == known.len()).collect();
        candidates.into_iter().map(|id| self.term(id)).find(|other| other.values() == known.values()).unwrap_or(known)
    }
}

/// Whether a `where` only marks the points that are invalid or outside a support. One between two numbers is a model's
/// own constraint.
fn is_check(arguments: &[Term]) -> bool {
    let marks = arguments[2].as_number().is_some_and(|otherwise| otherwise.is_nan() || otherwise == f64::NEG_INFINITY);
    marks && !arguments[0].is_known() && arguments[1].as_number().is_none()
}
