//! The normal whose precision matrix is mostly zeros, worked out from its other entries alone.

use std::f64::consts::TAU;

use crate::graph::{Allowance, Pattern, SparseOp, Term};

/// A smaller matrix, or one whose factor has more than one in this many of a dense one's entries, gains too little.
const SMALLEST: usize = 32;
const SPARSITY: usize = 3;
/// Mirrored entries may differ by this share of their size, as those of a product do.
const ROUNDING: f64 = 1e-8;

/// The log density of `offsets` from the mean, or NaN unless `matrix` is symmetric and positive definite. `None` if that
/// is not sparse.
pub fn log_density<'g>(matrix: Term<'g>, offsets: Term<'g>) -> Option<Term<'g>> {
    let (graph, size) = (matrix.graph, offsets.len());
    let support = (size >= SMALLEST).then(|| matrix.support()).filter(|support| support.len() == size * size)?;
    let lower = (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)));
    let is_filled = |&(row, column): &(usize, usize)| support[row * size + column] || support[column * size + row];
    let pairs: Vec<_> = lower.filter(is_filled).map(|(row, column)| (row as u32, column as u32)).collect();
    let allowance = Allowance { entries: size * size / (2 * SPARSITY), multiplications: f64::INFINITY };
    let pattern = (1..=allowance.entries).contains(&pairs.len()).then(|| Pattern::new(size, &pairs, allowance))??;

    let (rows, columns): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
    let [entries, mirrored] = [(&rows, &columns), (&columns, &rows)].map(|(rows, columns)| {
        matrix.few_of(&rows.iter().zip(columns).map(|(row, column)| row * size as u32 + column).collect::<Vec<_>>())
    });
    let (places, diagonal) =
        (pairs.iter().map(|&pair| pattern.place(pair)).collect::<Vec<_>>(), pattern.diagonal().to_vec());
    let stored = entries.scatter(&places, pattern.entries());
    let pivots = Term::sparse(SparseOp::Factor, graph.add_pattern(pattern), &[stored]).gather(&diagonal);
    let counts = graph.table(pairs.iter().map(|(row, column)| if row == column { -0.5 } else { -1.0 }).collect());
    let exponent = (counts * entries * (offsets.gather(&rows) * offsets.gather(&columns))).sum_of(pairs.len());
    let density = exponent + 0.5 * (pivots.ln().sum_of(size) - size as f64 * TAU.ln());
    let [gap, total] = [entries - mirrored, entries].map(|terms| terms.abs().sum_of(pairs.len()));
    Some(gap.at_most(ROUNDING * total).select(density, f64::NAN))
}
