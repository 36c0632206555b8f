//! Gives each scheduled node its place in memory and its instructions.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::fuse::fuse;
use super::matrix::BlockedMatrix;
use super::scalar::{Code, Lane, LinearRecurrence, Recurrence, Scalar};
use super::schedule::{Group, Role, SHORT, Schedule};
use super::tape::{Step, Tape};
use crate::graph::{Arena, Binary, Index, MatrixOp, NodeId, Op, Scan, Unary};

const UNPLACED: u32 = u32::MAX;

/// The data matrices that have been stored in blocks, by node and number of rows.
pub type Matrices = FxHashMap<(NodeId, usize), Arc<BlockedMatrix>>;

pub struct Layout<'a> {
    pub arena: &'a Arena,
    pub schedule: &'a Schedule<'a>,
    pub roots: FxHashSet<NodeId>,
    matrices: &'a mut Matrices,
    places: Vec<u32>,
    inputs: usize,
    tape: Tape,
}

impl Layout<'_> {
    pub fn tape(arena: &Arena, roots: &[NodeId], inputs: usize, given: usize, matrices: &mut Matrices) -> Tape {
        let schedule = Schedule::new(arena, roots);
        let cost = schedule.nodes().iter().map(|&id| cost(arena, id)).sum();
        let mut layout = Layout {
            arena,
            schedule: &schedule,
            roots: roots.iter().copied().collect(),
            matrices,
            places: vec![UNPLACED; arena.size()],
            inputs,
            tape: Tape { memory_len: inputs + given + 1, cost, ..Tape::default() },
        };
        for group in schedule.groups() {
            match group {
                Group::Alone(id) if arena[id].known => {}
                Group::Alone(id) => layout.lay_out_alone(id),
                Group::Pass { rows, nodes } => {
                    let kernel = fuse(&mut layout, rows, &nodes);
                    layout.tape.steps.push(Step::Kernel(kernel));
                }
            }
        }
        for &root in roots {
            let start = layout.place(root);
            layout.tape.results.push(start..start + arena[root].len);
        }
        layout.tape
    }

    fn reserve(&mut self, len: usize) -> usize {
        let start = if len > SHORT { self.tape.memory_len.next_multiple_of(8) } else { self.tape.memory_len };
        self.tape.memory_len = start + len;
        start
    }

    /// Gives a node memory of its own.
    pub fn settle(&mut self, id: NodeId) -> usize {
        let start = self.reserve(self.arena[id].len);
        self.places[id.position()] = start as u32;
        start
    }

    /// Where a node's elements are. Data enter memory when first asked for.
    pub fn place(&mut self, id: NodeId) -> usize {
        if self.places[id.position()] == UNPLACED {
            let start = self.settle(id);
            self.tape.constants.push((start, self.arena.values(id)));
        }
        self.places[id.position()] as usize
    }

    /// A matrix of data with `rows` rows. Seen through a transpose, its source need not be copied first.
    pub fn blocked(&mut self, id: NodeId, rows: usize) -> Arc<BlockedMatrix> {
        let arena = self.arena;
        let columns = arena[id].len / rows;
        let build = || match arena[id].op {
            Op::Matrix(MatrixOp::Transpose { columns: across, .. }) if across as usize == rows => {
                let by_columns = arena.passing_values(arena[id].arguments[0]);
                BlockedMatrix::new(rows, columns, |row, column| by_columns[column * rows + row])
            }
            _ => {
                let by_rows = arena.passing_values(id);
                BlockedMatrix::new(rows, columns, |row, column| by_rows[row * columns + column])
            }
        };
        self.matrices.entry((id, rows)).or_insert_with(|| Arc::new(build())).clone()
    }

    fn emit(&mut self, code: Code, to: usize, from: impl IntoIterator<Item = usize>) {
        let instruction = Scalar::new(code, to, from);
        match self.tape.steps.last_mut() {
            Some(Step::Scalars(instructions)) => instructions.push(instruction),
            _ => self.tape.steps.push(Step::Scalars(vec![instruction])),
        }
    }

    fn copy(&mut self, from: usize, to: usize, len: usize) {
        if len > SHORT {
            return self.tape.steps.push(Step::Copy { from: from..from + len, to });
        }
        (0..len).for_each(|row| self.emit(Code::Copy, to + row, [from + row]));
    }

    fn lay_out_alone(&mut self, id: NodeId) {
        let arena = self.arena;
        let node = &arena[id];
        let from: SmallVec<[usize; 4]> = node.arguments.iter().map(|&argument| self.place(argument)).collect();
        let alias = match node.op {
            Op::Input(offset) => Some(offset as usize),
            Op::Given(offset) => Some(self.inputs + offset as usize),
            Op::Gather(Index::Strided { start, step: 1 }) => Some(from[0] + start as usize),
            Op::State(state) => Some(from[0] + state as usize * node.len),
            _ => None,
        };
        if let Some(start) = alias {
            self.places[id.position()] = start as u32;
            return;
        }
        let to = self.settle(id);
        let len_of = |which: usize| arena[node.arguments[which]].len;
        match node.op {
            Op::Gather(index) => {
                (0..node.len).for_each(|row| self.emit(Code::Copy, to + row, [from[0] + arena.position(index, row)]));
            }
            Op::Sum => self.add_up(from[0], len_of(0), |_| to),
            Op::Scatter(index) => self.add_up(from[0], len_of(0), |row| to + arena.position(index, row)),
            Op::Concat => {
                let mut end = to;
                for (which, &start) in from.iter().enumerate() {
                    self.copy(start, end, len_of(which));
                    end += len_of(which);
                }
            }
            Op::Matrix(op) => {
                self.tape.memory_len += op.scratch_len();
                self.tape.steps.push(Step::Matrix { op, arguments: [from[0], from[from.len() - 1]], to });
            }
            Op::Scan(scan) if let Some(linear) = self.as_linear(arena.scan(scan), to) => {
                self.tape.steps.push(Step::Linear(linear))
            }
            Op::Scan(scan) => self.lay_out_scan(arena.scan(scan), &node.arguments, to),
            op => {
                for row in 0..node.len {
                    let slots = from.iter().enumerate().map(|(which, start)| start + row % len_of(which));
                    self.emit(Code::of(op), to + row, slots);
                }
            }
        }
    }

    /// Adds a few rows into slots. Slots that no row reaches keep the 0 that they start with.
    fn add_up(&mut self, from: usize, rows: usize, slot: impl Fn(usize) -> usize) {
        for row in 0..rows {
            if (0..row).any(|earlier| slot(earlier) == slot(row)) {
                self.emit(Code::Add, slot(row), [slot(row), from + row]);
            } else {
                self.emit(Code::Copy, slot(row), [from + row]);
            }
        }
    }

    fn as_linear(&mut self, scan: &Scan, history: usize) -> Option<LinearRecurrence> {
        let arena = self.arena;
        let (&[state], &[product, sum]) = (&scan.states[..], &scan.body[..]) else { return None };
        let (&[grown, slope], &[added, offset]) = (&arena[product].arguments[..], &arena[sum].arguments[..]) else {
            return None;
        };
        let or_zero = arena[product].op == Op::Binary(Binary::TimesOrZero);
        let fits =
            (or_zero || arena[product].op == Op::Binary(Binary::Multiply)) && arena[sum].op == Op::Binary(Binary::Add);
        if !fits || (grown, added) != (state, product) || slope == state || [state, product].contains(&offset) {
            return None;
        }
        let [slope, offset] = [slope, offset].map(|id| (self.place(id), usize::from(arena[id].len > 1)));
        let initial = self.place(scan.initial[0]);
        Some(LinearRecurrence {
            steps: scan.steps,
            backwards: scan.backwards,
            or_zero,
            initial,
            slope,
            offset,
            history,
        })
    }

    fn lay_out_scan(&mut self, scan: &Scan, read: &[NodeId], histories: usize) {
        let arena = self.arena;
        let mut slots = FxHashMap::default();
        let mut reads = Vec::new();
        for &id in read {
            let array = self.place(id);
            let slot = if arena[id].len == 1 { array } else { self.reserve(1) };
            reads.extend((slot != array).then_some(Lane { array, slot }));
            slots.insert(id, slot);
        }
        slots.extend(scan.states.iter().chain(&scan.body).map(|&id| (id, self.reserve(1))));
        let lane = |(which, state)| Lane { array: histories + which * scan.steps, slot: slots[state] };
        let states: Vec<_> = scan.states.iter().enumerate().map(lane).collect();
        let instruction = |id: &NodeId| {
            Scalar::new(Code::of(arena[*id].op), slots[id], arena[*id].arguments.iter().map(|a| slots[a]))
        };
        let mut body: Vec<_> = scan.body.iter().map(instruction).collect();
        let mut updates = Vec::new();
        for ((state, initial), next) in states.iter().zip(&scan.initial).zip(&scan.next) {
            self.emit(Code::Copy, state.slot, [slots[initial]]);
            // A state that takes another's value must get it before that one changes.
            let held = if scan.states.contains(next) { self.reserve(1) } else { slots[next] };
            body.extend((held != slots[next]).then(|| Scalar::new(Code::Copy, held, [slots[next]])));
            updates.push(Scalar::new(Code::Copy, state.slot, [held]));
        }
        body.extend(updates);
        let recurrence = Recurrence { steps: scan.steps, backwards: scan.backwards, reads, states, body };
        self.tape.steps.push(Step::Recurrence(recurrence));
    }
}

fn cost(arena: &Arena, id: NodeId) -> f64 {
    /// A scalar instruction takes as long as this many elements of a vector one.
    const SCALAR: f64 = 12.0;
    let weight = |op| -> f64 {
        match op {
            Op::Special(..) => 300.0,
            Op::Unary(Unary::Exp | Unary::Log | Unary::Log1p | Unary::Expm1 | Unary::Sin | Unary::Cos) => 5.0,
            Op::Unary(Unary::InvLogit | Unary::Log1pExp | Unary::Log1mExp) => 10.0,
            Op::Gather(_) | Op::Scatter(_) => 4.0,
            _ => 0.6,
        }
    };
    let node = &arena[id];
    match (node.op, Role::of(arena, id)) {
        _ if node.known => 0.0,
        (Op::Matrix(op), _) => op.cost(),
        (Op::Scan(scan), _) => {
            let scan = arena.scan(scan);
            let step: f64 = scan.body.iter().map(|&id| weight(arena[id].op).clamp(1.5, 25.0)).sum();
            SCALAR * scan.steps as f64 * (step + node.arguments.len() as f64)
        }
        (op, Role::Produces(rows) | Role::Reduces(rows)) => 3.0 * SCALAR + weight(op) * rows as f64,
        (op, _) if op.is_elementwise() => SCALAR * weight(op).clamp(1.0, 25.0) * node.len as f64,
        _ => node.len as f64,
    }
}
