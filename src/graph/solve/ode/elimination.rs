//! Sparse LU factors of `shift - Jacobian`, for several complex shifts at once.
//!
//! The pivots are the diagonal, in an order that is fixed beforehand to keep the factors sparse. They only speed an
//! iteration, so a poor one costs a shorter step, which makes the diagonal dominant, and never a wrong answer.

use super::lanes::Linear;
use super::radau::PAIRS;
use crate::graph::Real;
use crate::graph::solve::Sparsity;

/// A complex number for each shift.
#[derive(Clone, Copy)]
pub struct Complexes<E> {
    pub real: [E; PAIRS],
    pub imaginary: [E; PAIRS],
}

impl<E: Copy> Complexes<E> {
    #[inline(always)]
    pub fn all(real: E, imaginary: E) -> Self {
        Self { real: [real; PAIRS], imaginary: [imaginary; PAIRS] }
    }

    #[inline(always)]
    fn times<T: Real>(mut self, factor: &Complexes<f64>) -> Self
    where
        E: Linear<T>,
    {
        for pair in 0..PAIRS {
            let (real, imaginary) = (self.real[pair], self.imaginary[pair]);
            let (along, across) = (T::from(factor.real[pair]), T::from(factor.imaginary[pair]));
            self.real[pair] = real.times(along) - imaginary.times(across);
            self.imaginary[pair] = real.times(across) + imaginary.times(along);
        }
        self
    }

    #[inline(always)]
    fn subtract<T: Real>(&mut self, other: Self, factor: &Complexes<f64>)
    where
        E: Linear<T>,
    {
        let product = other.times::<T>(factor);
        for pair in 0..PAIRS {
            self.real[pair] = self.real[pair] - product.real[pair];
            self.imaginary[pair] = self.imaginary[pair] - product.imaginary[pair];
        }
    }
}

/// A row of the factors. Its entries left of the pivot come first, then the pivot, and then those to its right.
#[derive(Clone, Copy, Debug)]
struct Row {
    state: usize,
    start: usize,
    pivot: usize,
    end: usize,
}

/// Where the factors have entries.
#[derive(Debug, Default)]
pub struct Elimination {
    /// In the order of elimination.
    rows: Vec<Row>,
    /// Each element's place in that order.
    ranks: Vec<usize>,
    columns: Vec<usize>,
    pub has_circle: bool,
}

impl Elimination {
    /// Each pivot is the one that can fill the fewest entries (Markowitz 1957).
    pub fn new(sparsity: &Sparsity) -> Self {
        let size = sparsity.rows();
        let mut is_filled = vec![vec![false; size]; size];
        sparsity.jacobian.iter().for_each(|entry| is_filled[entry.row as usize][entry.column as usize] = true);
        let (mut left, mut order, mut has_circle) = (Vec::from_iter(0..size), Vec::new(), false);
        while !left.is_empty() {
            let neighbours = |pivot: usize| {
                let others = || left.iter().copied().filter(move |&other| other != pivot);
                let below: Vec<_> = others().filter(|&row| is_filled[row][pivot]).collect();
                let right: Vec<_> = others().filter(|&column| is_filled[pivot][column]).collect();
                (pivot, below, right)
            };
            let best = left.iter().copied().map(neighbours).min_by_key(|(_, below, right)| below.len() * right.len());
            let Some((pivot, below, right)) = best else { break };
            has_circle |= !below.is_empty() && !right.is_empty();
            below.iter().for_each(|&row| right.iter().for_each(|&column| is_filled[row][column] = true));
            left.retain(|&other| other != pivot);
            order.push(pivot);
        }
        let (mut rows, mut ranks, mut columns) = (Vec::new(), vec![0; size], Vec::new());
        for (rank, &state) in order.iter().enumerate() {
            let filled = |of: &[usize]| of.iter().copied().filter(|&column| is_filled[state][column]).collect();
            let (lower, upper): (Vec<_>, Vec<_>) = (filled(&order[..rank]), filled(&order[rank + 1..]));
            let (start, pivot) = (columns.len(), columns.len() + lower.len());
            columns.extend(lower.into_iter().chain([state]).chain(upper));
            rows.push(Row { state, start, pivot, end: columns.len() });
            ranks[state] = rank;
        }
        Self { rows, ranks, columns, has_circle }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// Pivots are kept as their reciprocals. `work` has room for a row.
    #[inline(always)]
    pub fn factorise<T: Real>(
        &self,
        (sparsity, jacobian): (&Sparsity, &[T]),
        shifts: &Complexes<f64>,
        factors: &mut [Complexes<f64>],
        work: &mut [Complexes<f64>],
    ) {
        for &Row { state, start, pivot, end } in &self.rows {
            self.columns[start..end].iter().for_each(|&column| work[column] = Complexes::all(0.0, 0.0));
            work[state] = *shifts;
            for at in sparsity.starts[state]..sparsity.starts[state + 1] {
                let entry = &mut work[sparsity.jacobian[at].column as usize];
                entry.real.iter_mut().for_each(|real| *real -= jacobian[at].real());
            }
            for &column in &self.columns[start..pivot] {
                let above = self.rows[self.ranks[column]];
                let multiple = work[column].times::<f64>(&factors[above.pivot]);
                work[column] = multiple;
                for at in above.pivot + 1..above.end {
                    work[self.columns[at]].subtract::<f64>(multiple, &factors[at]);
                }
            }
            let Complexes { real, imaginary } = &mut work[state];
            for (real, imaginary) in real.iter_mut().zip(imaginary) {
                let inverse = (*real * *real + *imaginary * *imaginary).recip();
                (*real, *imaginary) = (*real * inverse, -*imaginary * inverse);
            }
            (start..end).for_each(|at| factors[at] = work[self.columns[at]]);
        }
    }

    /// As [`solve`](Self::solve), for the transposed matrix.
    #[inline(always)]
    pub fn solve_transposed(&self, factors: &[Complexes<f64>], values: &mut [Complexes<f64>]) {
        for row in &self.rows {
            let value = values[row.state].times::<f64>(&factors[row.pivot]);
            values[row.state] = value;
            for (&column, factor) in self.columns[row.pivot + 1..row.end].iter().zip(&factors[row.pivot + 1..]) {
                values[column].subtract::<f64>(value, factor);
            }
        }
        for row in self.rows.iter().rev() {
            let value = values[row.state];
            for (&column, factor) in self.columns[row.start..row.pivot].iter().zip(&factors[row.start..]) {
                values[column].subtract::<f64>(value, factor);
            }
        }
    }

    /// Turns the right sides into the solutions.
    #[inline(always)]
    pub fn solve<T: Real, E: Linear<T>>(&self, factors: &[Complexes<f64>], values: &mut [Complexes<E>]) {
        for row in &self.rows {
            let mut value = values[row.state];
            for (&column, factor) in self.columns[row.start..row.pivot].iter().zip(&factors[row.start..]) {
                value.subtract::<T>(values[column], factor);
            }
            values[row.state] = value;
        }
        for row in self.rows.iter().rev() {
            let mut value = values[row.state];
            for (&column, factor) in self.columns[row.pivot + 1..row.end].iter().zip(&factors[row.pivot + 1..]) {
                value.subtract::<T>(values[column], factor);
            }
            values[row.state] = value.times::<T>(&factors[row.pivot]);
        }
    }
}
