//! Which elements of a graph depend on which coordinates, and how.
//!
//! It goes element by element, since one array may hold an amplitude and a period.

use rustc_hash::FxHashMap;

use crate::graph::{Binary, MatrixOp, NodeId, Op, Term, Unary};

/// How an operation depends on one of its arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Linearity {
    /// Linearly, in all such arguments together.
    Summand,
    /// Linearly, while the other argument is held.
    Factor,
    Nonlinear,
}

pub fn linearity(op: Op, which: usize) -> Linearity {
    match (op, which) {
        (Op::Unary(Unary::Identity | Unary::Negate) | Op::Binary(Binary::Add | Binary::Subtract), _)
        | (Op::Gather(_) | Op::Scatter(_) | Op::Sum | Op::Concat, _)
        | (Op::Matrix(MatrixOp::Transpose { .. } | MatrixOp::Cumsum { .. }), _)
        | (Op::Binary(Binary::Divide), 0)
        | (Op::Matrix(MatrixOp::SolveLower { .. } | MatrixOp::Solve { .. }), 1)
        | (Op::Select, 1 | 2) => Linearity::Summand,
        (Op::Binary(Binary::Multiply | Binary::TimesOrZero) | Op::Matrix(MatrixOp::Product { .. }), _) => {
            Linearity::Factor
        }
        _ => Linearity::Nonlinear,
    }
}

/// Calls `visit(row, source)` for each element of `term` and each element that it reads of argument `which`, which
/// starts at `start` if the arguments are set end to end. Returns false instead if any element may read any.
fn each_read(term: Term<'_>, which: usize, start: usize, mut visit: impl FnMut(usize, usize)) -> bool {
    let (rows, sources) = (0..term.len(), 0..term.argument(which).len());
    match term.op() {
        op if op.is_elementwise() => rows.for_each(|row| visit(row, row.min(sources.end - 1))),
        Op::Gather(index) => {
            let arena = term.graph.arena();
            rows.for_each(|row| visit(row, arena.position(index, row)));
        }
        Op::Scatter(index) => {
            let arena = term.graph.arena();
            sources.for_each(|source| visit(arena.position(index, source), source));
        }
        Op::Concat => sources.for_each(|source| visit(start + source, source)),
        Op::Matrix(MatrixOp::Transpose { rows, columns }) => {
            let (rows, columns) = (rows as usize, columns as usize);
            sources.for_each(|source| visit(source % columns * rows + source / columns, source));
        }
        Op::Matrix(MatrixOp::SolveLower { size, .. }) if which == 1 => {
            let size = size as usize;
            rows.for_each(|row| (0..size).for_each(|at| visit(row, row / size * size + at)));
        }
        Op::Matrix(MatrixOp::Product { inner, columns, .. }) => {
            let (inner, columns, other) = (inner as usize, columns as usize, term.argument(1 - which));
            let data = other.is_known().then(|| term.graph.arena().passing_values(other.id));
            for row in rows {
                let (left, right) = (row / columns * inner, row % columns);
                for pair in (0..inner).map(|at| [left + at, at * columns + right]) {
                    if data.as_ref().is_none_or(|data| data[pair[1 - which]] != 0.0) {
                        visit(row, pair[which]);
                    }
                }
            }
        }
        _ => return false,
    }
    true
}

/// Each argument, with its rank and its start if all are set end to end.
fn placed_arguments(term: Term<'_>) -> impl Iterator<Item = (usize, usize, Term<'_>)> {
    term.arguments().into_iter().enumerate().scan(0, |end, (which, argument)| {
        *end += argument.len();
        Some((which, *end - argument.len(), argument))
    })
}

/// Whether each coordinate reaches an argument for which `is_sink(node, which)` holds, on a way to `root` that passes
/// none for which `is_cut` does.
pub fn reaching<'g>(
    root: Term<'g>,
    dimension: usize,
    is_sink: impl Fn(Term<'g>, usize) -> bool,
    is_cut: impl Fn(Term<'g>, usize) -> bool,
) -> Vec<bool> {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Mark {
        Unused,
        Used,
        Reaches,
    }
    let mut reaches = vec![false; dimension];
    let mut marks = FxHashMap::from_iter([(root.id, vec![Mark::Used; root.len()])]);
    for term in root.graph.unknown_nodes(&[root]).into_iter().rev() {
        let Some(own) = marks.remove(&term.id) else { continue };
        if let Op::Input(offset) = term.op() {
            reaches.iter_mut().skip(offset as usize).zip(&own).for_each(|(to, &mark)| *to |= mark == Mark::Reaches);
        }
        for (which, start, argument) in placed_arguments(term) {
            if argument.is_known() || is_cut(term, which) {
                continue;
            }
            let sinks = is_sink(term, which);
            let passed = |mark| if sinks && mark == Mark::Used { Mark::Reaches } else { mark };
            let theirs = marks.entry(argument.id).or_insert_with(|| vec![Mark::Unused; argument.len()]);
            if !each_read(term, which, start, |row, source| theirs[source] = theirs[source].max(passed(own[row]))) {
                let most = passed(own.iter().copied().max().unwrap_or(Mark::Unused));
                theirs.iter_mut().for_each(|mark| *mark = most.max(*mark));
            }
        }
    }
    reaches
}

/// Carries a label from each coordinate to all that depends on it, among `nodes`, which have their arguments first.
///
/// An element's label is `combine` of its operation and of three labels: the `join` of all that it reads of summands
/// or of a first factor, of a second factor, and of nonlinear arguments. The default label means no dependence, and
/// nodes that have no other are left out.
pub fn propagate<T: Copy + Default + PartialEq>(
    nodes: &[Term<'_>],
    seed: impl Fn(usize) -> T,
    join: impl Fn(T, T) -> T,
    combine: impl Fn(Op, [T; 3]) -> T,
) -> FxHashMap<NodeId, Vec<T>> {
    let (mut labels, none) = (FxHashMap::<NodeId, Vec<T>>::default(), T::default());
    for &term in nodes {
        let (op, mut read) = (term.op(), Vec::new());
        for (which, start, argument) in placed_arguments(term) {
            let Some(theirs) = labels.get(&argument.id) else { continue };
            let slot = match linearity(op, which) {
                Linearity::Summand => 0,
                Linearity::Factor => which,
                Linearity::Nonlinear => 2,
            };
            read.resize(term.len(), [none; 3]);
            if !each_read(term, which, start, |row, source| read[row][slot] = join(read[row][slot], theirs[source])) {
                let all = theirs.iter().copied().fold(none, &join);
                read.iter_mut().for_each(|read| read[slot] = join(read[slot], all));
            }
        }
        let own: Vec<T> = match op {
            Op::Input(offset) => (offset as usize..).take(term.len()).map(&seed).collect(),
            _ => read.into_iter().map(|read| combine(op, read)).collect(),
        };
        if own.iter().any(|&label| label != none) {
            labels.insert(term.id, own);
        }
    }
    labels
}
