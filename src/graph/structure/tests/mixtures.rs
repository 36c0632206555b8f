//! Branches are read back from every spelling of their sum.

use jams_engine::target::Target;

use super::support::{assert_close, assert_gradient, model, points};

/// Checks that the branches add up to the density, and that an assignment keeps just those that it names.
fn check(text: &str, rows: usize, branches: usize) {
    let model = model(text);
    let form = model.structure().unwrap();
    let [mixture] = form.mixtures()[..] else { panic!("{text}: {:?}", form.notes()) };
    assert_eq!((mixture.rows(), mixture.branches()), (rows, branches), "{text}");
    let assignment: Vec<_> = (1..=rows).map(|row| (row % 5 != 0).then_some(row % branches)).collect();
    for point in points(&*form) {
        let logs = mixture.log_branches(&point);
        let total: f64 = logs.chunks(branches).map(|row| row.iter().map(|log| log.exp()).sum::<f64>().ln()).sum();
        let chosen: f64 = logs.chunks(branches).zip(&assignment).filter_map(|(row, &branch)| Some(row[branch?])).sum();
        let rest = mixture.assigned(&vec![None; rows]).log_density(&point);
        assert_close(rest + total, form.evaluator().log_density(&point), 1e-10, text);
        assert_close(rest + chosen, mixture.assigned(&assignment).log_density(&point), 1e-10, text);
        assert_gradient(&mut *mixture.assigned(&assignment), &point, text);
    }
}

#[test]
fn mixtures_over_rows() {
    let components =
        "param w: simplex[3] ~ dirichlet(fill(1, 3)); param mu: real[3] ~ normal(0, 5); param s ~ lognormal(1, 1)";
    for likelihood in [
        "y ~ mixture(w[k] => normal(mu[k], 1 + s) for k in 1:3)",
        "for i in 1:N { target += log_sum_exp(log(w) + logpdfs(normal(mu, 1 + s), y[i])) }",
        "for i in 1:N { target += log(sum(w / (1 + s) * exp(-0.5 * ((y[i] - mu) / (1 + s))^2))) }",
        "target += log(w[1] * exp(-s * (y - mu[1])^2) + w[2] * exp(-s * (y - mu[2])^2) + w[3] * exp(-abs(y - mu[3])))",
        "y ~ mixture(w[1] => normal(mu[1], s), 1 - w[1] => mixture(w[2] => normal(mu[2], 1), 1 - w[2] => cauchy(mu[3], 1)))",
        "target += log(cumsum(transpose([w[k] * exp(-s * (y - mu[k])^2) for k in 1:3]))[:, 3])",
        "target += log(transpose([exp(-s * (y - mu[k])^2) for k in 1:3]) @ w)",
        "for i in 1:N { target += log_sum_exp(log(w) - s * (y[i] - mu)^2 + 0 * sum(y[1:i])) }",
    ] {
        check(&format!("{components}; {likelihood}"), 12, 3);
    }
}

#[test]
fn mixtures_of_whole_densities() {
    let parts = "param x: real[2]; fn part(k) = -sum((x - [k, -k / 2])^2) / k";
    for (sum, branches) in [
        ("target += log_sum_exp([part(k) for k in 1:3])", 3),
        ("target += log_sum_exp([part(k) for k in 1:12])", 12),
        ("target += log(sum(exp([part(k) for k in 1:12])))", 12),
        ("target += log(0.2 * exp(part(1)) + exp(part(2)) / 3)", 2),
        ("target += log_sum_exp(log_sum_exp(part(1), part(2)), part(3))", 3),
        ("var total = part(1); for k in 2:6 { total = log_sum_exp(total, part(k)) }; target += total", 6),
        ("var total = -inf; for k in 1:12 { total = log_sum_exp(total, part(k)) }; target += total", 12),
        ("target += part(1) + log(1 + exp(part(2) - part(1)))", 2),
        ("let a = part(1); let b = part(2); target += a - log(inv_logit(a - b))", 2),
        ("let a = part(1); let b = part(2); target += log1p_exp(min(a, b) - max(a, b)) + max(a, b)", 2),
        ("var total = part(1); for k in 2:6 { total += log1p_exp(part(k) - total) }; target += total", 6),
        ("var total = part(1); for k in 2:6 { total = part(k) + log1p_exp(total - part(k)) }; target += total", 6),
        ("var s = part(1); for k in 2:6 { s = max(s, part(k)) + log1p(exp(-abs(s - part(k)))) }; target += s", 6),
        ("target += log(dot([0.2, 0.3, 0.5], exp([part(k) for k in 1:3])))", 3),
        ("target += part(1) + log1p(sum(exp([part(k) for k in 2:12] - part(1))))", 12),
        ("target += part(1) + log1p(exp(part(2) - part(1)) + exp(part(3) - part(1)))", 3),
        ("target += log_mix(0.2, part(1), log_mix(0.3, part(2), part(3)))", 3),
        ("var total = part(1); for k in 2:12 { total = log_mix(1 / k, part(k), total) }; target += total", 12),
        ("x[1] ~ mixture(0.5 => normal(0, 1), 0.5 => mixture(0.1 => normal(3, 1), 0.9 => normal(6, 1)))", 3),
        ("target += log(cumsum(exp([part(k) for k in 1:12]))[12])", 12),
        ("let parts = [log(k / 7) + logpdf(normal(k, 2), x) for k in 1:4]; target += log(cumsum(exp(parts))[4])", 4),
        ("target += log(sum(concat(exp(part(1)), 2 * exp(part(2)), exp(part(3)))))", 3),
        ("target += log(([[0.2, 0.3, 0.5], [1, 2, 3]] @ exp([part(k) for k in 1:3]))[1])", 3),
        (
            "param p, q ~ beta(2, 2); target += log_mix(p, log_mix(q, part(1), part(2)), log_mix(q, part(3), part(4)))",
            4,
        ),
        ("param p ~ beta(2, 2); target += log(p * (p * exp(part(1)) + (1 - p) * exp(part(2))) + exp(part(3)))", 3),
        ("target += log_sum_exp(part(1), part(4) + log_sum_exp(part(2), part(3)))", 3),
        ("var total = 0.0; for k in 1:12 { total += exp(part(k)) }; target += log(total)", 12),
        ("x ~ mixture(0.3 => multi_normal([1, 2], identity(2)), 0.7 => independent(normal(-1, 2)))", 2),
    ] {
        check(&format!("{parts}; {sum}"), 1, branches);
    }
}

#[test]
fn normalisers_and_rates_are_no_mixtures() {
    for text in [
        "param a: real[6] ~ normal(0, 1); group ~ categorical_logit(a)",
        "param a, b ~ lognormal(0, 1); group ~ poisson(a + b * t)",
    ] {
        assert!(model(text).structure().unwrap().mixtures().is_empty(), "{text}");
    }
}
