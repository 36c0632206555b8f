//! A kernel's instructions, and the pass over the rows that runs them.

use std::sync::Arc;

use pulp::Simd;

use super::aligned::Block;
use super::block::{self, BLOCK, Rows, apart};
use super::logs::{sum_of_log1p_exps, sum_of_logs};
use super::matrix::BlockedMatrix;
use crate::graph::special::Special;
use crate::graph::{Binary, Unary, special_value};

#[derive(Clone, Copy, Debug)]
pub enum Source {
    Register(u32),
    /// An array in the workspace's memory.
    Array(u32),
    /// One of the kernel's arrays of data, which all threads share.
    Data(u32),
    Scalar(u32),
}

/// Where each row reads or adds in memory.
#[derive(Clone, Debug)]
pub enum Positions {
    Strided { start: usize, step: isize },
    Listed { start: usize, list: Arc<[u32]> },
}

/// Computes a register.
#[derive(Debug)]
pub enum Compute {
    Unary(Unary, Source),
    Binary(Binary, Source, Source),
    MulAdd(Source, Source, Source),
    /// (a - b) * c.
    ScaledDifference(Source, Source, Source),
    ExpOfDifference(Source, Source),
    /// a * b² + c.
    ScaledSquare(Source, Source, Source),
    /// e^-|x|, which `inv_logit` and `log1p_exp` of x and of -x all start from.
    SmallExp(Source),
    /// One of those two, of x and its [`Compute::SmallExp`].
    Logistic(Unary, Source, Source),
    Select(Source, Source, Source),
    Special(Special, Option<u8>, Vec<Source>),
    Gather(Positions),
    Product {
        matrix: Arc<BlockedMatrix>,
        vector: usize,
    },
}

/// Adds up a block's rows.
#[derive(Clone, Copy, Debug)]
pub enum Total {
    Sum(Source),
    Dot(Source, Source),
    DotOrZero(Source, Source),
    Logs(Source),
    /// Of x and its [`Compute::SmallExp`].
    Log1pExps(Source, Source),
}

/// Writes or adds to an array in memory.
#[derive(Debug)]
pub enum Deposit {
    Store { to: usize },
    Scatter(Positions),
    TransposedProduct { to: usize, matrix: Arc<BlockedMatrix> },
}

#[derive(Debug)]
pub enum Instruction {
    Compute(u32, Compute),
    Total(usize, Total),
    Deposit(Source, Deposit),
}

#[derive(Debug, Default)]
pub struct Kernel {
    pub rows: usize,
    pub registers: usize,
    pub data: Vec<Arc<Vec<f64>>>,
    /// The memory that deposits add to.
    pub totals: Vec<std::ops::Range<usize>>,
    pub instructions: Vec<Instruction>,
}

/// What the instructions can read while on one block.
#[derive(Clone, Copy)]
struct View<'a> {
    first: usize,
    rows: usize,
    registers: &'a [Box<Block>],
    memory: &'a [f64],
    data: &'a [Arc<Vec<f64>>],
}

impl<'a> View<'a> {
    #[inline(always)]
    fn array(self, source: Source) -> &'a [f64] {
        match source {
            Source::Register(register) => &self.registers[register as usize].0[..self.rows],
            Source::Array(start) | Source::Scalar(start) => &self.memory[start as usize + self.first..][..self.rows],
            Source::Data(which) => &self.data[which as usize][self.first..][..self.rows],
        }
    }

    #[inline(always)]
    fn operand(self, source: Source) -> Rows<'a> {
        match source {
            Source::Scalar(slot) => Rows::All(self.memory[slot as usize]),
            _ => Rows::Each(self.array(source)),
        }
    }
}

impl Kernel {
    /// A result is written to `spare`, which then changes places with its register. So no operand is ever aliased.
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, memory: &mut [f64], registers: &mut [Box<Block>], spare: &mut Box<Block>) {
        for total in &self.totals {
            match &mut memory[total.clone()] {
                [only] => *only = 0.0,
                many => many.fill(0.0),
            }
        }
        for first in (0..self.rows).step_by(BLOCK) {
            let rows = BLOCK.min(self.rows - first);
            for instruction in &self.instructions {
                let view = View { first, rows, registers, memory, data: &self.data };
                match instruction {
                    Instruction::Compute(register, compute) => {
                        compute.run(simd, view, spare);
                        std::mem::swap(spare, &mut registers[*register as usize]);
                    }
                    Instruction::Total(to, total) => memory[*to] += total.run(simd, view, spare),
                    Instruction::Deposit(Source::Register(register), deposit) => {
                        deposit.run(simd, first, &registers[*register as usize].0[..rows], memory);
                    }
                    Instruction::Deposit(source, deposit) => {
                        spare.0[..rows].copy_from_slice(view.array(*source));
                        deposit.run(simd, first, &spare.0[..rows], memory);
                    }
                }
            }
        }
    }
}

impl Compute {
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, view: View, block: &mut Block) {
        let out = &mut block.0[..view.rows];
        match *self {
            Compute::Unary(op, x) => block::unary(simd, op, view.array(x), out),
            Compute::Binary(op, a, b) => block::binary(simd, op, view.operand(a), view.operand(b), out),
            Compute::MulAdd(a, b, c) => block::mul_add(simd, view.operand(a), view.operand(b), view.operand(c), out),
            Compute::ScaledDifference(a, b, c) => {
                block::scaled_difference(simd, view.operand(a), view.operand(b), view.operand(c), out)
            }
            Compute::ExpOfDifference(a, b) => block::exp_of_difference(simd, view.operand(a), view.operand(b), out),
            Compute::ScaledSquare(a, b, c) => {
                block::scaled_square(simd, view.operand(a), view.operand(b), view.operand(c), out)
            }
            Compute::SmallExp(x) => block::small_exp(simd, view.array(x), out),
            Compute::Logistic(op, x, small) => block::logistic(simd, op, view.array(x), view.array(small), out),
            Compute::Select(a, b, c) => block::select(simd, view.operand(a), view.operand(b), view.operand(c), out),
            Compute::Special(Special::Kepler, None, ref sources) => {
                block::kepler(simd, view.operand(sources[0]), view.operand(sources[1]), out)
            }
            Compute::Special(function, partial, ref sources) => special(function, partial, sources, view, out),
            Compute::Gather(ref positions) => gather(positions, view.first, view.memory, out),
            Compute::Product { ref matrix, vector } => {
                let vector = &view.memory[vector..][..matrix.columns];
                apart!(simd, matrix.product(simd, view.first, view.rows, vector, &mut block.0));
            }
        }
    }
}

/// Neighbouring rows often have the same arguments, and special functions are slow enough to check for that.
fn special(function: Special, partial: Option<u8>, sources: &[Source], view: View, out: &mut [f64]) {
    let (mut previous, mut value) = ([f64::NAN; 4], f64::NAN);
    for (row, out) in out.iter_mut().enumerate() {
        let mut arguments = [0.0; 4];
        arguments.iter_mut().zip(sources).for_each(|(argument, &source)| *argument = view.operand(source).at(row));
        if arguments != previous {
            (previous, value) = (arguments, special_value(function, partial, &arguments[..sources.len()]));
        }
        *out = value;
    }
}

/// Not inlined: vector gather instructions are slower than plain loads on most processors.
#[inline(never)]
fn gather(positions: &Positions, first: usize, memory: &[f64], out: &mut [f64]) {
    match *positions {
        Positions::Strided { start, step } => {
            out.iter_mut()
                .zip(first as isize..)
                .for_each(|(out, row)| *out = memory[start.wrapping_add_signed(step * row)]);
        }
        Positions::Listed { start, ref list } => {
            let source = &memory[start..];
            out.iter_mut().zip(&list[first..]).for_each(|(out, &position)| *out = source[position as usize]);
        }
    }
}

impl Total {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S, view: View, scratch: &mut Block) -> f64 {
        match self {
            Total::Sum(x) => block::sum(simd, view.array(x)),
            Total::Dot(a, b) => block::dot(simd, view.array(a), view.array(b)),
            Total::DotOrZero(a, b) => block::dot_or_zero(simd, view.array(a), view.array(b)),
            Total::Logs(x) => apart!(simd, sum_of_logs(simd, view.array(x), &mut scratch.0[..view.rows])),
            Total::Log1pExps(x, small) => apart!(simd, sum_of_log1p_exps::<S>(view.array(x), view.array(small))),
        }
    }
}

impl Deposit {
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, first: usize, values: &[f64], memory: &mut [f64]) {
        match *self {
            Deposit::Store { to } => memory[to + first..][..values.len()].copy_from_slice(values),
            Deposit::Scatter(Positions::Strided { start, step: 1 }) => {
                memory[start + first..][..values.len()].copy_from_slice(values);
            }
            Deposit::Scatter(Positions::Strided { start, step }) => {
                values
                    .iter()
                    .zip(first as isize..)
                    .for_each(|(x, row)| memory[start.wrapping_add_signed(step * row)] += x);
            }
            Deposit::Scatter(Positions::Listed { start, ref list }) => {
                scatter(values, &list[first..], &mut memory[start..])
            }
            Deposit::TransposedProduct { to, ref matrix } => {
                let totals = &mut memory[to..][..matrix.columns];
                apart!(simd, matrix.add_transposed_product(simd, first, values, totals));
            }
        }
    }
}

/// Walks four quarters of the block together: in rows sorted by group, each addition would wait for the one before.
#[inline(never)]
fn scatter(values: &[f64], positions: &[u32], totals: &mut [f64]) {
    let positions = &positions[..values.len()];
    let quarter = values.len() / 4;
    for row in 0..quarter {
        for row in [row, row + quarter, row + 2 * quarter, row + 3 * quarter] {
            totals[positions[row] as usize] += values[row];
        }
    }
    for row in 4 * quarter..values.len() {
        totals[positions[row] as usize] += values[row];
    }
}
