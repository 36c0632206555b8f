//! Instructions on single numbers, and their interpreter.

use crate::graph::special::Special;
use crate::graph::{Binary, Op, Unary, special_value};

/// A way to carry out a [`Program`].
pub trait Engine {
    fn run(&self, memory: &mut [f64]);
}

/// The commonest operations have codes of their own, so that one jump reaches them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code {
    Copy,
    Add,
    Subtract,
    Multiply,
    TimesOrZero,
    Negate,
    Square,
    Select,
    Unary(Unary),
    Binary(Binary),
    Special(Special, Option<u8>),
}

impl Code {
    pub fn of(op: Op) -> Code {
        match op {
            Op::Unary(Unary::Identity) => Code::Copy,
            Op::Unary(Unary::Negate) => Code::Negate,
            Op::Unary(Unary::Square) => Code::Square,
            Op::Unary(op) => Code::Unary(op),
            Op::Binary(Binary::Add) => Code::Add,
            Op::Binary(Binary::Subtract) => Code::Subtract,
            Op::Binary(Binary::Multiply) => Code::Multiply,
            Op::Binary(Binary::TimesOrZero) => Code::TimesOrZero,
            Op::Binary(op) => Code::Binary(op),
            Op::Special(function, partial) => Code::Special(function, partial),
            _ => Code::Select,
        }
    }

    /// How many slots it reads.
    pub fn arity(self) -> usize {
        match self {
            Code::Copy | Code::Negate | Code::Square | Code::Unary(_) => 1,
            Code::Add | Code::Subtract | Code::Multiply | Code::TimesOrZero | Code::Binary(_) => 2,
            Code::Select => 3,
            Code::Special(function, _) => function.arity(),
        }
    }

    /// Whether it takes a call of a function, and not a few of the processor's instructions.
    pub fn is_call(self) -> bool {
        use Unary::{Abs, Finite, Reciprocal, Shift, Sqrt};
        match self {
            Code::Unary(op) => !matches!(op, Sqrt | Abs | Reciprocal | Shift | Finite),
            Code::Binary(op) => op == Binary::Power,
            code => matches!(code, Code::Special(..)),
        }
    }

    #[inline(always)]
    pub fn apply(self, read: impl Fn(usize) -> f64) -> f64 {
        match self {
            Code::Copy => read(0),
            Code::Add => read(0) + read(1),
            Code::Subtract => read(0) - read(1),
            Code::Multiply => read(0) * read(1),
            Code::TimesOrZero => Binary::TimesOrZero.apply(read(0), read(1)),
            Code::Negate => -read(0),
            Code::Square => read(0) * read(0),
            Code::Select => read(if read(0) != 0.0 { 1 } else { 2 }),
            Code::Unary(op) => op.apply(read(0)),
            Code::Binary(op) => op.apply(read(0), read(1)),
            Code::Special(function, partial) => {
                special_value(function, partial, &[read(0), read(1), read(2), read(3)][..function.arity()])
            }
        }
    }
}

/// Reads and writes slots of the workspace's memory.
#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub code: Code,
    /// Whether anything outside the program reads the result. If not, machine code keeps it in a register.
    pub is_shared: bool,
    pub to: u32,
    pub from: [u32; 4],
}

impl Scalar {
    pub fn new(code: Code, to: usize, from: impl IntoIterator<Item = usize>) -> Self {
        let mut slots = [0; 4];
        slots.iter_mut().zip(from).for_each(|(slot, from)| *slot = from as u32);
        Self { code, is_shared: false, to: to as u32, from: slots }
    }

    pub fn operands(&self) -> &[u32] {
        &self.from[..self.code.arity()]
    }
}

/// An array with an element for each step, and the slot that holds the current step's.
#[derive(Clone, Copy, Debug)]
pub struct Series {
    pub array: usize,
    pub slot: usize,
}

/// Instructions, carried out once for each step.
#[derive(Clone, Debug)]
pub struct Program {
    pub steps: usize,
    pub backwards: bool,
    pub reads: Vec<Series>,
    /// The only slots that carry a value from one step to the next. Each is written to its array as a step begins.
    pub states: Vec<Series>,
    pub body: Vec<Scalar>,
}

impl Program {
    pub fn once(body: Vec<Scalar>) -> Self {
        Self { steps: 1, backwards: false, reads: Vec::new(), states: Vec::new(), body }
    }

    pub fn is_straight(&self) -> bool {
        self.steps == 1 && self.reads.is_empty() && self.states.is_empty()
    }

    /// How long the memory must be.
    pub fn reach(&self) -> usize {
        let series =
            self.reads.iter().chain(&self.states).flat_map(|series| [series.array + self.steps, series.slot + 1]);
        let slots = self.body.iter().flat_map(|scalar| scalar.from.into_iter().chain([scalar.to]));
        series.chain(slots.map(|slot| slot as usize + 1)).max().unwrap_or(0)
    }
}

impl Engine for Program {
    fn run(&self, memory: &mut [f64]) {
        for step in 0..self.steps {
            let row = if self.backwards { self.steps - 1 - step } else { step };
            for read in &self.reads {
                memory[read.slot] = memory[read.array + row];
            }
            for state in &self.states {
                memory[state.array + row] = memory[state.slot];
            }
            for scalar in &self.body {
                memory[scalar.to as usize] = scalar.code.apply(|which| memory[scalar.from[which] as usize]);
            }
        }
    }
}
