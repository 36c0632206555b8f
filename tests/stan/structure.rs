//! Stan's idioms get the structure of their `.jams` twins, and graphs that do not grow with the data.

use serde_json::{Value, json};

use crate::program::{Program, assert_near, number};

/// Two clusters, by a fixed formula.
fn data(rows: usize) -> Value {
    let y: Vec<f64> = (0..rows).map(|row| (row as f64 * 1.7).sin() + if row % 3 == 0 { 5.0 } else { 0.0 }).collect();
    json!({"y": y, "group": Vec::from_iter((0..rows).map(|row| row % 6 + 1))})
}

const DATA: &str = "data { int N; vector[N] y; array[N] int group; }";
const TWIN_DATA: &str = "data y: real[N]\ndata group: int[N]\n";
const MIXTURE: &str = "param w: simplex[2]\nparam mu: real[2] ~ normal(0, 5)
    y ~ mixture(w[k] => normal(mu[k], 1) for k in 1:2)";

/// A program, its twin, and a point.
const IDIOMS: [(&str, &str, &str); 5] = [
    (
        "parameters { simplex[2] w; vector[2] mu; } model {
            mu ~ normal(0, 5);
            for (n in 1:N) { vector[2] terms = log(w); for (k in 1:2) terms[k] += normal_lpdf(y[n] | mu[k], 1); target += log_sum_exp(terms); }
        }",
        MIXTURE,
        r#"{"w": [0.3, 0.7], "mu": [4, 1]}"#,
    ),
    (
        "parameters { simplex[2] w; vector[2] mu; }
        transformed parameters { real lprior = 0; lprior += normal_lpdf(mu | 0, 5); }
        model {
            real total = lprior;
            for (n in 1:N) total = total + log_mix(w[1], normal_lpdf(y[n] | mu[1], 1), normal_lpdf(y[n] | mu[2], 1));
            target += total;
        }",
        MIXTURE,
        r#"{"w": [0.3, 0.7], "mu": [4, 1]}"#,
    ),
    (
        "parameters { array[2] simplex[2] move; vector[2] mu; } model {
            array[N, 2] real ahead; array[2] real ways;
            mu ~ normal(0, 5);
            for (k in 1:2) ahead[1, k] = normal_lpdf(y[1] | mu[k], 1);
            for (t in 2:N) for (k in 1:2) {
                for (j in 1:2) ways[j] = ahead[t - 1, j] + log(move[j, k]) + normal_lpdf(y[t] | mu[k], 1);
                ahead[t, k] = log_sum_exp(ways);
            }
            target += log_sum_exp(ahead[N]);
        }",
        "param move: simplex[2, 2]\nparam mu: real[2] ~ normal(0, 5)\nparam state: int[N] in (1, 2)
        for t in 2:N { state[t] ~ categorical(move[state[t - 1]]) }\ny ~ normal(mu[state], 1)",
        r#"{"move": [[0.3, 0.7], [0.6, 0.4]], "mu": [4, 1]}"#,
    ),
    (
        "parameters { real mu; real<lower=0> tau; vector[6] level; } model {
            mu ~ normal(0, 5); tau ~ exponential(1); level ~ normal(mu, tau);
            for (n in 1:N) y[n] ~ normal(level[group[n]], 1);
        }",
        "param mu ~ normal(0, 5)\nparam tau ~ exponential(1)\nparam level: real[6] ~ normal(mu, tau)\ny ~ normal(level[group], 1)",
        r#"{"mu": 1, "tau": 2, "level": 0.5}"#,
    ),
    (
        "parameters { real mu; real<lower=0> tau; vector[6] z; }
        transformed parameters { real<lower=0> variance = tau^2; vector[N] fitted; for (n in 1:N) fitted[n] = mu + tau * z[group[n]]; }
        model { mu ~ normal(0, 5); tau ~ exponential(1); target += std_normal_lpdf(z); target += normal_lpdf(y | fitted, 1); }",
        "param mu ~ normal(0, 5)\nparam tau ~ exponential(1)\nparam z: real[6] ~ normal(0, 1)\ny ~ normal(mu + tau * z[group], 1)",
        r#"{"mu": 1, "tau": 2, "z": 0.5}"#,
    ),
];

#[test]
fn each_idiom_has_its_twins_density_and_structure() {
    for (text, twin, point) in IDIOMS {
        let program = Program::with_data(&format!("{DATA} {text}"), &data(60));
        let program = program.with("twin.jams", &format!("{TWIN_DATA}{twin}")).with("point.json", point);
        let [own, twins] = ["model.stan", "twin.jams"].map(|model| {
            let notes = program.jamsc(&format!("check {model} --data data.json")).unwrap();
            let density =
                program.json(&format!("eval {model} --data data.json --at-file point.json"))["log_density"].take();
            (notes.lines().skip(1).map(str::to_owned).collect::<Vec<_>>(), number(&density))
        });
        assert!(!twins.0.is_empty(), "{twin}");
        assert_eq!(own.0, twins.0, "{text}");
        assert_near(own.1, twins.1);
    }
}

/// Loops whose steps differ in their sizes, in the rounds of a `while`, and in where they use a scratch array. `ROWS` is
/// the start of the loop, and `STEP` that of each step.
const RAGGED: [&str; 3] = [
    "ROWS { STEP vector[group[n] + 1] odds = cumulative_sum(append_row(0, y[n] - head(b, group[n])));
        target += categorical_logit_lpmf(group[n] | odds); }",
    "ROWS { STEP vector[6] q; int k = 1; while (k <= group[n]) { q[k] = log_inv_logit(b[k] - y[n]); k += 1; }
        target += q[group[n]] + q[1] * k; }",
    "array[7] vector[2] alive;
    ROWS { STEP alive[group[n]] = [1, y[n]]';
        for (t in (group[n] + 1):7) for (k in 1:2) alive[t, k] = alive[t - 1, 1] * b[t - 1] + alive[t - 1, 2] * k;
        target += sin(sum(alive[7])); }",
];

fn ragged(model: &str, step: &str) -> String {
    format!(
        "parameters {{ vector[6] b; }} model {{ {} }}",
        model.replace("ROWS", "for (n in 1:N)").replace("STEP", step)
    )
}

#[test]
fn a_ragged_loop_gives_what_it_does_written_out() {
    for model in RAGGED {
        // A slice of as many lengths as there are steps forces the loop to be written out.
        let [vectorised, written_out] = ["", "target += 0 * sum(y[1:n]);"].map(|step| {
            let program = Program::with_data(&format!("{DATA} {}", ragged(model, step)), &data(100));
            program.density(&json!({"b": [0.3, -0.5, 0.8, 0.1, -0.9, 0.4]}))
        });
        assert!(vectorised.is_finite());
        assert_near(vectorised, written_out);
    }
}

#[test]
fn no_graph_grows_with_the_data() {
    for text in IDIOMS.map(|idiom| idiom.0.to_owned()).into_iter().chain(RAGGED.map(|model| ragged(model, ""))) {
        let lines = |rows| {
            let program = Program::with_data(&format!("{DATA} {text}"), &data(rows));
            program
                .jamsc("derive model.stan --data data.json")
                .inspect(|formulas| assert!(!formulas.contains("more lines")))
                .unwrap()
                .lines()
                .count()
        };
        assert_eq!(lines(600), lines(6000), "{text}");
    }
}
