//! Writes the tape: a kernel for each pass, and instructions for each node that runs by itself.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cost::cost;
use super::depth_first::depth_first;
use super::fuse::fuse;
use super::liveness::keep_live;
use super::memory::{Matrices, Memory};
use super::numbering::Numbering;
use super::schedule::{Group, SHORT, Schedule};
use crate::graph::eval::scalar::{Code, LinearRecurrence, Program, Routine, Scalar, Series};
use crate::graph::eval::tape::{Solve, Sparse, Step, Tape};
use crate::graph::{Arena, Binary, Equation, Index, MatrixOp, NodeId, Op, Scan, SparseOp};

/// Allocating registers takes more than linear time, so a longer run of instructions is cut. Copies do not count.
const LONGEST_PROGRAM: usize = 1500;

/// A product or transpose of this many multiplications or elements is written out as scalar instructions.
const SMALL_MATRIX: u32 = 256;

impl Tape {
    /// A tape for each list of roots. They share their copies of data matrices.
    pub fn lay_out<const N: usize>(arena: &Arena, roots: [&[NodeId]; N], inputs: usize, given: usize) -> [Tape; N] {
        let mut matrices = Matrices::default();
        roots.map(|roots| tape(arena, roots, inputs, given, &mut matrices))
    }
}

fn tape(arena: &Arena, roots: &[NodeId], inputs: usize, given: usize, matrices: &mut Matrices) -> Tape {
    let schedule = Schedule::new(arena, roots);
    let memory = Memory::new(arena, inputs + given + 1, matrices);
    let (numbering, steps, programs, operations, equations) = Default::default();
    let mut layout = TapeBuilder { arena, memory, numbering, inputs, steps, programs, operations, equations };
    for group in schedule.groups() {
        match group {
            Group::Alone(id) if arena[id].known => {}
            Group::Alone(id) if let Op::Solution(equation) = arena[id].op => {
                let is_read_by =
                    |op| schedule.users(id).iter().any(|&user| arena[user].op == op && arena[user].arguments[0] == id);
                let wanted = [Op::Sensitivities(equation), Op::PulledBack(equation)].map(is_read_by);
                layout.lay_out_equation(id, arena.equation(equation), wanted);
            }
            Group::Alone(id) if let Op::PulledBack(equation) = arena[id].op => layout.lay_out_adjoint(id, equation),
            Group::Alone(id) if let Op::Sparse(op, pattern) = arena[id].op => layout.lay_out_sparse(id, op, pattern),
            Group::Alone(id) => layout.lay_out_alone(id),
            Group::Pass { rows, nodes } => {
                layout.steps.push(Step::Kernel(fuse(&schedule, &mut layout.memory, rows, &nodes)))
            }
        }
    }
    let results = layout.results(roots);
    let are_results_joined = results.windows(2).all(|pair| pair[0].end == pair[1].start);
    let TapeBuilder { memory, mut steps, mut programs, equations, .. } = layout;
    let cost = schedule.nodes().iter().map(|&id| cost(arena, id)).sum();
    keep_live(&mut programs, memory.exposed);
    for program in programs.iter_mut().filter(|program| program.is_straight()) {
        program.body = depth_first(&program.body);
    }
    steps.retain(|step| !matches!(*step, Step::Scalars(which) if programs[which].body.is_empty()));
    let routines = programs.into_iter().map(Routine::new).collect();
    Tape {
        steps,
        routines,
        equations,
        memory_len: memory.len,
        constants: memory.constants,
        results,
        are_results_joined,
        cost,
    }
}

struct TapeBuilder<'a> {
    arena: &'a Arena,
    memory: Memory<'a>,
    numbering: Numbering,
    inputs: usize,
    steps: Vec<Step>,
    programs: Vec<Program>,
    /// Those of the last program, but for its copies.
    operations: usize,
    equations: Vec<Solve>,
}

impl TapeBuilder<'_> {
    fn emit(&mut self, code: Code, to: usize, from: impl IntoIterator<Item = usize>) {
        let instruction = self.numbering.simplified(&mut self.memory, Scalar::new(code, to, from));
        match (self.steps.last(), self.programs.last_mut()) {
            (Some(Step::Scalars(_)), Some(last)) if last.is_straight() && self.operations < LONGEST_PROGRAM => {
                self.operations += usize::from(instruction.code != Code::Copy);
                last.body.push(instruction)
            }
            _ => self.add_program(Program::once(vec![instruction])),
        }
    }

    fn add_program(&mut self, program: Program) {
        self.steps.push(Step::Scalars(self.programs.len()));
        self.programs.push(program);
        self.operations = 0;
    }

    /// Short results are put end to end, so that one copy fetches them all.
    fn results(&mut self, roots: &[NodeId]) -> Vec<Range<usize>> {
        let arena = self.arena;
        if roots.len() < 2 || roots.iter().any(|&root| arena[root].len > SHORT) {
            return roots
                .iter()
                .map(|&root| self.memory.place(root)..self.memory.place(root) + arena[root].len)
                .collect();
        }
        let start = self.memory.reserve(roots.iter().map(|&root| arena[root].len).sum());
        let (mut results, mut end) = (Vec::new(), start);
        for &root in roots {
            let (from, len) = (self.memory.slot(root), arena[root].len);
            self.copy(from, end, len);
            results.push(end..end + len);
            end += len;
        }
        self.memory.exposed.push(start..end);
        results
    }

    fn copy(&mut self, from: usize, to: usize, len: usize) {
        if len > SHORT {
            self.memory.exposed.push(from..from + len);
            return self.steps.push(Step::Copy { from: from..from + len, to });
        }
        (0..len).for_each(|row| self.emit(Code::Copy, to + row, [from + row]));
    }

    fn lay_out_alone(&mut self, id: NodeId) {
        let arena = self.arena;
        let node = &arena[id];
        let from: SmallVec<[usize; 4]> = node.arguments.iter().map(|&argument| self.memory.slot(argument)).collect();
        let alias = match node.op {
            Op::Input(offset) => Some(offset as usize),
            Op::Given(offset) => Some(self.inputs + offset as usize),
            Op::Gather(Index::Strided { start, step: 1 }) => Some(from[0] + start as usize),
            Op::Sensitivities(_) => Some(from[0]),
            Op::State(state) => Some(from[0] + state as usize * node.len),
            _ => None,
        };
        if let Some(start) = alias {
            return self.memory.alias(id, start);
        }
        let to = self.memory.settle(id);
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
            Op::Matrix(MatrixOp::Transpose { rows, columns }) if node.len <= SMALL_MATRIX as usize => {
                let (rows, columns) = (rows as usize, columns as usize);
                (0..node.len)
                    .for_each(|at| self.emit(Code::Copy, to + at, [from[0] + at % rows * columns + at / rows]));
            }
            Op::Matrix(op @ MatrixOp::Product { inner: inner @ 1.., columns, .. })
                if op.cost() <= SMALL_MATRIX.into() =>
            {
                self.multiply([from[0], from[1]], inner as usize, columns as usize, to..to + node.len);
            }
            Op::Matrix(op) => {
                self.memory.len += op.scratch_len();
                self.memory.exposed.extend(from.iter().enumerate().map(|(which, &start)| start..start + len_of(which)));
                self.steps.push(Step::Matrix { node: id, op, arguments: [from[0], from[from.len() - 1]], to });
            }
            Op::Scan(scan) if let Some(linear) = self.as_linear(arena.scan(scan), to) => {
                self.steps.push(Step::Linear(linear))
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

    fn multiply(&mut self, [a, b]: [usize; 2], inner: usize, columns: usize, entries: Range<usize>) {
        for (at, entry) in entries.enumerate() {
            let factors = |k: usize| [a + at / columns * inner + k, b + k * columns + at % columns];
            let terms: Vec<_> = (0..inner).map(|k| self.intermediate(Code::Multiply, factors(k))).collect();
            self.total(&terms, entry);
        }
    }

    /// Gives the slot of its result.
    fn intermediate(&mut self, code: Code, from: [usize; 2]) -> usize {
        let to = self.memory.reserve(1);
        self.emit(code, to, from);
        to
    }

    /// In pairs, so that few additions wait for one another.
    fn total(&mut self, terms: &[usize], to: usize) {
        let mut sums = terms.to_vec();
        while sums.len() > 1 {
            let add = |pair: &[usize]| if let &[a, b] = pair { self.intermediate(Code::Add, [a, b]) } else { pair[0] };
            sums = sums.chunks(2).map(add).collect();
        }
        self.emit(Code::Copy, to, [sums[0]]);
    }

    fn lay_out_sparse(&mut self, node: NodeId, op: SparseOp, pattern: u32) {
        let (arena, pattern) = (self.arena, self.arena.pattern(pattern).clone());
        let (first, last) = (arena[node].arguments[0], arena[node].arguments[arena[node].arguments.len() - 1]);
        let fixed = arena[first].known.then(|| arena.values(first));
        let mut place = |id: NodeId| self.memory.place(id)..self.memory.place(id) + arena[id].len;
        let arguments = [if fixed.is_some() { 0..0 } else { place(first) }, place(last)];
        let start = self.memory.settle(node);
        self.memory.len += op.scratch_len(&pattern);
        self.steps.push(Step::Sparse(Sparse {
            node,
            op,
            pattern,
            fixed,
            arguments,
            to: start..start + arena[node].len,
        }));
    }

    /// One solve serves both the solution and its sensitivities.
    fn lay_out_equation(&mut self, node: NodeId, equation: &Equation, [with_sensitivities, with_adjoint]: [bool; 2]) {
        let (arena, signature) = (self.arena, equation.signature.clone());
        let place = |&id: &NodeId| self.memory.place(id)..self.memory.place(id) + arena[id].len;
        let arguments = arena[node].arguments.iter().map(place).collect();
        let len = if with_sensitivities { signature.len_with_sensitivities() } else { signature.len };
        let start = self.memory.reserve(len);
        self.memory.alias(node, start);
        let mut matrices = Matrices::default();
        let body = equation.parts.iter().map(|&(root, inputs)| tape(&equation.body, &[root], inputs, 0, &mut matrices));
        let body = body.collect();
        self.steps.push(Step::Solve(self.equations.len()));
        let has_trail = with_adjoint && !with_sensitivities;
        self.equations.push(Solve { node, signature, body, arguments, to: start..start + len, has_trail });
    }

    fn lay_out_adjoint(&mut self, node: NodeId, equation: u32) {
        let (arena, solution) = (self.arena, self.arena[node].arguments[0]);
        // A solution that the data fix has not been laid out.
        let equation = self.equations.iter().position(|solve| solve.node == solution).unwrap_or_else(|| {
            self.lay_out_equation(solution, arena.equation(equation), [false, true]);
            self.equations.len() - 1
        });
        let weights = self.memory.place(arena[node].arguments[1]);
        let start = self.memory.settle(node);
        self.steps.push(Step::PullBack { equation, weights, to: start..start + arena[node].len });
    }

    /// Adds a few rows into slots. Slots that no row reaches keep the 0 that they start with.
    fn add_up(&mut self, from: usize, rows: usize, slot: impl Fn(usize) -> usize) {
        for first in (0..rows).filter(|&row| (0..row).all(|earlier| slot(earlier) != slot(row))) {
            let terms: Vec<_> = (first..rows).filter(|&row| slot(row) == slot(first)).map(|row| from + row).collect();
            self.total(&terms, slot(first));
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
        let [slope, offset] = [slope, offset].map(|id| (self.memory.place(id), usize::from(arena[id].len > 1)));
        let initial = self.memory.place(scan.initial[0]);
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
            let array = self.memory.place(id);
            let slot = if arena[id].len == 1 { array } else { self.memory.reserve(1) };
            reads.extend((slot != array).then_some(Series { array, slot }));
            slots.insert(id, slot);
        }
        slots.extend(scan.states.iter().chain(&scan.body).map(|&id| (id, self.memory.reserve(1))));
        let series = |(which, state)| Series { array: histories + which * scan.steps, slot: slots[state] };
        let states: Vec<_> = scan.states.iter().enumerate().map(series).collect();
        let instruction = |id: &NodeId| {
            Scalar::new(Code::of(arena[*id].op), slots[id], arena[*id].arguments.iter().map(|a| slots[a]))
        };
        let mut body: Vec<_> = scan.body.iter().map(instruction).collect();
        let mut updates = Vec::new();
        for ((state, initial), next) in states.iter().zip(&scan.initial).zip(&scan.next) {
            self.emit(Code::Copy, state.slot, [slots[initial]]);
            self.memory.exposed.push(state.slot..state.slot + 1);
            // A state that takes another's value must get it before that one changes.
            let held = if scan.states.contains(next) { self.memory.reserve(1) } else { slots[next] };
            body.extend((held != slots[next]).then(|| Scalar::new(Code::Copy, held, [slots[next]])));
            updates.push(Scalar::new(Code::Copy, state.slot, [held]));
        }
        body.extend(updates);
        self.add_program(Program { steps: scan.steps, backwards: scan.backwards, reads, states, body });
    }
}
