//! One pass over the rows of arrays of one length, a block at a time.

use std::sync::Arc;

use pulp::Simd;

use super::block::{self, BLOCK, Rows, apart};
use crate::graph::{Binary, Unary, special_value};
use crate::math::special::Special;

/// Reals in a cache line.
const LINE: usize = 8;

#[repr(align(64))]
pub struct Block([f64; BLOCK]);

impl Block {
    pub fn boxed() -> Box<Block> {
        Box::new(Block([0.0; BLOCK]))
    }
}

/// Zeros that start on a cache line, since vector loads that straddle two take twice as long.
#[derive(Debug)]
pub struct Aligned {
    padded: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        let padded = vec![0.0; len + LINE];
        Self { start: padded.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE), padded }
    }

    #[inline(always)]
    pub fn values(&mut self) -> &mut [f64] {
        &mut self.padded[self.start..]
    }
}

/// A data matrix stored block by block, and within a block column by column, in the order that a kernel reads it.
#[derive(Debug)]
pub struct BlockedMatrix {
    entries: Aligned,
    columns: usize,
}

impl BlockedMatrix {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut entries = Aligned::zeros(rows.next_multiple_of(LINE) * columns);
        for first in (0..rows).step_by(BLOCK) {
            let here = BLOCK.min(rows - first);
            let lines = entries.values()[first * columns..].chunks_mut(here.next_multiple_of(LINE));
            for (column, line) in lines.take(columns).enumerate() {
                line[..here].iter_mut().zip(first..).for_each(|(to, row)| *to = entry(row, column));
            }
        }
        Self { entries, columns }
    }

    /// The block that starts at row `first`, and the distance between its columns.
    #[inline(always)]
    fn block(&self, first: usize, rows: usize) -> (&[f64], usize) {
        let stride = rows.next_multiple_of(LINE);
        (&self.entries.padded[self.entries.start + first * self.columns..][..stride * self.columns], stride)
    }
}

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
    Select(Source, Source, Source),
    Special(Special, Option<u8>, Vec<Source>),
    Gather(Positions),
    Product {
        matrix: Arc<BlockedMatrix>,
        vector: usize,
    },
}

/// Writes or adds to memory.
#[derive(Debug)]
pub enum Deposit {
    Store { to: usize },
    Sum { to: usize },
    Dot { to: usize, other: Source, or_zero: bool },
    Scatter(Positions),
    TransposedProduct { to: usize, matrix: Arc<BlockedMatrix> },
}

#[derive(Debug)]
pub enum Instruction {
    Compute(u32, Compute),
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
                    Instruction::Deposit(source, Deposit::Sum { to }) => {
                        memory[*to] += block::sum(simd, view.array(*source))
                    }
                    Instruction::Deposit(source, Deposit::Dot { to, other, or_zero }) => {
                        let (a, b) = (view.array(*source), view.array(*other));
                        memory[*to] += if *or_zero { block::dot_or_zero(simd, a, b) } else { block::dot(simd, a, b) };
                    }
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
            Compute::Select(a, b, c) => block::select(simd, view.operand(a), view.operand(b), view.operand(c), out),
            Compute::Special(function, partial, ref sources) => special(function, partial, sources, view, out),
            Compute::Gather(ref positions) => gather(positions, view.first, view.memory, out),
            Compute::Product { ref matrix, vector } => {
                let (columns, stride) = matrix.block(view.first, view.rows);
                let vector = &view.memory[vector..][..matrix.columns];
                apart!(simd, block::product(simd, columns, stride, vector, &mut block.0));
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

impl Deposit {
    /// All but sums and dot products, which need no second borrow of memory.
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
                let (columns, stride) = matrix.block(first, values.len());
                for (total, column) in memory[to..].iter_mut().zip(columns.chunks_exact(stride)) {
                    *total += block::dot(simd, &column[..values.len()], values);
                }
            }
            Deposit::Sum { .. } | Deposit::Dot { .. } => {}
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
