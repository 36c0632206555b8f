//! Sums of logarithms over a block, as one logarithm of a product.

use pulp::Simd;

use super::block;
use crate::graph::Unary;
use crate::math::vector::mul_add;

/// Σ log x. In a mixture each x is 1 or a little more, so the product cannot underflow and seldom overflows.
#[inline(always)]
pub fn sum_of_logs<S: Simd>(simd: S, x: &[f64], scratch: &mut [f64]) -> f64 {
    if fold(x, 1.0, |least, x| if x < least { x } else { least }) == 1.0 {
        let product = fold(x, 1.0, |product, x| product * x);
        if product.is_finite() {
            return product.ln();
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

/// Folds in many chains at once, so `join` must also be able to join two chains' results.
#[inline(always)]
fn fold(values: &[f64], neutral: f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    const CHAINS: usize = 32;
    let (chunks, rest) = values.as_chunks::<CHAINS>();
    let mut chains = [neutral; CHAINS];
    for chunk in chunks {
        for chain in 0..CHAINS {
            chains[chain] = join(chains[chain], chunk[chain]);
        }
    }
    for half in [16, 8, 4, 2, 1] {
        for chain in 0..half {
            chains[chain] = join(chains[chain], chains[chain + half]);
        }
    }
    rest.iter().fold(chains[0], |result, &value| join(result, value))
}
