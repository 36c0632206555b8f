//! The limit of a sequence that is a constant and a few geometric terms, by Wynn's (1956) epsilon algorithm.
//!
//! Near a singularity, integrals over panels that halve are such terms. Where they grow, the constant is Hadamard's finite
//! part, which is what a derivative in the singularity's place needs.

use crate::graph::Real;
use crate::graph::solve::switches::movement;

/// The length of a sequence. It allows four geometric terms to be removed.
pub const TERMS: usize = 11;

/// How far the limit lies beyond the last element, and the error of that.
pub fn beyond<T: Real>(sequence: [T; TERMS]) -> (T, f64) {
    let (rest, error) = beyond_reals(sequence.map(T::real));
    let moving = sequence.into_iter().max_by(|a, b| a.derivative().abs().total_cmp(&b.derivative().abs()));
    match moving.filter(|element| element.derivative() != 0.0) {
        // The derivatives are a sequence of their own, which may need more terms removed.
        Some(element) => {
            let share = beyond_reals(sequence.map(T::derivative)).0 / element.derivative();
            (T::from(rest) + movement(element) * share.into(), error)
        }
        None => (rest.into(), error),
    }
}

/// The same for the sums of `terms`.
pub fn remainder<T: Real>(mut terms: [T; TERMS]) -> (T, f64) {
    (1..TERMS).for_each(|at| terms[at] += terms[at - 1]);
    beyond(terms)
}

fn beyond_reals(sequence: [f64; TERMS]) -> (f64, f64) {
    // In units of the largest, since the algorithm takes reciprocals.
    let unit = sequence.iter().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
    let (mut earlier, mut column, mut best) = ([0.0; TERMS], sequence.map(|x| x / unit), (0.0, f64::INFINITY));
    for len in (3..=TERMS).rev() {
        let error = (column[len - 1] - column[len - 2]).abs() + (column[len - 1] - column[len - 3]).abs();
        if (TERMS - len).is_multiple_of(2) && error * unit < best.1 {
            best = (column[len - 1] * unit - sequence[TERMS - 1], error * unit);
        }
        (0..len - 1).for_each(|at| earlier[at] = earlier[at + 1] + (column[at + 1] - column[at]).recip());
        std::mem::swap(&mut earlier, &mut column);
    }
    best
}
