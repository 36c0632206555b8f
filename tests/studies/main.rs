//! Slow studies of whether the default run is right, and honest about its errors.
//!
//! `cargo test --release --test studies -- --ignored --nocapture` runs them and prints their figures.

mod calibration;
mod coverage;
#[path = "../../src/engine/sampler/tests/mixture.rs"]
mod mixture;
mod random_targets;

use jams::{Evaluator, Fit, Settings, Target};
use rand::SeedableRng;

type Stream = rand_xoshiro::Xoshiro256PlusPlus;

fn stream(seed: u64) -> Stream {
    Stream::seed_from_u64(seed)
}

fn default_run(target: &dyn Target, seed: u64) -> Fit {
    let mut settings = Settings::default();
    settings.seed = seed;
    jams::sample(target, settings).unwrap()
}
