//! Sums of logarithms over a block, as one logarithm of a product.

use pulp::Simd;

use super::block;
use crate::graph::Unary;
use crate::graph::vector::mul_add;

const CHAINS: usize = 32;

/// A whole block of factors no smaller than the first cannot underflow, and nor can one chain's with the second.
const LEAST_FACTORS: (f64, f64) = (0.1, 1e-30);

/// Σ log x.
#[inline(always)]
pub fn sum_of_logs<S: Simd>(simd: S, x: &[f64], scratch: &mut [f64]) -> f64 {
    let least = fold(x, 1.0, |least, x| if x < least { x } else { least });
    if least >= LEAST_FACTORS.0 {
        let product = fold(x, 1.0, |product, x| product * x);
        if product.is_finite() {
            return product.ln();
        }
    }
    if least >= LEAST_FACTORS.1 && x.len() >= 2 * CHAINS {
        let (mut products, rest) = chains(x, 1.0, |product, x| product * x);
        products.iter_mut().zip(rest).for_each(|(product, x)| *product *= x);
        block::unary(simd, Unary::Log, &products, &mut scratch[..CHAINS]);
        let total = block::sum(simd, &scratch[..CHAINS]);
        if total.is_finite() {
            return total;
        }
    }
    block::unary(simd, Unary::Log, x, scratch);
    block::sum(simd, scratch)
}

/// Σ log(1 + e^x), given `small` = e^-|x|. The product is kept less 1, so that tiny terms keep their digits.
#[inline(always)]
pub fn sum_of_log1p_exps<S: Simd>(x: &[f64], small: &[f64]) -> f64 {
    let positive = fold(x, 0.0, |total, x| total + if x > 0.0 { x } else { 0.0 });
    positive + fold(small, 0.0, |excess, small| mul_add::<S>(excess, small, excess + small)).ln_1p()
}

/// Folds every [`CHAINS`]th value together, and gives the values that are left over.
#[inline(always)]
fn chains(values: &[f64], neutral: f64, join: impl Fn(f64, f64) -> f64) -> ([f64; CHAINS], &[f64]) {
    let (chunks, rest) = values.as_chunks::<CHAINS>();
    let mut chains = [neutral; CHAINS];
    for chunk in chunks {
        for chain in 0..CHAINS {
            chains[chain] = join(chains[chain], chunk[chain]);
        }
    }
    (chains, rest)
}

/// Folds in many chains at once, so `join` must also be able to join two chains' results.
#[inline(always)]
fn fold(values: &[f64], neutral: f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let (mut chains, rest) = chains(values, neutral, &join);
    for half in [16, 8, 4, 2, 1] {
        for chain in 0..half {
            chains[chain] = join(chains[chain], chains[chain + half]);
        }
    }
    rest.iter().fold(chains[0], |result, &value| join(result, value))
}
