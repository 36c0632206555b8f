//! Change points and hidden Markov chains, in several spellings: the density against a plain sum, the gradient against
//! its differences, and the compiler's own count of operations against the number of rows.

use jams::{Data, Model, Target};

fn compiled(text: &str, rows: usize) -> Model {
    let y: Vec<f64> = (1..=rows).map(|row| observed(row, rows)).collect();
    let data = Data::new().array("y", &[rows], y);
    jams::compile(&format!("data y: real[N]\n{text}"), &data).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

fn observed(row: usize, rows: usize) -> f64 {
    (3.0 * row as f64).sin() + f64::from(3 * row > rows)
}

fn log_normal(value: f64, mean: f64) -> f64 {
    -0.5 * ((value - mean).powi(2) + std::f64::consts::TAU.ln())
}

fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logs.clone().fold(f64::MIN, f64::max);
    top + logs.map(|log| (log - top).exp()).sum::<f64>().ln()
}

#[track_caller]
fn assert_density(text: &str, rows: usize, point: &[f64], truth: impl Fn(&[f64]) -> f64) {
    let mut gradient = vec![0.0; point.len()];
    let found = compiled(text, rows).evaluator().log_density_and_gradient(point, &mut gradient);
    assert!((found - truth(point)).abs() < 1e-11 * found.abs(), "{text}\n{found} for {}", truth(point));
    for (at, slope) in gradient.iter().enumerate() {
        let [low, high] =
            [-1e-5, 1e-5].map(|step| truth(&[&point[..at], &[point[at] + step], &point[at + 1..]].concat()));
        assert!((slope - (high - low) / 2e-5).abs() < 1e-8 * found.abs(), "{text}\nslope {at} is {slope}");
    }
}

const CHANGE_POINTS: [&str; 7] = [
    "param k: int in (1, N)\nfor t in 1:N { y[t] ~ normal(where(t <= k, m[1], m[2]), 1) }",
    "param k: int in (2, N + 1)\nfor t in 1:N { if t < k { y[t] ~ normal(m[1], 1) } else { y[t] ~ normal(m[2], 1) } }",
    "param k: int in (1, N)\ny ~ normal(m[1 + ([t for t in 1:N] > k)], 1)",
    "param k: int in (0, N - 1)\ny ~ normal(m[1] + (m[2] - m[1]) * ([t for t in 1:N] - k >= 2), 1)",
    "param k: int in (0, N - 1)\ntarget += sum(logpdfs(normal(where([N - t for t in 1:N] >= k, m[1], m[2]), 1), y))",
    "param k ~ categorical(fill(1 / N, N))\ny ~ normal(where([t for t in 1:N] <= k, m[1], m[2]), 1)\ntarget += log(N)",
    "var odds = fill(0.0, N)
     for k in 1:N { for t in 1:N { odds[k] += logpdf(normal(where(t <= k, m[1], m[2]), 1), y[t]) } }
     target += log_sum_exp(odds)",
];

#[test]
fn a_change_point_is_summed_in_one_pass() {
    for spelling in CHANGE_POINTS {
        let (text, rows) = (format!("param m: real[2]\n{spelling}"), 100);
        let truth = |m: &[f64]| {
            let given = |k: usize| (1..=rows).map(|t| log_normal(observed(t, rows), m[usize::from(t > k)])).sum();
            log_sum_exp((1..=rows).map(given))
        };
        assert_density(&text, rows, &[0.2, 0.9], truth);
        let [few, many] = [rows, 3 * rows].map(|rows| compiled(&text, rows).cost());
        assert!(many < 4.0 * few, "{text}\n{few} operations, and {many} for three times the rows");
    }
}

/// The rows that rule a place out must not spoil the sums of the other places.
#[test]
fn a_change_point_may_have_impossible_places() {
    let text = "param m\nparam k: int in (1, N)\nfor t in 1:N { if t <= k { y[t] ~ uniform(-1, 1) } else { y[t] ~ normal(m, 1) } }";
    let truth = |m: &[f64]| {
        let early = |t| if observed(t, 90).abs() <= 1.0 { -(2_f64.ln()) } else { f64::NEG_INFINITY };
        let given =
            |k: usize| (1..=90).map(|t| if t <= k { early(t) } else { log_normal(observed(t, 90), m[0]) }).sum();
        log_sum_exp((1..=90).map(given))
    };
    assert_density(text, 90, &[0.7], truth);
}

const CHAIN: &str = "param u: real[6]\nlet m = u[1:2]\nlet move = softmax([u[3:4], u[5:6]])\n";
const CHAINS: [&str; 3] = [
    "param z: int[N] in (1, 2)\nfor t in 2:N { z[t] ~ categorical(move[z[t - 1]]) }\ny ~ normal(m[z], 1)",
    "var paths = logpdfs(normal(m, 1), y[1])
     for t in 2:N { paths = [log_sum_exp(paths + log(move[:, k])) for k in 1:2] + logpdfs(normal(m, 1), y[t]) }
     target += log_sum_exp(paths)",
    "var paths: real[N, 2]
     paths[1] = logpdfs(normal(m, 1), y[1])
     for t in 2:N { for k in 1:2 {
       paths[t, k] = log_sum_exp([paths[t - 1, j] + log(move[j, k]) + logpdf(normal(m[k], 1), y[t]) for j in 1:2])
     } }
     target += log_sum_exp(paths[N])",
];

fn forward(means: &[f64], log_move: impl Fn(usize, usize) -> f64, rows: usize) -> [f64; 2] {
    let step = |paths: [f64; 2], t: usize| {
        [0, 1].map(|k| log_sum_exp((0..2).map(|j| paths[j] + log_move(j, k))) + log_normal(observed(t, rows), means[k]))
    };
    (2..=rows).fold([0, 1].map(|k| log_normal(observed(1, rows), means[k])), step)
}

fn forward_of(u: &[f64], rows: usize) -> [f64; 2] {
    forward(u, |j, k| u[2 + 2 * j + k] - log_sum_exp(u[2 + 2 * j..][..2].iter().copied()), rows)
}

/// At the second point every observation's density underflows, and one state's by far more than the other's.
#[test]
fn a_chain_in_logarithms_is_scaled_and_keeps_its_digits() {
    let scaled = "var belief = fill(1.0, 2)\nfor t in 1:N {
        let joint = belief * exp(logpdfs(normal(m, 1), y[t]))\ntarget += log(sum(joint))\nbelief = (joint / sum(joint)) @ move\n}";
    let by_hand = compiled(&format!("{CHAIN}{scaled}"), 500).cost();
    for spelling in CHAINS {
        let text = format!("{CHAIN}{spelling}");
        for point in [[0.1, 0.9, 1.0, -0.5, 0.2, 0.8], [-60.0, 90.0, 1.0, -0.5, 0.2, 0.8]] {
            assert_density(&text, 80, &point, |u| log_sum_exp(forward_of(u, 80).into_iter()));
        }
        let cost = compiled(&text, 500).cost();
        assert!(cost < 1.5 * by_hand, "{text}\n{cost} operations for {by_hand}");
    }
    let written_out = "param u: real[6]\nlet m = u[1:2]\nlet stay = inv_logit(u[3:4])
        let move = [[stay[1], 1 - stay[1]], [1 - stay[2], stay[2]]]\n";
    assert!(compiled(&format!("{written_out}{}", CHAINS[0]), 500).cost() < 1.5 * by_hand);
    let one_state =
        format!("{CHAIN}{}", CHAINS[2].replace("log_sum_exp(paths[N])", "paths[N, 2] + sum(paths[:, 1])/N"));
    let truth = |u: &[f64]| {
        let log_move = |j: usize, k: usize| u[2 + 2 * j + k] - log_sum_exp(u[2 + 2 * j..][..2].iter().copied());
        let mut paths = [0, 1].map(|k| log_normal(observed(1, 80), u[k]));
        let mut total = paths[0];
        for t in 2..=80 {
            paths = [0, 1]
                .map(|k| log_sum_exp((0..2).map(|j| paths[j] + log_move(j, k))) + log_normal(observed(t, 80), u[k]));
            total += paths[0];
        }
        paths[1] + total / 80.0
    };
    assert_density(&one_state, 80, &[-60.0, 90.0, 1.0, -0.5, 0.2, 0.8], truth);
}

/// The state that cannot be entered falls behind by more than a number can hold, and later wins.
#[test]
fn a_chain_with_an_impossible_transition_stays_in_logarithms() {
    let text = "param m: real[2]\nlet move = [[0.5, 0.5], [0, 1]]\nlet x = where([t for t in 1:N] <= 10, 50, -50) + y
        param z: int[N] in (1, 2)\nfor t in 2:N { z[t] ~ categorical(move[z[t - 1]]) }\nx ~ normal(m[z], 1)";
    let truth = |m: &[f64]| {
        let x = |t: usize| observed(t, 60) + if t <= 10 { 50.0 } else { -50.0 };
        let given = |k: usize| {
            (1..=60).map(|t| log_normal(x(t), m[usize::from(t > k)])).sum::<f64>() - k.min(59) as f64 * 2_f64.ln()
        };
        log_sum_exp((0..=60).map(given))
    };
    assert_density(text, 60, &[-50.0, 50.0], truth);
}
