//! What only the graph shows. The language's meaning is tested through the public interface.

use jams_engine::target::Target;

use super::{Model, compile};
use crate::graph::{Graph, Point, evaluate};
use crate::languages::data::Inputs;
use crate::languages::frontend::parse;
use crate::problem::Source;

fn compiled(statements: &str, rows: usize) -> Model {
    let data = format!("let N = {rows}\nlet y = [sin(i) for i in 1:N]\nlet group = [1 + mod(i * i, 3) for i in 1:N]\n");
    let parameters = "param mu: real[3] ~ normal(0, 5)\nparam sigma: real[3] ~ lognormal(0, 1)\nparam w: simplex[3]\n";
    let source = Source::new("model.jams", format!("{data}{parameters}{statements}"));
    compile(&source, &parse(&source).unwrap(), &Inputs::default()).unwrap()
}

/// The nodes that the density and its gradient use.
fn nodes(model: &Model) -> usize {
    model.arena.order(&[&[model.density], &model.gradient[..]].concat(), |id| model.arena[id].known).len()
}

#[test]
fn a_mixture_has_a_graph_of_one_size_for_a_thousand_rows_and_a_million() {
    let mixture = "y ~ mixture(w[k] => normal(mu[k], sigma[k]) for k in 1:3)";
    assert_eq!(nodes(&compiled(mixture, 1_000)), nodes(&compiled(mixture, 1_000_000)));
}

#[test]
fn a_short_list_read_by_group_has_a_graph_of_one_size() {
    let model = "y ~ student_t(4, [mu[1], 0, -mu[2]][group], w[group])";
    assert_eq!(nodes(&compiled(model, 1_000)), nodes(&compiled(model, 10_000)));
}

#[test]
fn loops_are_not_written_out() {
    for statements in [
        "for i in 1:N { y[i] ~ normal(mu[group[i]], sigma[1]) }",
        "for i in 1:N { if y[i] > 0 { y[i] ~ normal(mu[1], sigma[1]) } else { target += logcdf(normal(mu[1], sigma[1]), 0) } }",
        "for i in 1:N { for k in 1:group[i] { y[i] ~ normal(mu[k], sigma[k]) } }",
        "var fit: real[N]\nfor i in 1:N { fit[i] = mu[1] + mu[2] * i }\ny ~ normal(fit, sigma[1])",
        "var sums = fill(0.0, 3)\nfor i in 1:N { sums[group[i]] += mu[1] * y[i] }\ntarget += -square(sums)",
        "var shock = 0.0\nfor i in 1:N { shock = y[i] - w[1] * shock\nshock ~ normal(0, sigma[1]) }",
        "var s: real[N]\nfor i in 1:N { if i < 3 { s[i] = mu[i] } else { s[i] = w[1] * s[i - 1] + w[2] * s[i - 2] } }\ny ~ normal(s, 1)",
        "var paths = log(w)\nfor i in 1:N { paths = [log_sum_exp(paths + log(w)) + logpdf(normal(mu[k], 1), y[i]) for k in 1:3] }\ntarget += log_sum_exp(paths)",
    ] {
        assert_eq!(nodes(&compiled(statements, 2_001)), nodes(&compiled(statements, 10_001)), "{statements}");
    }
}

#[test]
fn sufficient_statistics_give_the_density_and_gradient_of_the_rows() {
    let data = "let x = [cos(3 * i) for i in 1:N]\nlet X = transpose([x, x^2, x * y])\nlet other = [1 + mod(i, 2) for i in 1:N]\n";
    for (mean, sd) in [
        ("mu[1]", "sigma[1]"),
        ("1e6 + mu[1] - 1e6 * w[1] * x + x * mu[2] / sigma[2]", "sigma[1]"),
        ("X @ mu + X @ w * other", "2 + x"),
        ("mu[group] * (x > 0) + w[other] * x + sigma[2]", "sigma[1]"),
        ("concat(mu, 7)[group]", "0.3"),
    ] {
        let compressed = compiled(&format!("{data}y ~ normal({mean}, {sd})"), 1_500);
        // The absolute value hides that the residual is linear.
        let by_rows = compiled(&format!("{data}abs(y - ({mean})) ~ normal(0, {sd})"), 1_500);
        let is_compressed =
            |model: &Model| ["qr_factor", "group_means"].iter().any(|name| model.derive(false, true).contains(name));
        assert!(is_compressed(&compressed) && !is_compressed(&by_rows), "{mean}");
        let [got, expected] = [compressed, by_rows].map(|model| {
            let mut results = [0.0; 9];
            results[8] = model
                .evaluator()
                .log_density_and_gradient(&[0.3, -1.2, 0.8, 0.1, -0.4, 0.6, 0.2, -0.7], &mut results[..8]);
            results
        });
        let close =
            got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-10 * b.abs().max(1e-6 * expected[8].abs()));
        assert!(close, "{mean}: {got:?}, {expected:?}");
    }
}

#[test]
fn discrete_unknowns_give_a_graph_of_one_size() {
    for statements in [
        "param z: int[N] ~ categorical(w)\ny ~ normal(mu[z], sigma[z])",
        "param z: int[div(N, 3) + 1] ~ categorical(w)\nfor i in 1:N { y[i] ~ normal(mu[z[1 + div(i, 3)]], 1) }",
        "param move: simplex[3, 3]\nparam z: int[N] in (1, 3)\nfor t in 2:N { z[t] ~ categorical(move[z[t - 1]]) }\ny ~ normal(mu[z], 1)",
    ] {
        assert_eq!(nodes(&compiled(statements, 1_001)), nodes(&compiled(statements, 10_001)), "{statements}");
    }
}

#[test]
fn the_plain_form_has_no_guards_and_the_same_value() {
    let model = compiled(
        "y ~ mixture(w[k] => student_t(4, mu[k], mu[1] + 3) for k in 1:3)\ngroup ~ beta_binomial(5, sigma[1], sigma[2])\ngroup ~ gamma(sigma[3], 1)",
        50,
    );
    let [plain, full] = [false, true].map(|full| model.derive(false, full));
    assert!(!plain.contains("NaN"), "{plain}");
    for clutter in ["1e50", "max(", ", …]"] {
        assert!(full.contains(clutter) && !plain.contains(clutter), "{clutter}:\n{plain}\n{full}");
    }
    let graph = Graph::reopen(&model.arena);
    let roots = [model.density, graph.plain(&[graph.term(model.density)])[0].id];
    let values =
        evaluate(&graph.arena(), &roots, Point { inputs: &[0.3, -1.2, 0.8, 0.1, -0.4, 0.6, 0.2, -0.7], given: &[] });
    assert!((values[0][0] - values[1][0]).abs() < 1e-10, "{values:?}");
}
