//! The memory in which one thread runs a tape.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use smallvec::SmallVec;

use super::kernel::aligned::{Aligned, Block};
use super::kernel::block::apart;
use super::plan::cost_around;
use super::tape::{Solve, Sparse, Step, Tape};
use crate::graph::{Body, NodeId, Part, SolverMemory};

pub struct Workspace<'t> {
    tape: &'t Tape,
    arch: Arch,
    memory: Aligned,
    registers: Box<[Box<Block>]>,
    spare: Box<Block>,
    solvers: Vec<Solver<'t>>,
    /// How often a solver has run it.
    calls: u64,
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
        let solver = |solve: &'t Solve| Solver {
            solve,
            body: solve.body.iter().map(|tape| Self::with_arch(tape, arch)).collect(),
            memory: if solve.has_trail { SolverMemory::with_trail() } else { SolverMemory::default() },
            failure: None,
        };
        Self {
            tape,
            arch,
            memory,
            registers,
            spare: Block::boxed(),
            solvers: tape.equations.iter().map(solver).collect(),
            calls: 0,
        }
    }

    #[inline]
    pub fn run(&mut self, inputs: &[f64], given: &[f64]) {
        let memory = self.memory.values();
        copy_fresh(inputs, &mut memory[..inputs.len()]);
        if !given.is_empty() {
            memory[inputs.len()..][..given.len()].copy_from_slice(given);
        }
        match self.tape.steps[..] {
            [Step::Scalars(only)] => self.tape.routines[only].run(memory),
            _ => self.arch.dispatch(Run(self)),
        }
    }

    /// The first node that could not be worked out in the last run, and what went wrong.
    pub fn failure(&self) -> Option<(NodeId, &'static str)> {
        let memory = self.memory.read();
        self.tape.steps.iter().find_map(|step| match *step {
            Step::Matrix { node, op, arguments: [a, b], to } => {
                let ([a_len, b_len], len) = op.lens();
                Some((node, op.failure(&memory[a..][..a_len], &memory[b..][..b_len], &memory[to..][..len])?))
            }
            Step::Sparse(Sparse { node, op, ref arguments, ref to, .. }) => {
                Some((node, op.failure(&memory[arguments[0].clone()], &memory[to.clone()])?))
            }
            Step::Solve(which) => Some((self.solvers[which].solve.node, self.solvers[which].failure?)),
            _ => None,
        })
    }

    /// The work of its solvers in all runs so far, in the units of [`Tape::cost`].
    pub fn cost_of_solving(&self) -> f64 {
        let parts = self.solvers.iter().flat_map(|solver| {
            solver.body.iter().enumerate().map(|(part, body)| {
                body.calls as f64 * (body.tape.cost + cost_around(solver.solve, part)) + body.cost_of_solving()
            })
        });
        parts.sum()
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
    #[inline]
    pub fn first_result(&mut self) -> f64 {
        self.memory.values()[self.tape.results[0].start]
    }

    /// Writes the roots from the `first`th on, end to end, after a run.
    #[inline]
    pub fn results(&mut self, first: usize, mut out: &mut [f64]) {
        let memory = self.memory.values();
        if let (true, [first, .., last]) = (self.tape.are_results_joined, &self.tape.results[first..]) {
            return copy_fresh(&memory[first.start..last.end], &mut out[..last.end - first.start]);
        }
        for result in &self.tape.results[first..] {
            let (here, rest) = out.split_at_mut(result.len());
            copy_fresh(&memory[result.clone()], here);
            out = rest;
        }
    }
}

/// Copies numbers that have just been written. A wide load must wait for narrower stores to retire, so a few numbers go
/// one by one, and `black_box` keeps the compiler from joining them.
#[inline(always)]
fn copy_fresh(from: &[f64], to: &mut [f64]) {
    const FEW: usize = 16;
    if from.len() > FEW {
        return to.copy_from_slice(from);
    }
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
        std::hint::black_box(());
    }
}

struct Run<'a, 't>(&'a mut Workspace<'t>);

impl WithSimd for Run<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Workspace { tape, memory, registers, spare, solvers, .. } = self.0;
        let memory = memory.values();
        for step in &tape.steps {
            match step {
                Step::Scalars(which) => tape.routines[*which].run(memory),
                Step::Kernel(kernel) => kernel.run(simd, memory, registers, spare),
                Step::Linear(recurrence) => {
                    let memory = &mut *memory;
                    apart!(simd, recurrence.run::<S>(memory));
                }
                Step::Solve(which) => solvers[*which].run(memory),
                Step::PullBack { equation, weights, to } => solvers[*equation].pull_back(memory, *weights, to),
                Step::Sparse(Sparse { op, pattern, fixed, arguments: [a, b], to, .. }) => {
                    let (before, after) = memory.split_at_mut(to.start);
                    let (out, scratch) = after.split_at_mut(to.len());
                    let arguments = [fixed.as_ref().map_or(&before[a.clone()], |fixed| fixed), &before[b.clone()]];
                    apart!(simd, op.apply(pattern, arguments, out, scratch));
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

/// An equation's own workspaces, and how its last solve went.
struct Solver<'t> {
    solve: &'t Solve,
    body: Vec<Workspace<'t>>,
    memory: SolverMemory<f64>,
    failure: Option<&'static str>,
}

impl Solver<'_> {
    #[inline(never)]
    fn run(&mut self, memory: &mut [f64]) {
        let Solve { signature, arguments, to, .. } = self.solve;
        let (before, after) = memory.split_at_mut(to.start);
        let arguments: SmallVec<[&[f64]; 16]> = arguments.iter().map(|place| &before[place.clone()]).collect();
        let outcome = signature.solve(&mut self.body, &mut self.memory, &arguments, &mut after[..to.len()]);
        self.failure = outcome.err().map(|unsolved| unsolved.what);
    }

    #[inline(never)]
    fn pull_back(&mut self, memory: &mut [f64], weights: usize, to: &Range<usize>) {
        let Solve { signature, arguments, to: solution, .. } = self.solve;
        let (before, after) = memory.split_at_mut(to.start);
        let arguments: SmallVec<[&[f64]; 16]> = arguments.iter().map(|place| &before[place.clone()]).collect();
        let given = [solution.start, weights].map(|start| &before[start..][..signature.len]);
        signature.pull_back(&mut self.body, &self.memory, given, &arguments, &mut after[..to.len()]);
    }
}

impl Body<f64> for Vec<Workspace<'_>> {
    fn run(&mut self, part: Part, inputs: &[f64]) -> &[f64] {
        let workspace = &mut self[part as usize];
        workspace.calls += 1;
        workspace.run(inputs, &[]);
        workspace.result(0)
    }

    fn results(&self, part: Part) -> &[f64] {
        self[part as usize].result(0)
    }

    fn failure(&self, part: Part) -> Option<&'static str> {
        Some(self[part as usize].failure()?.1)
    }
}
