//! Which elements of some leaves a formula reads, by following its needs backwards row by row.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Graph, MatrixOp, NodeId, Op};

/// For each element of `leaves` in turn, the place of one of the `roots` that reads it.
pub fn readers<P: Copy>(graph: &Graph, roots: &[(NodeId, P)], leaves: &[NodeId]) -> Vec<Option<P>> {
    let terms: Vec<_> = roots.iter().map(|&(root, _)| graph.term(root)).collect();
    let mut order = graph.unknown_nodes(&terms);
    let mut above: FxHashSet<_> = leaves.iter().copied().collect();
    order.retain(|term| term.arguments().iter().any(|argument| above.contains(&argument.id)) && above.insert(term.id));
    let whole = |&(root, place): &(NodeId, P)| (root, vec![Some(place); graph.term(root).len()]);
    let mut needs: FxHashMap<_, _> = roots.iter().filter(|(root, _)| above.contains(root)).map(whole).collect();
    for term in order.into_iter().rev() {
        let Some(own) = needs.remove(&term.id) else { continue };
        let mut end = 0;
        for (which, argument) in term.arguments().into_iter().enumerate() {
            let (start, len) = (end, argument.len());
            end += len;
            if !above.contains(&argument.id) {
                continue;
            }
            let theirs = needs.entry(argument.id).or_insert_with(|| vec![None; len]);
            let mut need = |row: usize, place: Option<P>| theirs[row.min(len - 1)] = theirs[row.min(len - 1)].or(place);
            let arena = graph.arena();
            match term.op() {
                Op::Select if which > 0 && term.argument(0).is_known() => {
                    let holds = term.argument(0).values();
                    let is_taken = |row: &usize| (holds[*row.min(&(holds.len() - 1))] != 0.0) == (which == 1);
                    (0..own.len()).filter(is_taken).for_each(|row| need(row, own[row]));
                }
                op if op.is_elementwise() => (0..own.len()).for_each(|row| need(row, own[row])),
                Op::Gather(index) => (0..own.len()).for_each(|row| need(arena.position(index, row), own[row])),
                Op::Scatter(index) => (0..len).for_each(|row| need(row, own[arena.position(index, row)])),
                Op::Concat => (0..len).for_each(|row| need(row, own[start + row])),
                Op::Matrix(MatrixOp::Transpose { rows, columns }) => {
                    let (rows, columns) = (rows as usize, columns as usize);
                    (0..len).for_each(|at| need(at % rows * columns + at / rows, own[at]));
                }
                Op::Matrix(MatrixOp::Product { inner, columns, .. }) if which == 0 => {
                    let places: Vec<_> =
                        own.chunks(columns as usize).map(|row| row.iter().copied().flatten().next()).collect();
                    (0..len).for_each(|at| need(at, places[at / inner as usize]));
                }
                _ => {
                    let place = own.iter().copied().flatten().next();
                    (0..len).for_each(|row| need(row, place));
                }
            }
        }
    }
    leaves.iter().flat_map(|leaf| needs.remove(leaf).unwrap_or_else(|| vec![None; graph.term(*leaf).len()])).collect()
}
