//! Discrete unknowns against enumeration: the same statements, with the unknowns as data, at each of their values.

mod cheap_sums;
mod tracking;

use jams::{Data, Model, Target};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

const CONTINUOUS: &str = "
param mu: real[K] ~ normal(0, 2)
param sd: real[K] ~ lognormal(0, 0.5)
param w: simplex[K]
param move: simplex[K, K]
let y = [2 * sin(3 * i) for i in 1:N]
let Y = [[cos(i * j) for j in 1:10] for i in 1:N]
let who = [1 + mod(i * i, N) for i in 1:12]
";

/// Each reads `z: int[N]` from 1 to K, and some `s`, which is 0 or 1.
const STATEMENTS: &[&str] = &[
    "z ~ categorical(w)",
    "s ~ bernoulli(w[1])",
    "y ~ normal(mu[z], sd[z])",
    "y ~ student_t(3, mu[z] * s, sd[1 + s])",
    "for i in 1:N { y[i] ~ normal(mu[z[i]], sd[1]) }",
    "[sin(j) for j in 1:12] ~ normal(mu[z[who]], sd[z][who])",
    "for i in 1:N { Y[i] ~ normal(mu[z[i]], 2) }",
    "target += logpdfs(independent(normal([fill(mu[k], 10) for k in 1:K][z], 3)), Y)",
    "Y[:, 1:K] ~ multi_normal(move[z], diag(sd) + 0.1)",
    "for i in 1:N { if z[i] == 1 { y[i] ~ cauchy(mu[1], 1) } else if s { target += mu[2] } else { y[i] ~ normal(0, sd[2]) } }",
    "for t in 2:N { z[t] ~ categorical(move[z[t - 1]]) }",
    "z[2:N] ~ categorical(move[z[1:N - 1]])",
    "z[2:N] ~ categorical([softmax(k * mu) for k in 1:K][z[1:N - 1]] * 0.5 + 0.5 / K)",
    "for t in 1:N { if t == 1 { z[t] ~ categorical(w) } else { target += log(move[z[t - 1], z[t]]) } }",
    "for t in 2:N { if t != 3 { target += mu[1] * (z[t] == z[t - 1]) } }",
    "for t in 3:N { target += mu[z[t]] * z[t - 2] * 0.3 }",
    "target += mu[2] * (z[1] == z)",
    "target += sum(square(y - mu[z])) * -0.1 * sd[1]",
    "target += -0.2 * square(sum(z) - 5 * sd[1])",
    "target += -square(cumsum(z) * 0.1 * mu[1])",
    "if 1 { var m: real[N]\nfor i in 1:N { if z[i] == 2 { m[i] = mu[1] } else { m[i] = sd[1] } }\ny ~ normal(m, 2) }",
    "for i in 1:N { var m: real\nif z[i] > 1 { m = mu[2] } else { m = 0 }\nif s { m += 1 }\ny[i] ~ normal(m, 2) }",
    "if 1 { var m = 0.0\nfor i in 1:N { y[i] ~ normal(0.5 * m, 2)\nm = mu[z[i]] } }",
    "if 1 { var m = 0.0\nfor i in 1:N { m = w[1 + s] * m + y[i]\nm ~ normal(mu[1], 3) } }",
    "if 1 { var total = 0.0\nfor i in 1:N { if z[i] == 1 { total += y[i] * mu[1] } }\ntarget += 0.3 * total }",
    "if 1 { var counts = fill(0, K)\nfor i in 1:N { counts[z[i]] += 1 }\ntarget += 0.2 * dot(counts, mu) }",
    "if 1 { fn f(k) { if k == 1 { return mu[1] }\nif s { return 1 }\nreturn sd[k] }\nfor i in 1:N { y[i] ~ normal(f(z[i]), 2) } }",
    "target += where(z > 1, mu[max(z - 1, 1)], 0.5)",
    "for i in 1:N { if z[i] > 1 { target += 0.3 * mu[z[i] - 1] } }",
    "target += mu[1] * [sin(j) for j in 1:100][20 * z + who[1:N] + s]",
    "2 ~ binomial(z[1] + z[N] - s, w[1])",
    "y[1] ~ normal(0, z[2] - s)",
];

struct Case {
    len: usize,
    classes: usize,
    statements: String,
}

impl Case {
    fn random(rng: &mut StdRng, first: &str) -> Self {
        // Seven steps are enough for a loop to be vectorised, and for a chain to become a scan.
        let (len, classes) = *[(7, 2), (7, 2), (4, 3), (3, 2)].choose(rng).unwrap();
        let others = (0..rng.random_range(0..3)).map(|_| *STATEMENTS.choose(rng).unwrap());
        Self { len, classes, statements: others.chain([first]).collect::<Vec<_>>().join("\n") }
    }

    fn compiled(&self, unknowns: &str) -> Result<Model, jams::Error> {
        let Self { len, classes, statements } = self;
        jams::compile(&format!("let N = {len}\nlet K = {classes}\n{unknowns}\n{CONTINUOUS}{statements}"), &Data::new())
    }

    /// `s` and then `z`, counted like the digits of a number.
    fn state(&self, number: usize) -> Vec<usize> {
        let digits = (0..self.len as u32).map(|place| 1 + number / 2 / self.classes.pow(place) % self.classes);
        [number % 2].into_iter().chain(digits).collect()
    }

    /// The density and its gradient in each state. One whose data are refused is impossible.
    fn enumerated(&self, point: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let one = |number| {
            let (state, mut gradient) = (self.state(number), vec![0.0; point.len()]);
            let Ok(model) = self.compiled(&format!("let s = {}\nlet z = {:?}", state[0], &state[1..])) else {
                return (0.0, gradient);
            };
            let density = model.evaluator().log_density_and_gradient(point, &mut gradient).exp();
            (density, gradient)
        };
        (0..2 * self.classes.pow(self.len as u32)).map(one).collect()
    }
}

#[test]
fn sums_and_draws_agree_with_enumeration() {
    const DRAWS: usize = 3000;
    let mut rng = StdRng::seed_from_u64(1);
    for first in STATEMENTS {
        let case = Case::random(&mut rng, first);
        let context = format!("N = {}, K = {}:\n{}", case.len, case.classes, case.statements);
        let model = case
            .compiled("param s: int in (0, 1)\nparam z: int[N] in (1, K)")
            .unwrap_or_else(|error| panic!("{context}\n{error}"));
        let point: Vec<f64> = (0..model.dimension()).map(|_| rng.random_range(-1.0..1.0)).collect();
        let states = case.enumerated(&point);
        let total: f64 = states.iter().map(|state| state.0).sum();

        let (mut evaluator, mut gradient) = (model.evaluator(), vec![0.0; point.len()]);
        let log_density = evaluator.log_density_and_gradient(&point, &mut gradient);
        assert!((log_density - total.ln()).abs() < 1e-9, "{context}\n{log_density} for {}", total.ln());
        for (at, slope) in gradient.iter().enumerate() {
            let expected: f64 =
                states.iter().filter(|state| state.0 > 0.0).map(|state| state.0 / total * state.1[at]).sum();
            assert!((slope - expected).abs() < 1e-8, "{context}\nslope {at} is {slope} for {expected}");
        }

        let mut values = vec![0.0; model.variables().iter().map(|variable| variable.size()).sum()];
        let mut counts = vec![0; states.len()];
        for _ in 0..DRAWS {
            evaluator.report(&point, &mut rng, &mut values);
            let z =
                values[1..=case.len].iter().rev().fold(0, |number, &digit| number * case.classes + digit as usize - 1);
            counts[2 * z + values[0] as usize] += 1;
        }
        for (number, (&count, state)) in counts.iter().zip(&states).enumerate() {
            // Chernoff's bound on a count this far from its mean; some 5,000 states are looked at in all.
            let (count, mean) = (f64::from(count), DRAWS as f64 * state.0 / total);
            let surprise = mean - count + if count > 0.0 { count * (count / mean).ln() } else { 0.0 };
            assert!(surprise < 16.0, "{context}\n{:?} is drawn {count} times for {mean}", case.state(number));
        }
    }
}

fn density_at(text: &str, point: &[f64]) -> f64 {
    let model = jams::compile(text, &Data::new()).unwrap_or_else(|error| panic!("{text}\n{error}"));
    model.evaluator().log_density(point)
}

/// Too many states to enumerate: short chains side by side, and long ones in one scan.
#[test]
fn several_chains_agree_with_the_forward_algorithm() {
    for (chains, steps) in [(40, 6), (3, 50)] {
        let shared = format!(
            "let C = {chains}\nlet T = {steps}\nlet y = [[sin(c * t) for t in 1:T] for c in 1:C]\nparam mu: real[3]\nparam move: simplex[3, 3]\n"
        );
        let with_states = "param z: int[C, T] in (1, 3)
            for c in 1:C { for t in 2:T { z[c, t] ~ categorical(move[z[c, t - 1]]) } }
            y ~ normal(mu[z], 1)";
        let by_hand = "for c in 1:C {
              var paths = logpdfs(normal(mu, 1), y[c, 1])
              for t in 2:T { paths = [log_sum_exp(paths + log(move[:, k])) for k in 1:3] + logpdfs(normal(mu, 1), y[c, t]) }
              target += log_sum_exp(paths)
            }";
        let point = [-0.7, 0.1, 0.9, 1.0, -0.3, 0.2, 0.8, -1.1, 0.4];
        let [got, expected] =
            [with_states, by_hand].map(|statements| density_at(&format!("{shared}{statements}"), &point));
        assert!((got - expected).abs() < 1e-9, "{chains} chains: {got} for {expected}");
    }
}

#[test]
fn a_prior_that_bounds_cut_is_renormalised() {
    for unknowns in [
        "param n in (2, 9) ~ poisson(3)",
        "param n: int[3] ~ binomial([1, 4, 2], inv_logit(x))",
        "param a ~ discrete_uniform(1, 8)\nparam b in (a + 1, 9) ~ poisson(exp(x))",
    ] {
        let got = density_at(&format!("param x\n{unknowns}"), &[0.4]);
        assert!(got.abs() < 1e-12, "{unknowns}: {got}");
    }
}

/// A coin is fair or shows heads nine times in ten, and has shown three: the odds are 0.729 to 0.125.
#[test]
fn a_model_may_have_discrete_unknowns_alone() {
    let text = "param bent ~ bernoulli(0.5)\n[1, 1, 1] ~ bernoulli(where(bent, 0.9, 0.5))";
    let fit = jams::sample(&jams::compile(text, &Data::new()).unwrap(), jams::Settings::default()).unwrap();
    let (summary, chance) = (fit.summary(), 0.729 / 0.854);
    let bent = &summary.parameters[0];
    assert!(summary.converged && summary.parameters.len() == 1);
    assert!((bent.mean - chance).abs() < 4.0 * bent.mcse.unwrap(), "{} for {chance}", bent.mean);
}
