//! Simulation-based calibration (Talts et al. 2018): a value drawn from the prior must have a uniform rank among the
//! posterior draws given data simulated from it.

use std::f64::consts::TAU;

use jams::Data;
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{Stream, default_run, stream};

const DATA_SETS: u64 = 200;
const BINS: usize = 10;

/// The 99.9% point of chi-squared with 9 degrees of freedom.
const LARGEST_CHI_SQUARED: f64 = 27.88;

fn normal(rng: &mut Stream, mean: f64, sd: f64) -> f64 {
    mean + sd * rng.sample::<f64, _>(StandardNormal)
}

/// The bin of `truth`'s rank among 99 evenly spaced draws.
fn bin(truth: f64, draws: &[f64]) -> usize {
    (0..99).filter(|index| draws[index * draws.len() / 99] < truth).count() * BINS / 100
}

fn chi_squared(counts: &[usize; BINS]) -> f64 {
    let expected = DATA_SETS as f64 / BINS as f64;
    counts.iter().map(|count| (*count as f64 - expected).powi(2) / expected).sum()
}

/// `simulate` gives the true values of `names`, and the data `y`.
fn assert_calibrated<const N: usize>(model: &str, names: [&str; N], simulate: fn(&mut Stream) -> ([f64; N], Vec<f64>)) {
    let (mut counts, mut in_one_mode, mut converged) = ([[0; BINS]; N], [0; BINS], 0);
    for seed in 1..=DATA_SETS {
        let (truths, data) = simulate(&mut stream(seed));
        let fit = default_run(&jams::compile(model, &Data::new().set("y", format!("{data:?}"))).unwrap(), seed);
        converged += u64::from(fit.summary().converged);
        for ((counts, name), truth) in counts.iter_mut().zip(names).zip(truths) {
            counts[bin(truth, &fit.draws(name).unwrap())] += 1;
        }
        let draws = fit.draws(names[0]).unwrap().into_iter().zip(fit.modes_of_draws());
        let heaviest: Vec<f64> = draws.filter(|(_, mode)| *mode == 0).map(|(value, _)| value).collect();
        in_one_mode[bin(truths[0], &heaviest)] += 1;
    }
    println!("{converged} of {DATA_SETS} runs converged");
    for (name, counts) in names.iter().zip(&counts) {
        println!("{name}: chi-squared {:.1}, ranks {counts:?}", chi_squared(counts));
    }
    println!("{}, from the heaviest mode alone: chi-squared {:.1}", names[0], chi_squared(&in_one_mode));
    assert!(counts.iter().all(|counts| chi_squared(counts) < LARGEST_CHI_SQUARED));
    assert!(chi_squared(&in_one_mode) > LARGEST_CHI_SQUARED, "a sampler that stays in one mode should fail");
}

#[test]
#[ignore = "200 runs"]
fn an_unordered_mixture_is_calibrated() {
    let model = "
        data y: real[N]
        param share ~ uniform(0, 1)
        param mu: real[2] ~ normal(0, 3)
        param sigma: real[2] ~ lognormal(-0.3, 0.4)
        y ~ mixture(share => normal(mu[1], sigma[1]), 1 - share => normal(mu[2], sigma[2]))
    ";
    assert_calibrated(model, ["mu[1]", "mu[2]", "sigma[1]", "sigma[2]", "share"], |rng| {
        let share: f64 = rng.random();
        let mu = [(); 2].map(|()| normal(rng, 0.0, 3.0));
        let sigma = [(); 2].map(|()| normal(rng, -0.3, 0.4).exp());
        let datum = |_| {
            let part = usize::from(!rng.random_bool(share));
            normal(rng, mu[part], sigma[part])
        };
        ([mu[0], mu[1], sigma[0], sigma[1], share], (0..40).map(datum).collect())
    });
}

#[test]
#[ignore = "200 runs"]
fn a_periodic_signal_is_calibrated() {
    let model = "
        data y: real[12]
        let t = [2.5 * n + sin(n^2) / 3 for n in 1:12]
        param frequency ~ uniform(0.05, 1)
        param a ~ normal(0, 1)
        param b ~ normal(0, 1)
        y ~ normal(a * sin(2 * pi * frequency * t) + b * cos(2 * pi * frequency * t), 0.8)
    ";
    assert_calibrated(model, ["frequency", "a", "b"], |rng| {
        let (frequency, a, b) = (rng.random_range(0.05..1.0), normal(rng, 0.0, 1.0), normal(rng, 0.0, 1.0));
        let datum = |n: f64| {
            let phase = TAU * frequency * (2.5 * n + (n * n).sin() / 3.0);
            normal(rng, a * phase.sin() + b * phase.cos(), 0.8)
        };
        ([frequency, a, b], (1..=12).map(f64::from).map(datum).collect())
    });
}
