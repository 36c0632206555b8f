//! Evaluates long nodes for a few of their rows, at a cost that does not grow with the others.
//!
//! The choice of rows is pushed down through whatever works row by row, as far as the data. What is left, such as a
//! parameter or a recurrence, is needed *whole*. Those nodes are the same for any choice, so their values can be shared.

use std::rc::Rc;
use std::sync::Arc;

use jams_engine::math::slices::dot;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::{Arena, Binary, MatrixOp, NodeId, Op, Real};

/// A longer chain of nodes than this is taken whole, so that the stack is safe.
const DEEPEST: usize = 500;

/// The steps that give some rows of some nodes.
pub struct Rows {
    steps: Vec<Step>,
    roots: Vec<usize>,
    /// The nodes whose values [`Rows::evaluate`] needs.
    pub wholes: Vec<NodeId>,
}

/// The value of each step, with one element where all rows agree.
#[derive(Default)]
pub struct RowValues(Vec<Vec<f64>>);

enum Step {
    Fixed(Vec<f64>),
    /// These positions of a whole.
    Picked(usize, Vec<u32>),
    /// Rows of data, each times a whole vector.
    Product(Vec<f64>, usize),
    Elementwise(Op, SmallVec<[usize; 4]>),
}

struct Planner<'a> {
    arena: &'a Arena,
    replaced: Option<(NodeId, &'a [f64])>,
    /// The nodes within which it is replaced, and whether this place is in one.
    within: &'a [NodeId],
    is_within: bool,
    rows: Rows,
    done: FxHashMap<(NodeId, Rc<[u32]>, bool), usize>,
}

impl Rows {
    /// A `replaced` node of data takes the values beside it, one for each of `rows`, in place of its own.
    pub fn new(arena: &Arena, roots: &[NodeId], rows: &[u32], replaced: Option<(NodeId, &[f64])>) -> Self {
        Self::replaced_within(arena, roots, rows, replaced, &[])
    }

    /// The same, where only the nodes `within` see the replacement, if there are any.
    pub fn replaced_within(
        arena: &Arena,
        roots: &[NodeId],
        rows: &[u32],
        replaced: Option<(NodeId, &[f64])>,
        within: &[NodeId],
    ) -> Self {
        let empty = Self { steps: Vec::new(), roots: Vec::new(), wholes: Vec::new() };
        let (mut planner, rows) = (
            Planner { arena, replaced, within, is_within: within.is_empty(), rows: empty, done: FxHashMap::default() },
            rows.into(),
        );
        let roots = roots.iter().map(|&root| planner.visit(root, &rows, 0)).collect();
        Self { roots, ..planner.rows }
    }

    /// Whether each row of `roots` reads `column` in that row alone, if at all, summaries aside. Only then does it
    /// mean anything to replace it.
    pub fn reads_by_row(arena: &Arena, roots: &[NodeId], column: NodeId) -> bool {
        let is_summary = |node: NodeId| arena[node].known && arena[node].len == 1;
        let mut readers = rustc_hash::FxHashSet::from_iter([column]);
        arena.order(roots, is_summary).into_iter().filter(|&node| !is_summary(node)).all(|node| {
            let reads = arena[node].arguments.iter().any(|argument| readers.contains(argument));
            readers.extend(reads.then_some(node));
            !reads || arena[node].op.is_elementwise()
        })
    }

    /// `wholes` has the values of [`Rows::wholes`].
    pub fn evaluate(&self, wholes: &[Arc<Vec<f64>>], RowValues(values): &mut RowValues) {
        values.resize(self.steps.len(), Vec::new());
        for (place, step) in self.steps.iter().enumerate() {
            let mut out = std::mem::take(&mut values[place]);
            out.clear();
            match step {
                Step::Fixed(_) => {}
                Step::Picked(whole, positions) => out.extend(positions.iter().map(|&at| wholes[*whole][at as usize])),
                Step::Product(matrix, whole) => {
                    out.extend(matrix.chunks(wholes[*whole].len()).map(|row| dot(row, &wholes[*whole])));
                }
                Step::Elementwise(op, arguments) => {
                    let arguments: SmallVec<[_; 4]> = arguments.iter().map(|&step| self.value(step, values)).collect();
                    apply(*op, &arguments, &mut out);
                }
            }
            values[place] = out;
        }
    }

    /// One root at the `row`th of the chosen rows, after [`Rows::evaluate`].
    pub fn get(&self, RowValues(values): &RowValues, root: usize, row: usize) -> f64 {
        paired(self.value(self.roots[root], values), row)
    }

    fn value<'a>(&'a self, step: usize, values: &'a [Vec<f64>]) -> &'a [f64] {
        if let Step::Fixed(fixed) = &self.steps[step] { fixed } else { &values[step] }
    }
}

impl Planner<'_> {
    fn visit(&mut self, id: NodeId, rows: &Rc<[u32]>, depth: usize) -> usize {
        let was_within = self.is_within;
        self.is_within |= self.within.contains(&id);
        let step = self.step(id, rows, depth);
        self.is_within = was_within;
        step
    }

    fn step(&mut self, id: NodeId, rows: &Rc<[u32]>, depth: usize) -> usize {
        let (arena, node) = (self.arena, &self.arena[id]);
        let rows = &if node.len == 1 { Rc::from([0]) } else { rows.clone() };
        if let Some(&step) = self.done.get(&(id, rows.clone(), self.is_within)) {
            return step;
        }
        let step = match (node.op, self.replaced) {
            (_, Some((replaced, values))) if replaced == id && self.is_within => Step::Fixed(values.to_vec()),
            _ if depth > DEEPEST => self.picked(id, rows),
            (op, _) if op.is_elementwise() && node.len > 1 => {
                let arguments: SmallVec<_> =
                    node.arguments.iter().map(|&argument| self.visit(argument, rows, depth + 1)).collect();
                self.folded(op, arguments)
            }
            (Op::Gather(index), _) if node.len > 1 => {
                let positions = rows.iter().map(|&row| arena.position(index, row as usize) as u32).collect();
                // A short source, such as an effect for each group, costs less whole than row by row.
                if 2 * arena[node.arguments[0]].len > node.len {
                    return self.visit(node.arguments[0], &positions, depth + 1);
                }
                self.picked(node.arguments[0], &positions)
            }
            (Op::Matrix(MatrixOp::Product { inner, columns: 1, .. }), _)
                if arena[node.arguments[0]].known && !node.known && inner > 0 =>
            {
                let (matrix, inner) = (arena.values(node.arguments[0]), inner as usize);
                let chosen = rows.iter().flat_map(|&row| &matrix[row as usize * inner..][..inner]).copied().collect();
                Step::Product(chosen, self.whole(node.arguments[1]))
            }
            _ => self.picked(id, rows),
        };
        self.rows.steps.push(step);
        self.done.insert((id, rows.clone(), self.is_within), self.rows.steps.len() - 1);
        self.rows.steps.len() - 1
    }

    /// What the data alone fix is worked out now.
    fn folded(&self, op: Op, arguments: SmallVec<[usize; 4]>) -> Step {
        let fixed =
            |&step: &usize| if let Step::Fixed(values) = &self.rows.steps[step] { Some(&values[..]) } else { None };
        let Some(values) = arguments.iter().map(fixed).collect::<Option<Vec<_>>>() else {
            return Step::Elementwise(op, arguments);
        };
        let mut out = Vec::new();
        apply(op, &values, &mut out);
        Step::Fixed(out)
    }

    fn picked(&mut self, id: NodeId, rows: &[u32]) -> Step {
        if !self.arena[id].known {
            return Step::Picked(self.whole(id), rows.to_vec());
        }
        let values = self.arena.values(id);
        Step::Fixed(rows.iter().map(|&row| values[row as usize]).collect())
    }

    fn whole(&mut self, id: NodeId) -> usize {
        let wholes = &mut self.rows.wholes;
        wholes.iter().position(|&whole| whole == id).unwrap_or_else(|| {
            wholes.push(id);
            wholes.len() - 1
        })
    }
}

fn paired(values: &[f64], row: usize) -> f64 {
    values[if values.len() == 1 { 0 } else { row }]
}

fn apply(op: Op, arguments: &[&[f64]], out: &mut Vec<f64>) {
    let rows = 0..arguments.iter().map(|argument| argument.len()).max().unwrap_or(0);
    match op {
        // The commonest have loops of their own, which vectorise.
        Op::Binary(Binary::Add) => pairwise(arguments, out, |a, b| a + b),
        Op::Binary(Binary::Subtract) => pairwise(arguments, out, |a, b| a - b),
        Op::Binary(Binary::Multiply) => pairwise(arguments, out, |a, b| a * b),
        Op::Binary(op) => pairwise(arguments, out, |a, b| f64::binary(op, a, b)),
        Op::Unary(op) => out.extend(arguments[0].iter().map(|&x| f64::unary(op, x))),
        Op::Special(function, partial) => out.extend(rows.map(|row| {
            f64::special(function, partial, &arguments.iter().map(|one| paired(one, row)).collect::<SmallVec<[_; 4]>>())
        })),
        _ => out.extend(rows.map(|row| paired(arguments[if paired(arguments[0], row) != 0.0 { 1 } else { 2 }], row))),
    }
}

fn pairwise(arguments: &[&[f64]], out: &mut Vec<f64>, function: impl Fn(f64, f64) -> f64) {
    match (arguments[0], arguments[1]) {
        (&[a], others) => out.extend(others.iter().map(|&b| function(a, b))),
        (others, &[b]) => out.extend(others.iter().map(|&a| function(a, b))),
        (first, second) => out.extend(first.iter().zip(second).map(|(&a, &b)| function(a, b))),
    }
}
