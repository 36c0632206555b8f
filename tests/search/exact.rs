//! Whole default runs on posteriors that defeat a black box, each in several spellings, against exact answers.

mod sweeps;

use std::f64::consts::TAU;

use jams::{Data, Settings, Summary};
use nalgebra::{Matrix2, Vector2};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// An estimate may be this many of its standard errors from the truth.
const ERRORS: f64 = 4.5;

pub fn run(text: &str, data: &Data) -> Summary {
    run_with(text, data, Settings::default())
}

pub fn run_with(text: &str, data: &Data, settings: Settings) -> Summary {
    let model = jams::compile(text, data).unwrap_or_else(|error| panic!("{error}"));
    let fit = jams::sample(&model, settings).unwrap();
    assert!(fit.summary().converged, "{text}\n{fit}");
    fit.summary().clone()
}

/// The standard error of a chance that is near 0 or 1 is itself unsure, so it is at least that of one draw.
#[track_caller]
pub fn assert_mean(summary: &Summary, name: &str, truth: f64) {
    let row = summary.parameters.iter().find(|row| row.name == name).unwrap();
    let error = row.mcse.unwrap_or(0.0).max(1.0 / summary.draws as f64);
    assert!((row.mean - truth).abs() < ERRORS * error, "{name} is {} ± {error}, not {truth}", row.mean);
}

/// The floor is the error of the grids and closed forms that give the truth.
#[track_caller]
pub fn assert_evidence(summary: &Summary, truth: f64) {
    let found = summary.log_evidence.unwrap();
    assert!((found.estimate - truth).abs() < ERRORS * found.se + 1e-3, "{found:?}, not {truth}");
}

pub fn log_sum_exp(logs: &[f64]) -> f64 {
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln()
}

/// A signal seen on 24 nights in two years, with the chance of a frequency below 1 and the log evidence.
fn sinusoid(amplitude: f64) -> (Data, f64, f64) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let t: Vec<f64> = (0..24).map(|_| f64::from(rng.random_range(0..700)) + rng.random_range(-0.1..0.1)).collect();
    let signal = |t: &f64| amplitude * (TAU * 0.7312 * t + 1.0).sin() + rng.sample::<f64, _>(StandardNormal);
    let y: Vec<f64> = t.iter().map(signal).collect();
    // Given the frequency, the two amplitudes integrate out.
    let log_likelihood = |frequency: f64| {
        let (mut precision, mut pull) = (Matrix2::identity() / 4.0, Vector2::zeros());
        for (t, y) in t.iter().zip(&y) {
            let (sine, cosine) = (TAU * frequency * t).sin_cos();
            let row = Vector2::new(sine, cosine);
            (precision, pull) = (precision + row * row.transpose(), pull + row * *y);
        }
        let misfit = y.iter().map(|y| y * y).sum::<f64>() - pull.dot(&(precision.try_inverse().unwrap() * pull));
        -0.5 * (misfit + (4.0 * precision).determinant().ln() + y.len() as f64 * TAU.ln())
    };
    let logs: Vec<f64> = (0..200_000).map(|at| log_likelihood(0.5 + (f64::from(at) + 0.5) * 1e-5)).collect();
    let total = log_sum_exp(&logs);
    let data = Data::new().set("t", format!("{t:?}")).set("y", format!("{y:?}"));
    (data, (log_sum_exp(&logs[..50_000]) - total).exp(), total - (logs.len() as f64).ln())
}

const SINUSOIDS: [&str; 4] = [
    "param frequency ~ uniform(0.5, 2.5)
     param a, b ~ normal(0, 2)
     y ~ normal(a * sin(2 * pi * frequency * t) + b * cos(2 * pi * frequency * t), 1)",
    "param period in (0.4, 2)
     let frequency = 1 / period
     target += 2 * log(frequency) - log(2)
     param c: real[2] ~ normal(0, 2)
     for n in 1:N {
       let phase = 2 * pi * t[n] / period
       target += logpdf(normal(dot(c, [sin(phase), cos(phase)]), 1), y[n])
     }",
    "param frequency ~ uniform(0.5, 2.5)
     param amplitude ~ weibull(2, sqrt(8))
     param phase ~ uniform(0, 2 * pi)
     y ~ normal(amplitude * sin(2 * pi * frequency * t + phase), 1)",
    // Blind guesses between these bounds would all lie beyond the prior.
    "param period in (0.4, 10000)
     let frequency = 1 / period
     frequency ~ uniform(0.5, 2.5)
     target += 2 * log(frequency)
     param a, b ~ normal(0, 2)
     y ~ normal(a * sin(2 * pi * frequency * t) + b * cos(2 * pi * frequency * t), 1)",
];

fn assert_sinusoid_is_right(amplitude: f64, spellings: &[&str]) {
    let (data, chance, evidence) = sinusoid(amplitude);
    for text in spellings {
        let summary = run(&format!("data t, y: real[N]\n{text}\noutput slow = frequency < 1"), &data);
        assert_mean(&summary, "slow", chance);
        assert_evidence(&summary, evidence);
    }
}

#[test]
fn a_period_and_its_aliases_are_weighed_in_any_spelling() {
    assert_sinusoid_is_right(2.5, &SINUSOIDS);
}

#[test]
fn a_weak_signal_spreads_its_mass_over_a_thousand_peaks() {
    assert_sinusoid_is_right(0.5, &SINUSOIDS[..2]);
}

/// In 30 dimensions the broad hill is higher than the narrow one everywhere but on a tiny part of the box.
#[test]
fn a_narrow_hill_with_no_basin_is_found_in_any_spelling() {
    let spellings = [
        "x ~ mixture(0.7 => independent(normal(0, 1)), 0.3 => independent(normal(far, 0.1)))",
        "target += log_sum_exp(log(0.7) + logpdf(normal(0, 1), x), log(0.3) + logpdf(normal(far, 0.1), x))",
        "let one = identity(30)
         target += log(0.7 * exp(logpdf(multi_normal(0, one), x)) + 0.3 * exp(logpdf(multi_normal(far, one / 100), x)))",
    ];
    for text in spellings {
        let head = "param x: real[30]\nstart x ~ uniform(-5, 5)\nlet far = [4 * sin(k) for k in 1:30]";
        let summary = run(&format!("{head}\n{text}\noutput narrow = norm(x - far) < 2"), &Data::new());
        assert_mean(&summary, "narrow", 0.3);
        assert_evidence(&summary, 0.0);
    }
}

/// The sum over every assignment of the rows to components of unit variance, with their means integrated out.
fn mixture_evidence(y: &[f64], components: usize) -> f64 {
    let factorial = |n: usize| (1..=n).map(|k| (k as f64).ln()).sum::<f64>();
    let assignment = |number: usize| {
        let component = |k: usize| {
            let rows = (0..y.len()).filter(|&row| number / components.pow(row as u32) % components == k);
            let own: Vec<f64> = rows.map(|row| y[row]).collect();
            let (n, sum) = (own.len() as f64, own.iter().sum::<f64>());
            let misfit = own.iter().map(|y| y * y).sum::<f64>() - sum * sum / (n + 0.01);
            factorial(own.len()) - 0.5 * (misfit + (1.0 + 100.0 * n).ln() + n * TAU.ln())
        };
        (0..components).map(component).sum::<f64>()
    };
    let logs: Vec<f64> = (0..components.pow(y.len() as u32)).map(assignment).collect();
    log_sum_exp(&logs) + factorial(components - 1) - factorial(components + y.len() - 1)
}

#[test]
fn a_mixture_with_components_to_spare_has_the_evidence_of_all_its_assignments() {
    let y = [-9.1, -8.2, 0.3, 1.9, 11.0, 12.1];
    let spellings = [
        "y ~ mixture(w[k] => normal(mu[k], 1) for k in 1:K)",
        "for n in 1:N { target += log_sum_exp(log(w) + logpdfs(normal(mu, 1), y[n])) }",
    ];
    for (text, components) in spellings.into_iter().zip([6, 4]) {
        let head = "data y: real[N]\ndata K: int\nparam w: simplex[K] ~ dirichlet(fill(1, K))\nparam mu: real[K] ~ normal(0, 10)";
        let data = Data::new().set("y", format!("{y:?}")).set("K", components.to_string());
        assert_evidence(&run(&format!("{head}\n{text}"), &data), mixture_evidence(&y, components));
    }
}
