//! Operations on whole matrices, stored by rows. They allocate nothing and work in any [`Real`].
//!
//! An argument that has no answer, such as a covariance that is not positive definite, gives NaN.

use super::dense::{self, BAND, add_multiple};
use super::{Binary, Real, Unary, spectral};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MatrixOp {
    Product {
        rows: u32,
        inner: u32,
        columns: u32,
    },
    Transpose {
        rows: u32,
        columns: u32,
    },
    Cholesky {
        size: u32,
    },
    /// The inverse of L Lᵀ, from L. Only gradients hold it, so it has no adjoint of its own.
    InverseFromFactor {
        size: u32,
    },
    /// Solves L z = b, or its transpose, for each row b of the second argument. Reads the lower triangle of L.
    SolveLower {
        size: u32,
        rows: u32,
        transposed: bool,
    },
    /// Solves A X = B.
    Solve {
        size: u32,
        columns: u32,
    },
    /// The log of the determinant's absolute value.
    LogDet {
        size: u32,
    },
    Cumsum {
        rows: u32,
        width: u32,
        backwards: bool,
    },
    RowMax {
        rows: u32,
        width: u32,
    },
    /// Moves each row of the second argument as sorting moves that row of the first, or moves it back.
    SortBy {
        rows: u32,
        width: u32,
        undo: bool,
    },
    /// The eigenvalues of a symmetric matrix, rising, and after them the matrix whose columns are its eigenvectors.
    Eigen {
        size: u32,
    },
    /// The matrix exponential.
    Exp {
        size: u32,
    },
    /// For each of `count` numbers, how many of `len` rising ones, which come first, are at most it.
    Rank {
        len: u32,
        count: u32,
    },
    /// The elements of the first argument at `count` positions from 0, which need not be known. NaN for any other.
    Pick {
        len: u32,
        count: u32,
    },
    /// The adjoint of `Pick`: `len` zeros, with each element of the first argument added at its position.
    Deposit {
        len: u32,
        count: u32,
    },
}

impl MatrixOp {
    /// The lengths of the arguments, and of the result.
    pub fn lens(self) -> ([usize; 2], usize) {
        let area = |a: u32, b: u32| a as usize * b as usize;
        match self {
            Self::Product { rows, inner, columns } => ([area(rows, inner), area(inner, columns)], area(rows, columns)),
            Self::Transpose { rows, columns: width }
            | Self::Cumsum { rows, width, .. }
            | Self::SortBy { rows, width, .. } => ([area(rows, width); 2], area(rows, width)),
            Self::Cholesky { size } | Self::InverseFromFactor { size } => ([area(size, size), 0], area(size, size)),
            Self::SolveLower { size, rows: other, .. } | Self::Solve { size, columns: other } => {
                ([area(size, size), area(size, other)], area(size, other))
            }
            Self::Eigen { size } => ([area(size, size), 0], area(size, size + 1)),
            Self::Exp { size } => ([area(size, size), 0], area(size, size)),
            Self::Rank { len, count } | Self::Pick { len, count } => ([len as usize, count as usize], count as usize),
            Self::Deposit { len, count } => ([count as usize; 2], len as usize),
            Self::LogDet { size } => ([area(size, size), 0], 1),
            Self::RowMax { rows, width } => ([area(rows, width), 0], rows as usize),
        }
    }

    pub fn scratch_len(self) -> usize {
        match self {
            Self::Solve { .. } | Self::LogDet { .. } => self.lens().0[0],
            Self::Product { inner: len, columns: 2.., .. } | Self::Cholesky { size: len } => BAND * len as usize,
            Self::InverseFromFactor { size } | Self::SolveLower { size, .. } => self.lens().1 + BAND * size as usize,
            Self::SortBy { width, .. } => width as usize,
            Self::Eigen { .. } => self.lens().0[0],
            Self::Exp { .. } => spectral::EXPONENTIAL_SCRATCH * self.lens().0[0],
            _ => 0,
        }
    }

    /// Roughly how many multiplications and additions it takes.
    pub fn cost(self) -> f64 {
        let ([first, second], len) = self.lens();
        match self {
            Self::Product { inner, .. } => len as f64 * f64::from(inner),
            Self::Cholesky { size } | Self::InverseFromFactor { size } => first as f64 * (0.4 * f64::from(size) + 40.0),
            Self::SolveLower { size, .. } => second as f64 * (f64::from(size) + 40.0),
            Self::Solve { size, .. } | Self::LogDet { size } => (first + second) as f64 * (f64::from(size) + 20.0),
            Self::Eigen { size } => 60.0 * first as f64 * (f64::from(size) + 20.0),
            Self::Exp { size } => 10.0 * first as f64 * (f64::from(size) + 20.0),
            Self::Rank { .. } | Self::Pick { .. } => 30.0 * len as f64,
            Self::SortBy { .. } => 100.0 * len as f64,
            _ => 5.0 * first as f64,
        }
    }

    /// What went wrong, if `out` is no answer although the arguments have one to within rounding.
    pub fn failure(self, a: &[f64], b: &[f64], out: &[f64]) -> Option<&'static str> {
        /// A matrix that is definite once its diagonal grows by this share is indefinite only by rounding.
        const JITTER: f64 = 1e-8;
        let is_finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
        match self {
            Self::Cholesky { size } if out[0].is_nan() && is_finite(a) => {
                let (mut jittered, mut factor) = (a.to_vec(), out.to_vec());
                jittered.iter_mut().step_by(size as usize + 1).for_each(|entry| *entry *= 1.0 + JITTER);
                dense::cholesky(&jittered, size as usize, &mut factor, &mut vec![0.0; self.scratch_len()]);
                (!factor[0].is_nan()).then_some("a Cholesky factorisation failed by rounding")
            }
            Self::Solve { .. } | Self::LogDet { .. } if !is_finite(out) && is_finite(a) && is_finite(b) => {
                Some("a matrix was singular to rounding")
            }
            _ => None,
        }
    }

    #[inline(always)]
    pub fn apply<T: Real>(self, a: &[T], b: &[T], out: &mut [T], scratch: &mut [T]) {
        match self {
            Self::Product { inner, columns: 1, .. } => {
                for (entry, row) in out.iter_mut().zip(a.chunks_exact(inner as usize)) {
                    *entry = dot(row, b);
                }
            }
            Self::Product { rows: 1, columns, .. } => {
                out.fill(T::from(0.0));
                for (&factor, row) in a.iter().zip(b.chunks_exact(columns as usize)) {
                    add_multiple(out, factor, row);
                }
            }
            Self::Product { rows, inner, columns } => {
                dense::product(a, b, [rows, inner, columns].map(|len| len as usize), out, scratch)
            }
            Self::Transpose { rows, columns } => dense::transpose(a, rows as usize, columns as usize, out),
            Self::Cholesky { size } => dense::cholesky(a, size as usize, out, scratch),
            Self::InverseFromFactor { size } => dense::inverse_from_factor(a, size as usize, out, scratch),
            Self::SolveLower { size, rows, transposed } if (rows as usize) < BAND => {
                out.copy_from_slice(b);
                for row in out.chunks_exact_mut(size as usize) {
                    solve_lower(a, row, transposed);
                }
            }
            // As columns, all are solved together in vector instructions.
            Self::SolveLower { size, rows, transposed } => {
                let (size, rows, (columns, scratch)) = (size as usize, rows as usize, scratch.split_at_mut(b.len()));
                dense::transpose(b, rows, size, columns);
                if transposed {
                    dense::substitute_backwards(a, size, columns, scratch);
                } else {
                    dense::substitute_forwards(a, size, columns, false, scratch);
                }
                dense::transpose(columns, size, rows, out);
            }
            Self::Solve { size, columns } => {
                scratch.copy_from_slice(a);
                out.copy_from_slice(b);
                eliminate(scratch, size as usize, out, columns as usize);
                substitute_back(scratch, size as usize, out, columns as usize);
            }
            Self::LogDet { size } => {
                scratch.copy_from_slice(a);
                eliminate(scratch, size as usize, &mut [], 0);
                let pivots = scratch.iter().step_by(size as usize + 1);
                out[0] =
                    pivots.fold(T::from(0.0), |sum, &pivot| sum + T::unary(Unary::Log, T::unary(Unary::Abs, pivot)));
            }
            Self::Cumsum { width, backwards, .. } => {
                out.copy_from_slice(a);
                for row in out.chunks_exact_mut(width as usize) {
                    for step in 1..row.len() {
                        let (to, from) =
                            if backwards { (row.len() - 1 - step, row.len() - step) } else { (step, step - 1) };
                        row[to] += row[from];
                    }
                }
            }
            Self::RowMax { width, .. } => {
                for (most, row) in out.iter_mut().zip(a.chunks_exact(width as usize)) {
                    *most = row.iter().fold(row[0], |most, &x| T::binary(Binary::Max, most, x));
                }
            }
            Self::SortBy { undo, .. } => sort_by(a, b, undo, out, scratch),
            Self::Eigen { size } => {
                scratch.copy_from_slice(a);
                spectral::eigen(scratch, size as usize, out);
            }
            Self::Exp { size } => spectral::exponential(a, size as usize, out, scratch),
            Self::Rank { .. } => {
                for (rank, x) in out.iter_mut().zip(b) {
                    *rank = T::from(a.partition_point(|knot| knot.real() <= x.real()) as f64);
                }
            }
            Self::Pick { .. } => {
                for (to, at) in out.iter_mut().zip(b) {
                    *to = position(*at, a.len()).map_or(T::from(f64::NAN), |at| a[at]);
                }
            }
            Self::Deposit { .. } => {
                out.fill(T::from(0.0));
                for (&from, at) in a.iter().zip(b) {
                    if let Some(at) = position(*at, out.len()) {
                        out[at] += from;
                    }
                }
            }
        }
    }
}

fn position<T: Real>(at: T, len: usize) -> Option<usize> {
    (0.0..len as f64).contains(&at.real()).then(|| at.real() as usize)
}

/// Eight running sums, so that the compiler may use vector instructions.
#[inline(always)]
pub(super) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut total = T::from(0.0);
    if !a_chunks.is_empty() {
        let mut sums = [total; 8];
        for (a, b) in a_chunks.iter().zip(b_chunks) {
            for chain in 0..8 {
                sums[chain] += a[chain] * b[chain];
            }
        }
        total = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

#[inline(always)]
fn solve_lower<T: Real>(lower: &[T], x: &mut [T], transposed: bool) {
    let size = x.len();
    for step in 0..size {
        let i = if transposed { size - 1 - step } else { step };
        let (row, pivot) = (&lower[i * size..][..i], lower[i * size + i]);
        if transposed {
            let solved = x[i] / pivot;
            x[i] = solved;
            add_multiple(&mut x[..i], -solved, row);
        } else {
            x[i] = (x[i] - dot(row, &x[..i])) / pivot;
        }
    }
}

/// Gaussian elimination with row pivoting, which leaves `a` upper triangular.
#[inline(always)]
fn eliminate<T: Real>(a: &mut [T], size: usize, b: &mut [T], columns: usize) {
    for k in 0..size {
        let magnitude = |row: usize| a[row * size + k].real().abs();
        let best = (k..size).max_by(|&i, &j| magnitude(i).total_cmp(&magnitude(j))).unwrap_or(k);
        if best != k {
            (0..size).for_each(|j| a.swap(k * size + j, best * size + j));
            (0..columns).for_each(|j| b.swap(k * columns + j, best * columns + j));
        }
        if a[k * size + k].real() == 0.0 {
            continue;
        }
        for i in k + 1..size {
            let factor = -a[i * size + k] / a[k * size + k];
            let (above, row) = a.split_at_mut(i * size);
            add_multiple(&mut row[k..size], factor, &above[k * size + k..]);
            let (above, row) = b.split_at_mut(i * columns);
            add_multiple(&mut row[..columns], factor, &above[k * columns..]);
        }
    }
}

#[inline(always)]
fn substitute_back<T: Real>(upper: &[T], size: usize, x: &mut [T], columns: usize) {
    for i in (0..size).rev() {
        let (row, solved) = x[i * columns..].split_at_mut(columns);
        for (j, known) in (i + 1..).zip(solved.chunks_exact(columns)) {
            add_multiple(row, -upper[i * size + j], known);
        }
        row.iter_mut().for_each(|entry| *entry = *entry / upper[i * size + i]);
    }
}

/// `order` is scratch of one row's width, which holds positions as reals.
fn sort_by<T: Real>(keys: &[T], values: &[T], undo: bool, out: &mut [T], order: &mut [T]) {
    let width = order.len();
    let rows = keys.chunks_exact(width).zip(values.chunks_exact(width)).zip(out.chunks_exact_mut(width));
    for ((keys, values), out) in rows {
        order.iter_mut().enumerate().for_each(|(position, entry)| *entry = T::from(position as f64));
        let key = |entry: &T| keys[entry.real() as usize].real();
        order.sort_unstable_by(|a, b| key(a).total_cmp(&key(b)).then(a.real().total_cmp(&b.real())));
        for (rank, entry) in order.iter().enumerate() {
            let (to, from) = if undo { (entry.real() as usize, rank) } else { (rank, entry.real() as usize) };
            out[to] = values[from];
        }
    }
}
