//! A program that is compiled once it has been run often enough.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::machine::MachineCode;
use super::program::{Engine, Program};

/// Compiling a program takes as long as interpreting this many instructions,
const COMPILING_ANY: usize = 150_000;
/// and this many more for each of its own.
const COMPILING_EACH: usize = 6_000;
/// A program that has been run often is nearly always run many times more, so it waits for only this part of that cost.
const SHARE_WAITED: usize = 3;

pub struct Routine {
    program: Program,
    /// The number of runs after which it is compiled.
    patience: usize,
    runs: AtomicUsize,
    /// Holds `None` where the system refuses executable memory or a flush, or Cranelift does not know the processor.
    compiled: OnceLock<Option<MachineCode>>,
}

impl Routine {
    pub fn new(program: Program) -> Self {
        let len = program.body.len() + program.reads.len() + program.states.len();
        let patience = (COMPILING_ANY + COMPILING_EACH * len) / (SHARE_WAITED * len * program.steps).max(1);
        Self { program, patience, runs: AtomicUsize::new(0), compiled: OnceLock::new() }
    }

    #[inline(always)]
    pub fn run(&self, memory: &mut [f64]) {
        match self.compiled.get() {
            Some(Some(code)) => code.run(memory),
            Some(None) => self.program.run(memory),
            None => self.run_and_count(memory),
        }
    }

    /// Only one thread compiles. The others go on interpreting meanwhile.
    #[inline(never)]
    fn run_and_count(&self, memory: &mut [f64]) {
        self.program.run(memory);
        if self.runs.fetch_add(1, Ordering::Relaxed) == self.patience {
            self.compile();
        }
    }

    /// Whether there is machine code afterwards.
    pub fn compile(&self) -> bool {
        self.compiled.get_or_init(|| MachineCode::compile(&self.program)).is_some()
    }
}
