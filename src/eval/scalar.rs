//! Instructions on single numbers, and the recurrences made of them.

use pulp::Simd;

use crate::graph::{Binary, Op, Unary, special_value};
use crate::math::special::Special;
use crate::math::vector::mul_add;

/// The commonest operations have codes of their own, so that one jump reaches them.
#[derive(Clone, Copy, Debug)]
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
}

/// Reads and writes slots of the workspace's memory.
#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub code: Code,
    pub to: u32,
    pub from: [u32; 4],
}

impl Scalar {
    pub fn new(code: Code, to: usize, from: impl IntoIterator<Item = usize>) -> Self {
        let mut slots = [0; 4];
        slots.iter_mut().zip(from).for_each(|(slot, from)| *slot = from as u32);
        Self { code, to: to as u32, from: slots }
    }
}

#[inline(always)]
pub fn run(instructions: &[Scalar], memory: &mut [f64]) {
    for instruction in instructions {
        let read = |which: usize| memory[instruction.from[which] as usize];
        memory[instruction.to as usize] = match instruction.code {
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
        };
    }
}

/// An array with an element for each step, and the slot that holds the current step's.
#[derive(Clone, Copy, Debug)]
pub struct Series {
    pub array: usize,
    pub slot: usize,
}

/// A recurrence whose one state becomes `state * slope + offset`, and so stays in a register.
#[derive(Debug)]
pub struct LinearRecurrence {
    pub steps: usize,
    pub backwards: bool,
    /// Whether a state of 0 stays 0 under any slope.
    pub or_zero: bool,
    pub initial: usize,
    /// Where each starts, and 1 for an array or 0 for a scalar.
    pub slope: (usize, usize),
    pub offset: (usize, usize),
    pub history: usize,
}

impl LinearRecurrence {
    #[inline(always)]
    pub fn run<S: Simd>(&self, memory: &mut [f64]) {
        let mut state = memory[self.initial];
        for step in 0..self.steps {
            let row = if self.backwards { self.steps - 1 - step } else { step };
            memory[self.history + row] = state;
            let [slope, offset] = [self.slope, self.offset].map(|(start, stride)| memory[start + stride * row]);
            state = if slope.is_finite() || !self.or_zero {
                mul_add::<S>(state, slope, offset)
            } else {
                rare_step(state, slope, offset)
            };
        }
    }
}

#[cold]
fn rare_step(state: f64, slope: f64, offset: f64) -> f64 {
    Binary::TimesOrZero.apply(state, slope) + offset
}

#[derive(Debug)]
pub struct Recurrence {
    pub steps: usize,
    pub backwards: bool,
    pub reads: Vec<Series>,
    pub states: Vec<Series>,
    /// Ends by writing each state's next value to its slot.
    pub body: Vec<Scalar>,
}

impl Recurrence {
    pub fn run(&self, memory: &mut [f64]) {
        for step in 0..self.steps {
            let row = if self.backwards { self.steps - 1 - step } else { step };
            for read in &self.reads {
                memory[read.slot] = memory[read.array + row];
            }
            for state in &self.states {
                memory[state.array + row] = memory[state.slot];
            }
            run(&self.body, memory);
        }
    }
}
