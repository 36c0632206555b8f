//! Short loops over vectors, written so that the compiler turns them into SIMD.

/// Independent partial sums; their fixed number makes results the same on every instruction set.
pub const LANES: usize = 8;

#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left_blocks, left_rest) = left.as_chunks::<LANES>();
    let (right_blocks, right_rest) = right.as_chunks::<LANES>();
    let rest = left_rest.iter().zip(right_rest).fold(0.0, |sum, (a, b)| sum + a * b);
    if left_blocks.is_empty() {
        return rest;
    }
    let mut sums = [0.0; LANES];
    for (a, b) in left_blocks.iter().zip(right_blocks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + rest
}

/// `sum += factor * term`.
#[inline(always)]
pub fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum += factor * term;
    }
}

/// `out = combine(left, right)`, element by element.
#[inline(always)]
pub fn combine(out: &mut [f64], left: &[f64], right: &[f64], combine: impl Fn(f64, f64) -> f64) {
    for ((out, left), right) in out.iter_mut().zip(left).zip(right) {
        *out = combine(*left, *right);
    }
}

/// Runs `work`, which must be inlined, with the processor's widest instructions.
///
/// Handed straight to pulp, a closure that could be called twice goes through a shim that is compiled without them.
#[inline(always)]
pub fn in_vectors<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
