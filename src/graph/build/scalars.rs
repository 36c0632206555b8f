//! Writes an array out as a formula for each element, in which it shows what each of them reads.

use rustc_hash::FxHashMap;

use super::Term;
use crate::graph::solve::{Entry, Sparsity};
use crate::graph::{MatrixOp, NodeId, Op, gradient};

/// A formula of more operations than this is quicker in arrays.
const MOST_OPERATIONS: usize = 20_000;

/// The elements of `value`, made from inputs of one number each, unless it has a recurrence or is too large.
pub fn in_scalars(value: Term<'_>) -> Option<Vec<Term<'_>>> {
    let graph = value.graph;
    let (mut written, mut operations) = (FxHashMap::<NodeId, Vec<Term>>::default(), 0);
    for term in graph.unknown_nodes(&[value]) {
        let arguments = term.arguments();
        let of = |which: usize, at: usize| match written.get(&arguments[which].id) {
            Some(elements) => elements[at.min(elements.len() - 1)],
            None => arguments[which].element(at),
        };
        let all = |which: usize| (0..arguments[which].len()).map(move |at| of(which, at));
        let (rows, position) = (0..term.len(), |index, row| graph.arena().position(index, row));
        operations += match term.op() {
            Op::Matrix(MatrixOp::Product { rows, inner, columns }) => {
                let used = |factor: &Term| factor.values().iter().filter(|&&entry| entry != 0.0).count();
                let known = arguments.iter().find(|factor| factor.is_known());
                (rows * inner * columns) as usize * known.map_or(1, used) / known.map_or(1, |factor| factor.len())
            }
            Op::Input(_) | Op::Gather(_) | Op::Concat => 0,
            _ => term.len(),
        };
        let elements = match term.op() {
            _ if operations > MOST_OPERATIONS => return None,
            Op::Scan(_) | Op::State(_) => return None,
            Op::Input(offset) => rows.map(|row| graph.input(offset as usize + row, 1)).collect(),
            op if op.is_elementwise() => {
                let element =
                    |row| term.with_arguments(&(0..arguments.len()).map(|which| of(which, row)).collect::<Vec<_>>());
                rows.map(element).collect()
            }
            Op::Gather(index) => rows.map(|row| of(0, position(index, row))).collect(),
            Op::Scatter(index) => {
                let mut parts = vec![Vec::new(); term.len()];
                all(0).enumerate().for_each(|(row, part)| parts[position(index, row)].push(part));
                parts.iter().map(|parts| total(term, parts)).collect()
            }
            Op::Sum => vec![total(term, &all(0).collect::<Vec<_>>())],
            Op::Concat => (0..arguments.len()).flat_map(all).collect(),
            Op::Matrix(MatrixOp::Transpose { rows: height, columns }) => {
                rows.map(|at| of(0, at % height as usize * columns as usize + at / height as usize)).collect()
            }
            Op::Matrix(MatrixOp::Product { inner, columns, .. }) => {
                let (inner, columns) = (inner as usize, columns as usize);
                let entry = |at: usize| {
                    let pairs =
                        (0..inner).map(|k| (of(0, at / columns * inner + k), of(1, k * columns + at % columns)));
                    let used = pairs.filter(|(a, b)| !a.is(0.0) && !b.is(0.0));
                    total(term, &used.map(|(a, b)| a * b).collect::<Vec<_>>())
                };
                rows.map(entry).collect()
            }
            _ => {
                let joined: Vec<_> =
                    (0..arguments.len()).map(|which| graph.concat(&all(which).collect::<Vec<_>>())).collect();
                let whole = term.with_arguments(&joined);
                rows.map(|row| whole.element(row)).collect()
            }
        };
        written.insert(term.id, elements);
    }
    Some(written.remove(&value.id).unwrap_or_else(|| (0..value.len()).map(|at| value.element(at)).collect()))
}

/// In pairs, so that few additions wait for one another.
fn total<'g>(any: Term<'g>, parts: &[Term<'g>]) -> Term<'g> {
    match parts {
        [] => any.number(0.0),
        [only] => *only,
        _ => total(any, &parts[..parts.len() / 2]) + total(any, &parts[parts.len() / 2..]),
    }
}

/// A function's elements, with the inputs that they are made from.
pub struct Elements<'g> {
    pub values: Vec<Term<'g>>,
    /// The state, and what the function reads that varies.
    pub unknowns: Vec<Term<'g>>,
    pub read: Vec<Term<'g>>,
}

impl<'g> Elements<'g> {
    pub fn new(value: Term<'g>, unknowns: &[Term<'g>], read: &[Term<'g>]) -> Self {
        let apart = |inputs: &[Term<'g>]| inputs.iter().filter_map(|&input| in_scalars(input)).flatten().collect();
        match in_scalars(value) {
            Some(values) => Self { values, unknowns: apart(unknowns), read: apart(read) },
            None => {
                let values = (0..value.len()).map(|at| value.element(at)).collect();
                Self { values, unknowns: unknowns.to_vec(), read: read.to_vec() }
            }
        }
    }

    /// The elements and their derivatives, in the order of their [`Sparsity`]. The Jacobian may be asked to keep its diagonal.
    pub fn with_derivatives(&self, keeps_diagonal: bool) -> (Vec<Term<'g>>, Sparsity) {
        let jacobian = slopes(&self.values, &self.unknowns, keeps_diagonal);
        let mut direct = slopes(&self.values, &self.read, false);
        direct.sort_by_key(|(entry, _)| entry.column);
        let terms =
            self.values.iter().copied().chain(jacobian.iter().chain(&direct).map(|&(_, slope)| slope)).collect();
        let [jacobian, direct] = [jacobian, direct].map(|list| list.into_iter().map(|(entry, _)| entry).collect());
        (terms, Sparsity::new(self.values.len(), jacobian, direct))
    }
}

/// The derivatives of each value in each element of `inputs`, but for those that are plainly 0.
pub fn slopes<'g>(values: &[Term<'g>], inputs: &[Term<'g>], keeps_diagonal: bool) -> Vec<(Entry, Term<'g>)> {
    let mut found = Vec::new();
    for (row, &value) in (0..).zip(values) {
        let slopes = gradient(value, inputs).into_iter().zip(inputs);
        let each = slopes.flat_map(|(slope, input)| (0..input.len()).map(move |at| slope.element(at)));
        let kept = (0..).zip(each).filter(|&(column, slope)| !slope.is(0.0) || keeps_diagonal && column == row);
        found.extend(kept.map(|(column, slope)| (Entry { row, column }, slope)));
    }
    found
}
