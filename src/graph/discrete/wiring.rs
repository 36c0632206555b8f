//! A graph laid out to be tracked: for each node, who reads it, and how a change in an argument reaches its elements.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::graph::{Arena, MatrixOp, NodeId, Op};

/// The operations for each number that the interpreter reads or writes, and for each step of a scan's body or a solver.
const PER_NUMBER: f64 = 10.0;
const PER_STEP: f64 = 100.0;
const PER_SOLUTION: f64 = 1e6;

/// All threads share it.
pub struct Wiring {
    /// Arguments first.
    pub(super) nodes: Vec<Wired>,
    /// The coordinates of each input, and its position among the nodes.
    pub(super) inputs: Vec<(Range<usize>, usize)>,
    /// For each input, what follows it element by element.
    pub(super) rows: Vec<Vec<RowStep>>,
    pub(super) roots: Vec<usize>,
}

pub(super) struct Wired {
    pub id: NodeId,
    pub known: Option<Arc<Vec<f64>>>,
    pub rule: Rule,
    pub arguments: Vec<usize>,
    pub readers: Vec<usize>,
    /// The operations to interpret it whole.
    pub price: f64,
}

pub(super) enum Rule {
    Input(usize),
    Elementwise(Op),
    /// A gather: the element that each row reads, and the rows that read each element.
    Copies {
        sources: Vec<u32>,
        readers: Lists,
    },
    Joins,
    Totals,
    /// A scatter, with the element that each row is added to.
    Adds(Vec<u32>),
    /// A known matrix times this argument, which is a vector.
    Columns(usize, Columns),
    /// Any change means working all of it out.
    Whole,
}

/// A node that follows an input element by element. A change of one element goes through all such in one short loop.
pub(super) struct RowStep {
    pub slot: usize,
    pub op: Op,
    pub arguments: Vec<Argument>,
    /// The nodes that read it and are no such step. `None` if there is none, and it is no root either.
    pub outside: Option<Vec<usize>>,
}

pub(super) struct Argument {
    pub slot: usize,
    /// 0 if one number stands for all its rows, and otherwise 1.
    pub stride: usize,
}

/// What each element of a vector adds to a product, one after another.
pub(super) struct Columns {
    pub values: Arc<Vec<f64>>,
    pub is_sparse: bool,
}

pub(super) struct Lists {
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Lists {
    fn inverse(sources: &[u32], len: usize) -> Self {
        let mut starts = vec![0; len + 2];
        sources.iter().for_each(|&source| starts[source as usize + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut rows = vec![0; sources.len()];
        for (row, &source) in (0..).zip(sources) {
            rows[starts[source as usize + 1] as usize] = row;
            starts[source as usize + 1] += 1;
        }
        Self { starts, rows }
    }

    pub fn of(&self, element: u32) -> &[u32] {
        &self.rows[self.starts[element as usize] as usize..self.starts[element as usize + 1] as usize]
    }
}

impl Wiring {
    /// The `roots` may read inputs, and no given values.
    pub fn new(arena: &Arena, roots: &[NodeId]) -> Self {
        let order = arena.order(roots, |id| arena[id].known);
        let slots: FxHashMap<NodeId, usize> = order.iter().copied().zip(0..).collect();
        let (mut nodes, mut inputs) = (Vec::<Wired>::new(), Vec::new());
        for (slot, &id) in order.iter().enumerate() {
            let node = &arena[id];
            let read = if node.known { &[] } else { &node.arguments[..] };
            let arguments: Vec<usize> = read.iter().map(|argument| slots[argument]).collect();
            arguments.iter().for_each(|&argument| nodes[argument].readers.push(slot));
            let rule = if node.known { Rule::Whole } else { rule(arena, id) };
            if let Rule::Input(offset) = rule {
                inputs.push((offset..offset + node.len, slot));
            }
            let numbers = (node.len + read.iter().map(|&argument| arena[argument].len).sum::<usize>()) as f64;
            let price = match node.op {
                Op::Scan(scan) => PER_STEP * (arena.scan(scan).steps * (2 + arena.scan(scan).body.len())) as f64,
                Op::Solution(_) | Op::Sensitivities(_) | Op::PulledBack(_) => PER_SOLUTION,
                Op::Matrix(MatrixOp::Product { inner, .. }) => 0.5 * PER_NUMBER * f64::from(inner) * node.len as f64,
                _ => PER_NUMBER * numbers,
            };
            let known = node.known.then(|| arena.values(id));
            nodes.push(Wired { id, known, rule, arguments, readers: Vec::new(), price });
        }
        let roots: Vec<usize> = roots.iter().map(|root| slots[root]).collect();
        let rows = inputs.iter().map(|(_, input)| row_steps(arena, &nodes, &roots, *input)).collect();
        Self { nodes, inputs, rows, roots }
    }
}

fn rule(arena: &Arena, id: NodeId) -> Rule {
    let node = &arena[id];
    let argument = |which: usize| &arena[node.arguments[which]];
    let positions = |index, rows: usize| (0..rows).map(|row| arena.position(index, row) as u32).collect::<Vec<_>>();
    let copies = |sources: Vec<u32>| Rule::Copies { readers: Lists::inverse(&sources, argument(0).len), sources };
    let columns = |which: usize, values: Arc<Vec<f64>>| {
        let is_sparse = 4 * values.iter().filter(|value| **value != 0.0).count() < values.len();
        Rule::Columns(which, Columns { values, is_sparse })
    };
    let transposed = |rows: u32, width: u32| (0..rows * width).map(move |at| at % rows * width + at / rows);
    match node.op {
        Op::Input(offset) => Rule::Input(offset as usize),
        op if op.is_elementwise() => Rule::Elementwise(op),
        Op::Gather(index) => copies(positions(index, node.len)),
        Op::Matrix(MatrixOp::Transpose { rows, columns }) => copies(transposed(rows, columns).collect()),
        Op::State(state) => copies((0..node.len as u32).map(|step| state * node.len as u32 + step).collect()),
        Op::Scatter(index) => Rule::Adds(positions(index, argument(0).len)),
        Op::Sum => Rule::Totals,
        Op::Concat => Rule::Joins,
        Op::Matrix(MatrixOp::Product { rows, inner, columns: 1 }) if argument(0).known => {
            let matrix = arena.values(node.arguments[0]);
            columns(1, Arc::new(transposed(rows, inner).map(|at| matrix[at as usize]).collect()))
        }
        Op::Matrix(MatrixOp::Product { rows: 1, .. }) if argument(1).known => {
            columns(0, arena.values(node.arguments[1]))
        }
        _ => Rule::Whole,
    }
}

/// The first step is the input itself, which has no arguments.
fn row_steps(arena: &Arena, nodes: &[Wired], roots: &[usize], input: usize) -> Vec<RowStep> {
    let len = |slot: usize| arena[nodes[slot].id].len;
    let (mut is_moved, mut is_step) = (vec![false; nodes.len()], vec![false; nodes.len()]);
    (is_moved[input], is_step[input]) = (true, true);
    for (slot, node) in nodes.iter().enumerate().skip(input + 1) {
        let mut moved = node.arguments.iter().filter(|&&argument| is_moved[argument]).peekable();
        let has_moved = moved.peek().is_some();
        let is_in_row = matches!(node.rule, Rule::Elementwise(_)) && len(slot) == len(input);
        is_step[slot] = has_moved && is_in_row && moved.all(|&argument| is_step[argument]);
        is_moved[slot] = has_moved;
    }
    let step = |slot: usize| {
        let outside: Vec<usize> = nodes[slot].readers.iter().copied().filter(|&reader| !is_step[reader]).collect();
        RowStep {
            slot,
            op: arena[nodes[slot].id].op,
            arguments: nodes[slot]
                .arguments
                .iter()
                .map(|&slot| Argument { slot, stride: usize::from(len(slot) > 1) })
                .collect(),
            outside: (!outside.is_empty() || roots.contains(&slot)).then_some(outside),
        }
    };
    (input..nodes.len()).filter(|&slot| is_step[slot]).map(step).collect()
}
