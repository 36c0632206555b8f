//! A triangular matrix laid out for fast products with vectors.

use nalgebra::DMatrix;

use crate::math::slices::LANES;

/// Panels of [`LANES`] rows, each stored column by column, so that a product needs no horizontal sums.
#[derive(Debug)]
pub struct Triangle {
    is_lower: bool,
    columns: Vec<[f64; LANES]>,
}

impl Triangle {
    /// A lower triangular matrix and its transpose.
    pub fn pair(lower: &DMatrix<f64>) -> (Self, Self) {
        let size = lower.nrows();
        (
            Self::new(size, true, |row, column| lower[(row, column)]),
            Self::new(size, false, |row, column| lower[(column, row)]),
        )
    }

    fn new(size: usize, is_lower: bool, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut columns = Vec::new();
        for top in (0..size).step_by(LANES) {
            for column in occupied(size, is_lower, top) {
                columns
                    .push(std::array::from_fn(|lane| if top + lane < size { entry(top + lane, column) } else { 0.0 }));
            }
        }
        Self { is_lower, columns }
    }

    #[inline(always)]
    pub fn times(&self, vector: &[f64], product: &mut [f64]) {
        let mut rest = self.columns.as_slice();
        for (panel, rows) in product.chunks_mut(LANES).enumerate() {
            let factors = &vector[occupied(vector.len(), self.is_lower, panel * LANES)];
            let columns;
            (columns, rest) = rest.split_at(factors.len());
            let sums = panel_times(columns, factors);
            match rows.first_chunk_mut::<LANES>() {
                Some(whole) => *whole = sums,
                None => rows.copy_from_slice(&sums[..rows.len()]),
            }
        }
    }
}

/// The columns in which the panel that starts at row `top` is not zero.
#[inline(always)]
fn occupied(size: usize, is_lower: bool, top: usize) -> std::ops::Range<usize> {
    if is_lower { 0..size.min(top + LANES) } else { top..size }
}

/// Two running sums hide the latency of an addition.
#[inline(always)]
fn panel_times(columns: &[[f64; LANES]], factors: &[f64]) -> [f64; LANES] {
    let (mut even, mut odd) = ([0.0; LANES], [0.0; LANES]);
    let (column_pairs, last_column) = columns.as_chunks::<2>();
    let (factor_pairs, last_factor) = factors.as_chunks::<2>();
    for (columns, factors) in column_pairs.iter().zip(factor_pairs) {
        accumulate(&mut even, &columns[0], factors[0]);
        accumulate(&mut odd, &columns[1], factors[1]);
    }
    for (column, factor) in last_column.iter().zip(last_factor) {
        accumulate(&mut even, column, *factor);
    }
    accumulate(&mut even, &odd, 1.0);
    even
}

#[inline(always)]
fn accumulate(sums: &mut [f64; LANES], column: &[f64; LANES], factor: f64) {
    for lane in 0..LANES {
        sums[lane] += column[lane] * factor;
    }
}
