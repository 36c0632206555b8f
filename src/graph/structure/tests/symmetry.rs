//! Symmetries are found however they are spelt, and near misses are refused.

use jams_engine::random::stream;
use jams_engine::target::{Evaluator, Target};
use rand::Rng;

use super::support::{assert_close, model, points};
use jams_engine::symmetry::symmetry_of;

/// The number of a point's images. Each one drawn must have the point's density.
fn order(text: &str) -> f64 {
    let model = model(text);
    let form = model.structure().unwrap();
    let (mut evaluator, mut rng) = (form.evaluator(), stream(1, "images", 0));
    for mut point in points(&*form) {
        let height = evaluator.log_density(&point);
        for _ in 0..4 {
            form.symmetry().shuffle(&mut rng, &mut point);
            assert_close(evaluator.log_density(&point), height, 1e-9, text);
        }
    }
    form.symmetry().log_order().exp().round()
}

#[track_caller]
fn assert_orders(prefix: &str, cases: &[(&str, f64)]) {
    for (text, expected) in cases {
        assert_eq!(order(&format!("{prefix};{text}")), *expected, "{text}");
    }
}

const COMPONENTS: &str =
    "param w: simplex[3] ~ dirichlet(fill(1, 3)); param mu: real[3] ~ normal(0, 5); param s: real[3] ~ lognormal(0, 1)";
const MIXTURE: &str = "y ~ mixture(w[k] => normal(mu[k], s[k]) for k in 1:3)";

#[test]
fn a_mixture_is_found_in_every_spelling() {
    let spellings = [
        MIXTURE,
        "for i in 1:N { y[i] ~ mixture(w[k] => normal(mu[k], s[k]) for k in 1:3) }",
        "for i in 1:N { target += log_sum_exp(log(w) + logpdfs(normal(mu, s), y[i])) }",
        "for i in 1:N { target += log(sum(w / s * exp(-0.5 * ((y[i] - mu) / s)^2))) }",
        "fn part(k) = log(w[k]) + logpdfs(normal(mu[k], s[k]), y)
         target += log_sum_exp(log_sum_exp(part(1), part(2)), part(3))",
        "fn part(k) = w[k] * exp(logpdfs(normal(mu[k], s[k]), y)); target += log(part(3) + part(1) + part(2))",
    ];
    assert_orders(COMPONENTS, &spellings.map(|text| (text, 6.0)));
}

#[test]
fn coordinates_that_are_sorted_can_be_exchanged() {
    let cases = [
        ("y[1:7] ~ student_t(4, sort(x), 1)", 5040.0),
        ("y[1:2] ~ student_t(4, [min(x), max(x)], 1)", 5040.0),
        ("y[1:7] ~ student_t(4, concat(sort(x[1:4]), x[5:7]), 1)", 24.0),
    ];
    assert_orders("param x: real[7] ~ normal(1, 5)", &cases);
}

#[test]
fn labels_are_found_whatever_holds_them() {
    let chain = "var a = [1 / 3, 1 / 3, 1 / 3]
        for i in 1:N { a = (transpose(P) @ a) * exp(logpdfs(normal(mu, 1), y[i])) }; target += log(sum(a))";
    let markov = format!("param P: simplex[3, 3] ~ dirichlet(fill(1, 3)); param mu: real[3] ~ normal(0, 5); {chain}");
    assert_orders(
        "param s ~ lognormal(0, 1)",
        &[
            (&markov, 6.0),
            (
                "param p ~ beta(2, 2); param a, b ~ normal(0, 5); y ~ mixture(p => normal(a, s), 1 - p => normal(b, s))",
                2.0,
            ),
            (
                "param m: real[2, 4] ~ normal(1, 5); y ~ mixture(0.25 => normal(m[1, k] + m[2, k] * t, s) for k in 1:4)",
                24.0,
            ),
            (
                "param m: real[3, 3] ~ normal(1, 5); y ~ mixture(1 / 3 => normal(m[k, 1] + m[k, 2] * t, s + m[k, 3]^2) for k in 1:3)",
                6.0,
            ),
            ("param a, b ~ lognormal(0, 1); y ~ normal((exp(-a * t) - exp(-b * t)) / (b - a), s)", 2.0),
            (
                "param a: real[2] ~ normal(0, 5); param b: real[3] ~ normal(0, 5)
              y ~ mixture(0.5 => normal(a[k], s) for k in 1:2); t ~ mixture(1 / 3 => normal(b[k], s) for k in 1:3)",
                12.0,
            ),
            (
                "param a: real[3] ~ normal(1e7, 1e-3); 1e7 + 1e-3 * y ~ mixture(1 / 3 => normal(a[k], 1e-3 * s) for k in 1:3)",
                6.0,
            ),
            (
                "param a: real[3] ~ normal(0, 1e-30); 1e-30 * y ~ mixture(1 / 3 => normal(a[k], 1e-30 * s) for k in 1:3)",
                6.0,
            ),
        ],
    );
}

#[test]
fn signs_and_half_turns_are_found_with_labels_and_without() {
    assert_orders(
        "param s ~ lognormal(0, 1)",
        &[
            ("param a ~ normal(0, 2); y + 9 ~ normal(a^2, s)", 2.0),
            ("param a, b ~ student_t(4, 0, 2); y ~ student_t(4, a * b * t, s)", 2.0),
            ("param a, b, c: real[3] ~ student_t(4, 0, 1)
              y ~ normal([dot(c, tanh(a * t[i] + b)) for i in 1:N], s)", 48.0),
            ("param a ~ normal(0, 2); param phase ~ uniform(0, 2 * pi); y ~ normal(a * sin(t + phase), s)", 2.0),
            ("param a: real[2] ~ laplace(0, 2); param f: real[2] ~ uniform(0.1, 2); param phase: real[2] ~ uniform(-pi, pi)
              y ~ normal(a[1] * cos(f[1] * t + phase[1]) + a[2] * cos(f[2] * t + phase[2]), s)", 8.0),
        ],
    );
}

#[test]
fn near_misses_keep_only_what_is_exact() {
    let cases = [
        ("mu[3] ~ normal(0, 1000)", 2.0),
        ("y[1] ~ normal(mu[1], s[1])", 2.0),
        ("mu ~ normal(0, [5, 5.001, 5.002])", 1.0),
        // Rounded away in the density's value.
        ("target += -1e25 * sum(s^2); mu ~ normal([0, 0.1, 0.2], 5)", 1.0),
        // Seen only near the data, and so not by the slopes that would have set one component apart.
        ("target += where(mu[1] > 2.9 and mu[1] < 2.9001, 20, 0)", 1.0),
        ("target += 20 * exp(-((mu[1] - 2.9) / 0.0001)^2)", 1.0),
        (
            "mu[2] ~ mixture(0.5 => normal(2.9, 1e-5), 0.5 => normal(0, 5)); mu[1] ~ normal(0, 5); mu[3] ~ normal(0, 5)",
            1.0,
        ),
    ];
    assert_orders(&format!("{COMPONENTS};{MIXTURE}"), &cases);
    assert_orders("param a ~ normal(1e-4, 2)", &[("y + 9 ~ normal(a^2, 1)", 1.0)]);
}

#[test]
fn components_that_no_probe_brings_near_the_data_still_count() {
    let far = "param w: simplex[4] ~ dirichlet(fill(1, 4)); param mu: real[4] ~ normal([0, 1, 900, 1000], 0.1)";
    let same = "param w: simplex[4] ~ dirichlet(fill(1, 4)); param mu: real[4] ~ normal(0, 1000)";
    let (mixture, vague) =
        ("mixture(w[k] => normal(mu[k], s[k]) for k in 1:4)", "param p: real[4] ~ gamma(0.001, 0.001)");
    assert_orders(far, &[(&format!("let s = fill(1, 4); y ~ {mixture}"), 1.0)]);
    assert_orders(same, &[(&format!("{vague}; let s = 1 / sqrt(p); 1e4 + 1e3 * y ~ {mixture}"), 24.0)]);
}

#[test]
fn effects_that_never_meet_are_left_alone() {
    assert_orders("param a: real[4] ~ laplace(0, 1)", &[("2 ~ poisson_log(a[1:2])", 1.0)]);
}

/// A model with its graph hidden.
struct BlackBox(crate::Model);

impl Target for BlackBox {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Values(self.0.evaluator()))
    }
}

struct Values<'a>(Box<dyn Evaluator + 'a>);

impl Evaluator for Values<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.0.log_density_and_gradient(point, gradient)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.0.log_density(point)
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        self.0.draw_start(rng, point);
    }
}

#[test]
fn a_black_box_shows_its_symmetries_too() {
    let order = |more: &str| {
        let text = format!(
            "param mu: real[4] ~ normal(0, 5); param s: real[4] ~ lognormal(0, 1); param root ~ normal(0, 1)
             y ~ mixture(0.25 => normal(mu[k], s[k]) for k in 1:4); 9 ~ normal(root^2, 1); {more}"
        );
        symmetry_of(&BlackBox(model(&text))).log_order().exp().round()
    };
    assert_eq!(order(""), 48.0);
    assert_eq!(order("mu[4] ~ normal(0, 100); target += -1e20 * root^2 + 1e-3 * mu[1]"), 2.0);
}
