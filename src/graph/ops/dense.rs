//! Products, Cholesky factors and triangular solves of dense matrices, stored by rows.
//!
//! All are built on one step: a few rows gain a combination of other rows. That step keeps a tile of the result in
//! registers, so each number that it loads serves several multiplications, and it vectorises along the rows.

use std::ops::Range;

use super::{Real, Unary};

/// The rows of a tile.
pub const BAND: usize = 4;

/// Row `r` of `band` gains `Σ factors[k][r] * rows[k]` in `columns`. Rows are `width` long, and `band` has at most
/// [`BAND`] of them. If `is_lower`, `rows[k]` is known to be 0 after column `k`.
#[inline(always)]
fn add_combinations<T: Real>(
    band: &mut [T],
    factors: &[[T; BAND]],
    rows: &[T],
    width: usize,
    columns: Range<usize>,
    is_lower: bool,
) {
    let mut column = if factors.is_empty() { columns.end } else { columns.start };
    macro_rules! tiles {
        ($($tile:literal)*) => {$(
            for _ in 0..(columns.end - column) / $tile {
                let first = if is_lower { column.min(factors.len()) } else { 0 };
                add_tile::<T, $tile>(band, &factors[first..], &rows[first * width..], width, column);
                column += $tile;
            }
        )*};
    }
    tiles!(8 4 1);
}

#[inline(always)]
fn add_tile<T: Real, const TILE: usize>(
    band: &mut [T],
    factors: &[[T; BAND]],
    rows: &[T],
    width: usize,
    column: usize,
) {
    let mut sums = [[T::from(0.0); TILE]; BAND];
    for (k, factors) in factors.iter().enumerate() {
        let entries = &rows[k * width + column..][..TILE];
        for row in 0..BAND {
            for at in 0..TILE {
                sums[row][at] += factors[row] * entries[at];
            }
        }
    }
    for (row, sums) in sums.iter().enumerate() {
        if let Some(entries) = band.get_mut(row * width + column..row * width + column + TILE) {
            for at in 0..TILE {
                entries[at] += sums[at];
            }
        }
    }
}

/// Gathers `factor(row, k)` for a band of `rows` and each `k`. A short band repeats its last row.
#[inline(always)]
fn packed<'s, T: Real>(
    scratch: &'s mut [T],
    rows: &Range<usize>,
    ks: Range<usize>,
    factor: impl Fn(usize, usize) -> T,
) -> &'s [[T; BAND]] {
    let factors = &mut scratch.as_chunks_mut::<BAND>().0[..ks.len()];
    for (factors, k) in factors.iter_mut().zip(ks) {
        for (row, entry) in factors.iter_mut().enumerate() {
            *entry = factor((rows.start + row).min(rows.end - 1), k);
        }
    }
    factors
}

fn bands(rows: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    (0..rows.div_ceil(BAND)).map(move |band| band * BAND..rows.min(band * BAND + BAND))
}

/// Row `to` of `x` gains `factor` times row `from`, in `columns`.
#[inline(always)]
fn add_row<T: Real>(x: &mut [T], width: usize, [to, from]: [usize; 2], columns: Range<usize>, factor: T) {
    let (before, after) = x.split_at_mut(to.max(from) * width);
    let (earlier, later) = (&mut before[to.min(from) * width..][columns.clone()], &mut after[columns]);
    let (to, from) = if to < from { (earlier, later) } else { (later, earlier) };
    add_multiple(to, factor, from);
}

#[inline(always)]
pub fn add_multiple<T: Real>(to: &mut [T], factor: T, from: &[T]) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}

#[inline(always)]
fn divide<T: Real>(row: &mut [T], by: T) {
    for entry in row {
        *entry = *entry / by;
    }
}

#[inline(always)]
pub fn transpose<T: Real>(a: &[T], rows: usize, columns: usize, out: &mut [T]) {
    // The inner loop takes the longer side.
    if rows >= columns {
        for column in 0..columns {
            out[column * rows..][..rows].iter_mut().enumerate().for_each(|(row, to)| *to = a[row * columns + column]);
        }
    } else {
        for row in 0..rows {
            a[row * columns..][..columns]
                .iter()
                .enumerate()
                .for_each(|(column, &from)| out[column * rows + row] = from);
        }
    }
}

/// `scratch` holds `BAND * inner` numbers.
#[inline(always)]
pub fn product<T: Real>(a: &[T], b: &[T], [rows, inner, columns]: [usize; 3], out: &mut [T], scratch: &mut [T]) {
    out.fill(T::from(0.0));
    for band in bands(rows) {
        let factors = packed(scratch, &band, 0..inner, |row, k| a[row * inner + k]);
        add_combinations(&mut out[band.start * columns..band.end * columns], factors, b, columns, 0..columns, false);
    }
}

/// The lower factor; NaN unless `a` is symmetric and positive definite. `scratch` holds `BAND * size` numbers.
#[inline(always)]
pub fn cholesky<T: Real>(a: &[T], size: usize, out: &mut [T], scratch: &mut [T]) {
    /// The square of the most that two mirrored entries may differ, relative to their diagonal entries.
    const ASYMMETRY: f64 = 1e-16;
    // The factor's transpose is built in the upper triangle, where its rows are long.
    out.copy_from_slice(a);
    let mut is_valid = true;
    for band in bands(size) {
        let (done, rest) = out.split_at_mut(band.start * size);
        let factors = packed(scratch, &band, 0..band.start, |row, k| -done[k * size + row]);
        add_combinations(&mut rest[..band.len() * size], factors, done, size, band.start..size, false);
        for row in band.clone() {
            for above in band.start..row {
                add_row(out, size, [row, above], row..size, -out[above * size + row]);
            }
            let entries = &mut out[row * size..][row..size];
            is_valid &= entries[0].real() > 0.0;
            entries[0] = T::unary(Unary::Sqrt, entries[0]);
            let pivot = entries[0];
            divide(&mut entries[1..], pivot);
        }
    }
    for row in 0..size {
        for column in 0..row {
            let (own, mirrored) = (row * size + column, column * size + row);
            let gap = (a[own] - a[mirrored]).real();
            is_valid &= gap == 0.0 || gap * gap <= ASYMMETRY * (a[row * size + row] * a[column * size + column]).real();
            out[own] = std::mem::replace(&mut out[mirrored], T::from(0.0));
        }
    }
    if !is_valid {
        out.fill(T::from(f64::NAN));
    }
}

/// Overwrites `x`, of `size` rows, with L⁻¹ x. If `is_lower`, so is `x`. `scratch` holds `BAND * size` numbers.
#[inline(always)]
pub fn substitute_forwards<T: Real>(lower: &[T], size: usize, x: &mut [T], is_lower: bool, scratch: &mut [T]) {
    let width = x.len() / size;
    for band in bands(size) {
        let columns = 0..if is_lower { band.end } else { width };
        let (done, rest) = x.split_at_mut(band.start * width);
        let factors = packed(scratch, &band, 0..band.start, |row, k| -lower[row * size + k]);
        add_combinations(&mut rest[..band.len() * width], factors, done, width, columns.clone(), is_lower);
        for row in band.clone() {
            for above in band.start..row {
                add_row(x, width, [row, above], columns.clone(), -lower[row * size + above]);
            }
            divide(&mut x[row * width..][columns.clone()], lower[row * size + row]);
        }
    }
}

/// Likewise with L⁻ᵀ x.
#[inline(always)]
pub fn substitute_backwards<T: Real>(lower: &[T], size: usize, x: &mut [T], scratch: &mut [T]) {
    let width = x.len() / size;
    for band in bands(size).rev() {
        let (rest, done) = x.split_at_mut(band.end * width);
        let factors = packed(scratch, &band, band.end..size, |row, k| -lower[k * size + row]);
        add_combinations(&mut rest[band.start * width..], factors, done, width, 0..width, false);
        for row in band.clone().rev() {
            for below in row + 1..band.end {
                add_row(x, width, [row, below], 0..width, -lower[below * size + row]);
            }
            divide(&mut x[row * width..][..width], lower[row * size + row]);
        }
    }
}

/// (L Lᵀ)⁻¹, as Wᵀ W with W = L⁻¹. `scratch` holds `(size + BAND) * size` numbers.
#[inline(always)]
pub fn inverse_from_factor<T: Real>(lower: &[T], size: usize, out: &mut [T], scratch: &mut [T]) {
    let (inverse, scratch) = scratch.split_at_mut(size * size);
    inverse.fill(T::from(0.0));
    inverse.iter_mut().step_by(size + 1).for_each(|entry| *entry = T::from(1.0));
    substitute_forwards(lower, size, inverse, true, scratch);
    out.fill(T::from(0.0));
    for band in bands(size) {
        let factors = packed(scratch, &band, band.start..size, |row, k| inverse[k * size + row]);
        add_combinations(
            &mut out[band.start * size..band.end * size],
            factors,
            &inverse[band.start * size..],
            size,
            0..band.end,
            false,
        );
    }
    for row in 0..size {
        for column in 0..row {
            out[column * size + row] = out[row * size + column];
        }
    }
}
