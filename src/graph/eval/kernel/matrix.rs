//! A matrix of data, stored in the order that a kernel reads it, and its products with a vector from either side.

use std::slice::ChunksExact;

use pulp::Simd;

use super::aligned::{Aligned, LINE};
use super::block::BLOCK;

/// Columns that a loop takes together, which spares loads of the vector.
const PANEL: usize = 4;

/// Blocks of rows; in each, panels of columns and then the odd columns singly; in each of those, a cache line from
/// every column in turn. So a product reads memory straight through, as the prefetcher likes.
#[derive(Debug)]
pub struct BlockedMatrix {
    entries: Aligned,
    pub columns: usize,
}

impl BlockedMatrix {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut entries = Aligned::zeros(rows.next_multiple_of(LINE) * columns);
        let mut lines = entries.values().chunks_exact_mut(LINE);
        let paired = columns / PANEL * PANEL;
        for block in (0..rows).step_by(BLOCK) {
            let panels = (0..paired).step_by(PANEL).map(|left| left..left + PANEL);
            for panel in panels.chain((paired..columns).map(|column| column..column + 1)) {
                for top in (block..rows.min(block + BLOCK)).step_by(LINE) {
                    for (column, line) in panel.clone().zip(&mut lines) {
                        line.iter_mut().zip(top..rows).for_each(|(to, row)| *to = entry(row, column));
                    }
                }
            }
        }
        Self { entries, columns }
    }

    /// The panels and the odd columns of the block that starts at row `first` and has `height` rows once padded.
    #[inline(always)]
    fn block(&self, first: usize, height: usize) -> (ChunksExact<'_, f64>, ChunksExact<'_, f64>) {
        let panels = self.entries.read()[first * self.columns..][..height * self.columns].chunks_exact(height * PANEL);
        let odd_columns = panels.remainder().chunks_exact(height);
        (panels, odd_columns)
    }

    /// `out` = `rows` rows from `first` on, times `vector`. It is written up to a whole line.
    #[inline(always)]
    pub fn product<S: Simd>(&self, simd: S, first: usize, rows: usize, vector: &[f64], out: &mut [f64; BLOCK]) {
        let out = &mut out[..rows.next_multiple_of(LINE)];
        out.fill(0.0);
        let ((panels, odd_columns), (factors, odd_factors)) = (self.block(first, out.len()), vector.as_chunks());
        for (panel, factors) in panels.zip(factors) {
            add_multiples::<S, PANEL>(simd, panel, factors, out);
        }
        for (column, &factor) in odd_columns.zip(odd_factors) {
            add_multiples(simd, column, &[factor], out);
        }
    }

    /// Adds `vector` times as many rows from `first` on to `totals`.
    #[inline(always)]
    pub fn add_transposed_product<S: Simd>(&self, simd: S, first: usize, vector: &[f64], totals: &mut [f64]) {
        let (panels, odd_columns) = self.block(first, vector.len().next_multiple_of(LINE));
        let (totals, odd_totals) = totals.as_chunks_mut();
        // Backwards, since the columns that `product` read last are still in the L1 cache.
        for (column, total) in odd_columns.zip(odd_totals).rev() {
            add_dots(simd, column, vector, std::array::from_mut(total));
        }
        for (panel, totals) in panels.zip(totals).rev() {
            add_dots::<S, PANEL>(simd, panel, vector, totals);
        }
    }
}

#[inline(always)]
fn add_multiples<S: Simd, const WIDTH: usize>(simd: S, panel: &[f64], factors: &[f64; WIDTH], out: &mut [f64]) {
    for (lines, out) in panel.as_chunks::<LINE>().0.as_chunks::<WIDTH>().0.iter().zip(out.as_chunks_mut::<LINE>().0) {
        for (part, sum) in S::as_mut_simd_f64s(out).0.iter_mut().enumerate() {
            for (line, &factor) in lines.iter().zip(factors) {
                *sum = simd.mul_add_e_f64s(S::as_simd_f64s(line).0[part], simd.splat_f64s(factor), *sum);
            }
        }
    }
}

#[inline(always)]
fn add_dots<S: Simd, const WIDTH: usize>(simd: S, panel: &[f64], vector: &[f64], totals: &mut [f64; WIDTH]) {
    let (panel, (whole, ragged)) = (panel.as_chunks::<LINE>().0.as_chunks::<WIDTH>().0, vector.as_chunks::<LINE>());
    let mut sums = [[simd.splat_f64s(0.0); 2]; WIDTH];
    for (lines, factors) in panel.iter().zip(whole) {
        for (part, &factor) in S::as_simd_f64s(factors).0.iter().enumerate() {
            for (line, sums) in lines.iter().zip(&mut sums) {
                sums[part % 2] = simd.mul_add_e_f64s(S::as_simd_f64s(line).0[part], factor, sums[part % 2]);
            }
        }
    }
    for (column, (total, [even, odd])) in totals.iter_mut().zip(sums).enumerate() {
        *total += simd.reduce_sum_f64s(simd.add_f64s(even, odd));
        for (row, factor) in ragged.iter().enumerate() {
            *total += panel[whole.len()][column][row] * factor;
        }
    }
}
