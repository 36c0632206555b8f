//! Times compiled gradients against scalar Rust written by hand, a loop against its vector form, and discrete
//! unknowns against their sums written by hand.
//!
//! Run with `cargo bench --bench gradient`. The data are simulated here. Only ratios within one run mean anything.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use jams::{Data, Model, Target};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const MIXTURE: &str = "
data y: real[N]
param a: real[2] ~ normal(0, 2)
param mu: real[3] ~ normal(0, 5)
param sigma: real[3] ~ lognormal(0, 1)
let w = softmax(concat(a, 0))
y ~ mixture(w[k] => normal(mu[k], sigma[k]) for k in 1:3)";

const REGRESSION: &str = "
data y: real[N]
data X: real[N, K]
param level ~ normal(0, 5)
param slope: real[K] ~ normal(0, 1)
param sigma ~ exponential(1)
";
/// Normal errors reduce to sufficient statistics, while t errors visit every row.
const ERRORS: [(&str, &str); 2] = [("normal", ""), ("student_t", "4, ")];

/// What two forms of one model share, the form with discrete unknowns, and the form that is summed by hand.
const LATENT: [(&str, &str, &str, &str); 2] = [
    (
        "mixture",
        "param w: simplex[K]\nparam sigma: real[K] ~ lognormal(0, 1)",
        "param z: int[N] ~ categorical(w)\ny ~ normal(mu[z], sigma[z])",
        "y ~ mixture(w[k] => normal(mu[k], sigma[k]) for k in 1:K)",
    ),
    (
        "hidden Markov model",
        "param move: simplex[K, K]",
        "param z: int[N] in (1, K)\nfor t in 2:N { z[t] ~ categorical(move[z[t - 1]]) }\ny ~ normal(mu[z], 1)",
        "var paths = logpdfs(normal(mu, 1), y[1])
        for t in 2:N { paths = [log_sum_exp(paths + log(move[:, k])) for k in 1:K] + logpdfs(normal(mu, 1), y[t]) }
        target += log_sum_exp(paths)",
    ),
];

type Gradient<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a>;

/// One pass, with everything that does not depend on the row taken out of it, and one `exp` for each component.
fn mixture_by_hand(y: &[f64], point: &[f64], gradient: &mut [f64]) -> f64 {
    let log_root_tau = std::f64::consts::TAU.ln() / 2.0;
    let (logits, mu, log_sigma) = ([point[0], point[1], 0.0], &point[2..5], &point[5..8]);
    let log_total = logits.iter().map(|logit| logit.exp()).sum::<f64>().ln();
    let precision: [f64; 3] = std::array::from_fn(|k| (-log_sigma[k]).exp());
    let height: [f64; 3] = std::array::from_fn(|k| logits[k] - log_total - log_sigma[k] - log_root_tau);
    let (mut value, mut shares, mut firsts, mut seconds) = (0.0, [0.0; 3], [0.0; 3], [0.0; 3]);
    for &datum in y {
        let z: [f64; 3] = std::array::from_fn(|k| (datum - mu[k]) * precision[k]);
        let logs: [f64; 3] = std::array::from_fn(|k| height[k] - 0.5 * z[k] * z[k]);
        let most = logs[0].max(logs[1]).max(logs[2]);
        let parts = logs.map(|log| (log - most).exp());
        let total = parts[0] + parts[1] + parts[2];
        value += most + total.ln();
        let inverse = 1.0 / total;
        for k in 0..3 {
            let share = parts[k] * inverse;
            shares[k] += share;
            firsts[k] += share * z[k];
            seconds[k] += share * z[k] * z[k];
        }
    }
    for k in 0..3 {
        if k < 2 {
            gradient[k] = shares[k] - y.len() as f64 * (logits[k] - log_total).exp();
        }
        gradient[2 + k] = firsts[k] * precision[k];
        gradient[5 + k] = seconds[k] - shares[k];
    }
    for ((slope, x), sd) in gradient.iter_mut().zip(point).zip([2.0, 2.0, 5.0, 5.0, 5.0, 1.0, 1.0, 1.0_f64]) {
        value -= 0.5 * (x / sd).powi(2) + sd.ln() + log_root_tau;
        *slope -= x / (sd * sd);
    }
    value
}

fn compiled(model: &Model) -> Gradient<'_> {
    let mut evaluator = model.evaluator();
    Box::new(move |point, gradient| evaluator.log_density_and_gradient(point, gradient))
}

/// Checks that the two agree, times them in turn, and returns whether the first takes at most `target` of the second.
fn compare(title: &str, mut pair: [Gradient; 2], point: &[f64], calls: u32, target: f64) -> bool {
    let mut gradients = [vec![0.0; point.len()], vec![0.0; point.len()]];
    let values = [0, 1].map(|side| pair[side](point, &mut gradients[side]));
    let agree = |a: &f64, b: &f64| (a - b).abs() <= 1e-9 * b.abs().max(1.0);
    assert!(agree(&values[0], &values[1]) && gradients[0].iter().zip(&gradients[1]).all(|(a, b)| agree(a, b)));
    let mut fastest = [f64::INFINITY; 2];
    for side in (0..60).map(|round| round % 2) {
        let start = Instant::now();
        for _ in 0..calls {
            black_box(pair[side](black_box(point), &mut gradients[side]));
        }
        fastest[side] = fastest[side].min(start.elapsed().as_secs_f64() * 1e6 / f64::from(calls));
    }
    let ratio = fastest[0] / fastest[1];
    println!("{title}: {:.2} µs against {:.2} µs, ratio {ratio:.2} (target: at most {target})", fastest[0], fastest[1]);
    ratio <= target
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normals = |count: usize| (0..count).map(|_| rng.sample(StandardNormal)).collect::<Vec<f64>>();

    let y: Vec<_> =
        normals(1_000).iter().zip([-3.0, 0.0, 3.0].iter().cycle()).map(|(z, mean)| mean + 0.7 * z).collect();
    let mixture = jams::compile(MIXTURE, &Data::new().set("y", format!("{y:?}")))?;
    let by_hand: Gradient = Box::new(|point, gradient| mixture_by_hand(&y, point, gradient));
    let point = [0.3, 0.5, -2.8, 0.2, 3.1, -0.2, 0.1, -0.4];
    let mut met = compare("mixture, 1,000 rows, against scalar Rust", [compiled(&mixture), by_hand], &point, 200, 0.6);

    for columns in [1, 5, 25] {
        let rows: Vec<_> = (0..100_000).map(|_| normals(columns)).collect();
        let data = Data::new().set("y", format!("{:?}", normals(rows.len()))).set("X", format!("{rows:?}"));
        for (family, shape) in ERRORS {
            let looped = format!("for i in 1:N {{ y[i] ~ {family}({shape}level + dot(X[i], slope), sigma) }}");
            let as_loop = jams::compile(&format!("{REGRESSION}{looped}"), &data)?;
            let as_vectors =
                jams::compile(&format!("{REGRESSION}y ~ {family}({shape}level + X @ slope, sigma)"), &data)?;
            let title = format!("{family} regression, 100,000 x {columns}, loop against vectors");
            met &= compare(&title, [compiled(&as_loop), compiled(&as_vectors)], &normals(columns + 2), 10, 1.2);
        }
    }
    for (name, shared, with_unknowns, by_hand) in LATENT {
        for (rows, classes) in [(1_000, 2), (1_000, 5), (100_000, 3), (1_000_000, 3)] {
            let data = Data::new().set("y", format!("{:?}", normals(rows))).set("K", classes);
            let text =
                |form| format!("data y: real[N]\ndata K: int\nparam mu: real[K] ~ normal(0, 5)\n{shared}\n{form}");
            let pair = [jams::compile(&text(with_unknowns), &data)?, jams::compile(&text(by_hand), &data)?];
            let title = format!("{name}, {rows} rows of {classes} classes, discrete unknowns against sums by hand");
            let calls = (100_000 / rows).max(1) as u32;
            met &= compare(&title, pair.each_ref().map(compiled), &normals(pair[0].dimension()), calls, 1.2);
        }
    }
    if met { Ok(()) } else { Err("a target was missed".into()) }
}
