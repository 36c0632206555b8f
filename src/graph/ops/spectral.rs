//! The eigenvalues of a symmetric matrix, and the exponential of any square one. Both are iterations of plain
//! arithmetic, so dual numbers carry their derivatives through them.

use super::elementwise::Unary;
use super::real::Real;

/// Jacobi's method converges quadratically, and takes about ten sweeps at any size that is met.
const MOST_SWEEPS: usize = 50;

/// A component of a unit eigenvector that is smaller than this may be rounding, and does not decide its sign.
const NEGLIGIBLE_COMPONENT: f64 = 1e-8;

/// Writes the eigenvalues, rising, and then a matrix with their eigenvectors as its columns, each with its first
/// component positive. `a` is scratch that holds the matrix.
///
/// Jacobi's rotations are slower than the QR algorithm, but find small eigenvalues to high relative accuracy.
pub fn eigen<T: Real>(a: &mut [T], size: usize, out: &mut [T]) {
    let largest = a.iter().fold(0.0_f64, |most, entry| most.max(entry.real().abs()));
    let pairs = || (0..size).flat_map(|p| (p + 1..size).map(move |q| (p, q)));
    let is_mirrored = |(p, q): (usize, usize)| (a[p * size + q] - a[q * size + p]).real().abs() <= 1e-8 * largest;
    if !(a.iter().all(|entry| entry.real().is_finite()) && pairs().all(is_mirrored)) {
        return out.fill(T::from(f64::NAN));
    }
    for (p, q) in pairs() {
        a[p * size + q] = (a[p * size + q] + a[q * size + p]) * T::from(0.5);
        a[q * size + p] = a[p * size + q];
    }
    let (values, vectors) = out.split_at_mut(size);
    vectors.iter_mut().enumerate().for_each(|(at, entry)| *entry = T::from(f64::from(at % (size + 1) == 0)));
    for _ in 0..MOST_SWEEPS {
        let root = |at: usize| a[at * (size + 1)].real().abs().sqrt();
        let is_diagonal = pairs().all(|(p, q)| a[p * size + q].real().abs() <= f64::EPSILON * root(p) * root(q));
        // One sweep more, since a derivative may be off the diagonal where the value is not.
        pairs().for_each(|(p, q)| rotate(a, vectors, size, p, q));
        if is_diagonal {
            break;
        }
    }
    values.iter_mut().enumerate().for_each(|(at, value)| *value = a[at * (size + 1)]);
    for column in 0..size {
        let least = (column..size).min_by(|&i, &j| values[i].real().total_cmp(&values[j].real())).unwrap_or(column);
        values.swap(column, least);
        vectors.chunks_exact_mut(size).for_each(|row| row.swap(column, least));
        let mut components = vectors[column..].iter().step_by(size).map(|component| component.real());
        if components.find(|component| component.abs() > NEGLIGIBLE_COMPONENT).is_some_and(|first| first < 0.0) {
            vectors[column..].iter_mut().step_by(size).for_each(|component| *component = -*component);
        }
    }
}

/// Turns axes `p` and `q` by the smaller angle that makes their entry 0.
fn rotate<T: Real>(a: &mut [T], vectors: &mut [T], size: usize, p: usize, q: usize) {
    let (entry, half_gap) = (a[p * size + q], (a[q * size + q] - a[p * size + p]) * T::from(0.5));
    let scale = entry.real().abs().max(half_gap.real().abs());
    if scale == 0.0 {
        return;
    }
    let (rise, run) = (entry / T::from(scale), half_gap / T::from(scale));
    let tangent = rise / (run + T::unary(Unary::Sqrt, run * run + rise * rise) * T::from(run.real().signum()));
    let cosine = T::from(1.0) / T::unary(Unary::Sqrt, T::from(1.0) + tangent * tangent);
    let sine = tangent * cosine;
    let diagonal = (a[p * size + p] - tangent * entry, a[q * size + q] + tangent * entry);
    for row in a.chunks_exact_mut(size).chain(vectors.chunks_exact_mut(size)) {
        (row[p], row[q]) = (cosine * row[p] - sine * row[q], sine * row[p] + cosine * row[q]);
    }
    for k in 0..size {
        (a[p * size + k], a[q * size + k]) = (a[k * size + p], a[k * size + q]);
    }
    (a[p * size + p], a[q * size + q]) = diagonal;
    (a[p * size + q], a[q * size + p]) = (T::from(0.0), T::from(0.0));
}

/// How many matrices of scratch [`exponential`] needs.
pub const EXPONENTIAL_SCRATCH: usize = 5;

/// Up to this norm, the terms of the series past the 15th power are under 1e-18.
const SERIES_NORM: f64 = 0.5;

/// Halves the matrix until its Taylor series is short, sums that in fours (Paterson and Stockmeyer 1973), and squares
/// the sum back.
pub fn exponential<T: Real>(a: &[T], size: usize, out: &mut [T], scratch: &mut [T]) {
    let row_sums = a.chunks_exact(size).map(|row| row.iter().map(|entry| entry.real().abs()).sum::<f64>());
    if !row_sums.clone().all(f64::is_finite) {
        return out.fill(T::from(f64::NAN));
    }
    let halvings = (row_sums.fold(0.0, f64::max).log2() - SERIES_NORM.log2()).ceil().max(0.0);
    let area = a.len();
    let (powers, spare) = scratch.split_at_mut(4 * area);
    powers.iter_mut().zip(a).for_each(|(to, &from)| *to = from * T::from((-halvings).exp2()));
    for power in 1..4 {
        let (lower, next) = powers.split_at_mut(power * area);
        multiply(&lower[..area], &lower[(power - 1) * area..], size, &mut next[..area]);
    }
    let coefficient = |power: usize| T::from((1..=power).fold(1.0, |factorial, k| factorial * k as f64).recip());
    out.fill(T::from(0.0));
    for first in [12, 8, 4, 0] {
        if first < 12 {
            spare.copy_from_slice(out);
            multiply(spare, &powers[3 * area..], size, out);
        }
        for step in (1..4).rev() {
            let factor = coefficient(first + step);
            out.iter_mut().zip(&powers[(step - 1) * area..]).for_each(|(to, &from)| *to += factor * from);
        }
        out.iter_mut().step_by(size + 1).for_each(|to| *to += coefficient(first));
    }
    for _ in 0..halvings as usize {
        spare.copy_from_slice(out);
        multiply(spare, spare, size, out);
    }
}

fn multiply<T: Real>(a: &[T], b: &[T], size: usize, out: &mut [T]) {
    out.fill(T::from(0.0));
    for (line, row) in out.chunks_exact_mut(size).zip(a.chunks_exact(size)) {
        for (&factor, from) in row.iter().zip(b.chunks_exact(size)) {
            line.iter_mut().zip(from).for_each(|(to, &from)| *to += factor * from);
        }
    }
}
