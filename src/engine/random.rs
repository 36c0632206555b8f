//! Random streams: one for each start and each chain, so that threads cannot change a result.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The project's generator: portable, fast, and small enough to save in a checkpoint.
pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The stream that `seed` gives to the `index`th user of one `purpose`, such as `"chain"`.
pub fn stream(seed: u64, purpose: &str, index: u64) -> Stream {
    let words = purpose.bytes().map(u64::from).chain([index]);
    Stream::seed_from_u64(words.fold(scramble(seed), |state, word| scramble(state ^ word)))
}

pub fn normals(rng: &mut Stream, size: usize) -> Vec<f64> {
    (0..size).map(|_| rng.sample(StandardNormal)).collect()
}

pub fn log_uniform(rng: &mut Stream, (least, most): (f64, f64)) -> f64 {
    least * (most / least).powf(rng.random())
}

/// The SplitMix64 step.
fn scramble(state: u64) -> u64 {
    let state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}
