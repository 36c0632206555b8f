//! A laid-out graph, and the memory in which a thread runs it.

use std::ops::Range;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::kernel::aligned::{Aligned, Block};
use super::kernel::block::apart;
use super::kernel::instructions::Kernel;
use super::scalar::{self, LinearRecurrence, Recurrence, Scalar};
use crate::graph::{MatrixOp, NodeId};

pub enum Step {
    Scalars(Vec<Scalar>),
    Kernel(Kernel),
    Recurrence(Recurrence),
    Linear(LinearRecurrence),
    Copy {
        from: Range<usize>,
        to: usize,
    },
    /// The result, and scratch after it, lie beyond both arguments.
    Matrix {
        node: NodeId,
        op: MatrixOp,
        arguments: [usize; 2],
        to: usize,
    },
}

/// Memory starts with the inputs, and then the given values.
pub struct Tape {
    pub(super) steps: Vec<Step>,
    pub(super) memory_len: usize,
    pub(super) constants: Vec<(usize, Arc<Vec<f64>>)>,
    pub(super) results: Vec<Range<usize>>,
    pub(super) cost: f64,
}

impl Tape {
    /// How many numbers a workspace holds.
    pub fn memory_len(&self) -> usize {
        self.memory_len
    }

    /// Roughly how many arithmetic operations a run is worth; ten thousand take about a microsecond.
    pub fn cost(&self) -> f64 {
        self.cost
    }
}

pub struct Workspace<'t> {
    tape: &'t Tape,
    arch: Arch,
    memory: Aligned,
    registers: Box<[Box<Block>]>,
    spare: Box<Block>,
}

impl<'t> Workspace<'t> {
    /// Uses the best instruction set that this processor has.
    pub fn new(tape: &'t Tape) -> Self {
        Self::with_arch(tape, Arch::new())
    }

    pub(super) fn with_arch(tape: &'t Tape, arch: Arch) -> Self {
        let mut memory = Aligned::zeros(tape.memory_len);
        for (start, values) in &tape.constants {
            memory.values()[*start..][..values.len()].copy_from_slice(values);
        }
        let needs = tape.steps.iter().map(|step| if let Step::Kernel(kernel) = step { kernel.registers } else { 0 });
        let registers = (0..needs.max().unwrap_or(0)).map(|_| Block::boxed()).collect();
        Self { tape, arch, memory, registers, spare: Block::boxed() }
    }

    pub fn run(&mut self, inputs: &[f64], given: &[f64]) {
        let memory = self.memory.values();
        memory[..inputs.len()].copy_from_slice(inputs);
        if !given.is_empty() {
            memory[inputs.len()..][..given.len()].copy_from_slice(given);
        }
        self.arch.dispatch(Run(self));
    }

    /// The first node that could not be worked out in the last run, and what went wrong.
    pub fn failure(&self) -> Option<(NodeId, &'static str)> {
        let memory = self.memory.read();
        self.tape.steps.iter().find_map(|step| match *step {
            Step::Matrix { node, op, arguments: [a, b], to } => {
                let ([a_len, b_len], len) = op.lens();
                Some((node, op.failure(&memory[a..][..a_len], &memory[b..][..b_len], &memory[to..][..len])?))
            }
            _ => None,
        })
    }

    /// The first `len` inputs of the last run.
    pub fn inputs(&self, len: usize) -> &[f64] {
        &self.memory.read()[..len]
    }

    pub fn roots(&self) -> usize {
        self.tape.results.len()
    }

    /// One root's elements, after a run.
    pub fn result(&self, root: usize) -> &[f64] {
        &self.memory.read()[self.tape.results[root].clone()]
    }

    /// The first root's first element, after a run.
    pub fn first_result(&mut self) -> f64 {
        self.memory.values()[self.tape.results[0].start]
    }

    /// Writes the roots from the `first`th on, end to end, after a run.
    pub fn results(&mut self, first: usize, mut out: &mut [f64]) {
        let memory = self.memory.values();
        for result in &self.tape.results[first..] {
            let (here, rest) = out.split_at_mut(result.len());
            match here {
                [only] => *only = memory[result.start],
                _ => here.copy_from_slice(&memory[result.clone()]),
            }
            out = rest;
        }
    }
}

struct Run<'a, 't>(&'a mut Workspace<'t>);

impl WithSimd for Run<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Workspace { tape, memory, registers, spare, .. } = self.0;
        let memory = memory.values();
        for step in &tape.steps {
            match step {
                Step::Scalars(instructions) => scalar::run(instructions, memory),
                Step::Kernel(kernel) => kernel.run(simd, memory, registers, spare),
                Step::Recurrence(recurrence) => recurrence.run(memory),
                Step::Linear(recurrence) => {
                    let memory = &mut *memory;
                    apart!(simd, recurrence.run::<S>(memory));
                }
                Step::Copy { from, to } => memory.copy_within(from.clone(), *to),
                Step::Matrix { op, arguments: [a, b], to, .. } => {
                    let ([a_len, b_len], len) = op.lens();
                    let (before, after) = memory.split_at_mut(*to);
                    let (out, scratch) = after[..len + op.scratch_len()].split_at_mut(len);
                    apart!(simd, op.apply(&before[*a..][..a_len], &before[*b..][..b_len], out, scratch));
                }
            }
        }
    }
}
