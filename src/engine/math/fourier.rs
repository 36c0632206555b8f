//! Sums of lagged products for every lag at once, as the Fourier transform of the power spectrum (Wiener and Khinchin).

use std::f64::consts::TAU;

use nalgebra::Complex;

/// For each lag below `length`, the sum of `x[t] * x[t + lag]` over all the `series`, which lie end to end.
pub fn lagged_products(series: &[f64], length: usize) -> Vec<f64> {
    // Padding to twice the length keeps the end of a series from wrapping round to its start.
    let size = (2 * length).next_power_of_two();
    let root = |step: usize| (-TAU * step as f64 / size as f64).sin_cos();
    let roots: Vec<_> = (0..size / 2).map(root).map(|(sin, cos)| Complex::new(cos, sin)).collect();
    let mut power = vec![Complex::ZERO; size];
    // Two series share a transform as its real and imaginary parts: their products with each other come out imaginary.
    for pair in series.chunks(2 * length) {
        let part = |index: usize| pair.get(index).copied().unwrap_or(0.0);
        let mut terms: Vec<_> = (0..length).map(|index| Complex::new(part(index), part(length + index))).collect();
        terms.resize(size, Complex::ZERO);
        transform(&mut terms, &roots);
        power.iter_mut().zip(&terms).for_each(|(sum, term)| sum.re += term.norm_sqr() / size as f64);
    }
    transform(&mut power, &roots);
    power[..length].iter().map(|product| product.re).collect()
}

/// Cooley and Tukey's transform in place, for a length that is a power of two, given half of its roots of unity.
fn transform(terms: &mut [Complex<f64>], roots: &[Complex<f64>]) {
    let bits = terms.len().ilog2();
    for index in 0..terms.len() {
        let reversed = index.reverse_bits() >> (usize::BITS - bits);
        if index < reversed {
            terms.swap(index, reversed);
        }
    }
    for half in (0..bits).map(|level| 1 << level) {
        for block in terms.chunks_exact_mut(2 * half) {
            let (evens, odds) = block.split_at_mut(half);
            for ((even, odd), root) in evens.iter_mut().zip(odds).zip(roots.iter().step_by(roots.len() / half)) {
                let turned = *odd * root;
                (*even, *odd) = (*even + turned, *even - turned);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_products_are_those_of_the_definition() {
        for (length, count) in [(1, 1), (8, 2), (37, 3)] {
            let series: Vec<f64> = (0..length * count).map(|step| ((step * step) as f64).cos()).collect();
            for (lag, product) in lagged_products(&series, length).into_iter().enumerate() {
                let pairs = series.chunks(length).flat_map(|one| one.iter().zip(&one[lag..]));
                assert!((product - pairs.map(|(early, late)| early * late).sum::<f64>()).abs() < 1e-12, "lag {lag}");
            }
        }
    }
}
