//! Sparse fields are found in every spelling, integrated out exactly, or whitened without a change to the posterior.

use jams_engine::target::Target;

use super::centring::assert_same_posterior;
use super::normal_block::check;
use super::support::{assert_close, model, notes, points};

/// Too many coordinates for columns of their own to pay, and a map of them in rows of six.
const HEAD: &str =
    "let M = 30; let v = [sin(i / 4) + 0.3 * sin(i^2) for i in 1:M]; let k = [mod(i * i, 7) for i in 1:M]
    let across = which([mod(i, 6) > 0 for i in 1:M]); let down = [i for i in 1:(M - 6)]
    let a = concat(across, down); let b = concat(across + 1, down + 6)
    param tau, s ~ lognormal(0, 0.5)";

/// Each gives `x` a prior.
const PRIORS: [&str; 12] = [
    "param x: real[M]; x[1] ~ normal(0, 2); x[2:] ~ normal(x[:M - 1], tau)",
    "param x: real[M]; for i in 3:M { target += -0.5 / tau * (x[i] - 2 * x[i - 1] + x[i - 2])^2 }",
    "param z: real[M] ~ normal(0, 1); let x = tau * cumsum(z)",
    "param z: real[M] ~ normal(0, 1); let x = cumsum(cumsum(concat(z[1], 0.1 * tau * z[2:])))",
    "param z: real[M] ~ normal(0, 1); var x: real[M]; x[1] = z[1]; for i in 2:M { x[i] = x[i - 1] / (1 + s) + tau * z[i] }",
    "param z: real[M] ~ normal(0, 1); var x: real[M]; x[1] = z[1]; x[2] = x[1] + z[2]
     for i in 3:M { x[i] = 0.2 + (x[i - 1] - 0.2) / (1 + s) - 0.3 * x[i - 2] + tau * z[i] }",
    "param z: real[M] ~ normal(0, 1); var x: real[M]; x[:3] = z[:3]; for i in 4:M { x[i] = tau * z[i] - sum(x[i - 3:i - 1]) }",
    "param x: real[M]; target += -0.5 * tau * (x[a] - x[b])^2; sum(x) ~ normal(0, 0.1)",
    "param x: sum_to_zero[M] ~ icar(a, b, tau)",
    "param x: real[M] ~ car(a, b, 1 / (1 + s), tau)",
    "param x: real[M]; let Q = [[3 * (i == j) - (abs(i - j) == 1) for j in 1:M] for i in 1:M]
     target += M / 2 * log(tau) - 0.5 * tau * dot(x, Q @ x)",
    "param c: real[28]; c[2:] ~ normal(c[:27], tau); let x = bspline([i for i in 1:M], knots([1, M], 26)) @ c",
];

#[test]
fn under_normal_errors_every_spelling_is_integrated_out() {
    for prior in PRIORS {
        check(&format!("{HEAD}; {prior}; v ~ normal(x, s)"), 2);
    }
    let crossed = "param p, q: real[26] ~ normal(0, tau); param m ~ normal(0, 3)
        let rows = [i for i in 1:90]; sin(rows) ~ normal(m + p[1 + mod(rows, 26)] + q[1 + mod(div(rows, 2), 26)], s)";
    check(&format!("{HEAD}; {crossed}"), 2);
}

#[test]
fn under_other_errors_every_spelling_is_whitened() {
    let others = [
        "param x: real[M] in (-9, 9); x[2:] ~ normal(x[:M - 1], tau)",
        // It presses on its lower bound.
        "param x: real[M] in (-1.2, 4); x[2:] ~ normal(x[:M - 1], 0.1 * tau)",
        "param x: real[M]; x[2:] ~ student_t(9, x[:M - 1], tau)",
        "param x: real[M]; x[2:] ~ normal(x[:M - 1] + 0.3 * (1 - exp(x[:M - 1]) / 3), tau)",
    ];
    let likelihoods = ["k ~ poisson_log(x)", "k ~ neg_binomial_2_log(x, 5 * s)", "v ~ normal(0, exp(x / 2))"];
    for (prior, likelihood) in PRIORS.into_iter().chain(others).zip(likelihoods.into_iter().cycle()) {
        let text = format!("{HEAD}; {prior}; {likelihood}");
        let model = model(&text);
        let form = model.structure().unwrap();
        assert!(form.notes().concat().contains("sparse field"), "{text}: {:?}", form.notes());
        assert_same_posterior(&*form, &text);
    }
}

#[test]
fn scores_are_standard_at_every_scale_where_the_data_are_nearly_normal() {
    for prior in PRIORS {
        // The tiny term keeps the field from being integrated out.
        let model = model(&format!("{HEAD}; {prior}; v ~ normal(x, s); target += -1e-12 * exp(x)"));
        let form = model.structure().unwrap();
        for (mut point, log_tau) in points(&*form).into_iter().zip([-5.0, -1.0, 1.0, 3.0]) {
            let mut gradient = point.clone();
            point[0] = log_tau;
            form.evaluator().log_density_and_gradient(&point, &mut gradient);
            (2..point.len()).for_each(|at| assert_close(gradient[at], -point[at], 1e-6, prior));
        }
    }
}

#[test]
fn a_walk_keeps_a_symmetry_by_scores_or_by_sites() {
    let walk = "param x: real[M]; x[1] ~ normal(0, 1); x[2:] ~ normal(x[:M - 1], 0.3 * tau)";
    for (rest, words) in [
        ("param load ~ normal(0, 1); k ~ poisson_log(s + load * x)", "sparse field"),
        ("param sd: real[2] ~ lognormal(0, 1); v ~ mixture(0.5 => normal(x, s * sd[j]) for j in 1:2)", "centred"),
    ] {
        let model = model(&format!("{HEAD}; {walk}; {rest}"));
        let form = model.structure().unwrap();
        assert!(form.notes().concat().contains(words), "{rest}: {:?}", form.notes());
        assert_eq!(form.symmetry().log_order().exp().round(), 2.0, "{rest}");
        assert_same_posterior(&*form, rest);
    }
}

#[test]
fn what_is_no_field_stays() {
    let notes = notes(&format!("{HEAD}; param x: real[M] ~ normal(0, tau); k ~ poisson_log(x)"));
    assert!(!notes.contains("sparse field") && !notes.contains("integrated"), "{notes}");
}

#[test]
fn a_precision_that_is_singular_or_indefinite_names_its_statements() {
    for (rest, statement) in [
        // Nothing holds its level.
        ("param x: real[M]; v[2:] ~ normal(x[2:] - x[:M - 1], s)", "x[2:] ~ normal(x[:M - 1], tau)"),
        ("param x: real[M] ~ normal(0, tau); v ~ normal(0, s)", "target += 9 / tau^2 * x[2:] * x[:M - 1]"),
    ] {
        let model = model(&format!("{HEAD}; {rest}; {statement}"));
        let form = model.structure().unwrap();
        let reason = form.impropriety().unwrap();
        assert!(reason.starts_with("the precision of x is singular") && reason.contains(statement), "{reason}");
    }
}

#[test]
fn correlated_factors_each_change_sign() {
    let model = model(
        "param load: real[6] ~ normal(0, 1); param R: corr_matrix[3] ~ lkj_corr(2)
        param score: real[N, 3] ~ multi_normal([0, 0, 0], R)
        [sin(i^2 + i * [1, 2, 3, 4, 5, 6]) for i in 1:N] ~ normal(score[:, [1, 1, 2, 2, 3, 3]] * load, 1)",
    );
    let form = model.structure().unwrap();
    assert_eq!(form.symmetry().log_order().exp().round(), 8.0, "{:?}", form.notes());
}

fn assert_same_density(text: &str, other: &str) {
    let [one, other] = [text, other].map(|text| model(&format!("{HEAD}; {text}")));
    for (mut point, stretch) in points(&one).into_iter().zip([1.0, 1.0, 1.0, 30.0]) {
        point[2..].iter_mut().for_each(|x| *x *= stretch);
        let mut slopes = [point.clone(), point.clone()];
        let expected = other.evaluator().log_density_and_gradient(&point, &mut slopes[1]);
        assert_close(one.evaluator().log_density_and_gradient(&point, &mut slopes[0]), expected, 1e-11, text);
        slopes[0].iter().zip(&slopes[1]).for_each(|(&found, &expected)| assert_close(found, expected, 1e-9, text));
    }
}

#[test]
fn a_sparse_precision_is_the_inverse_of_its_covariance() {
    let head = "param x: real[40]; let W = [[abs(i - j) == 1 for j in 1:40] for i in 1:40]
        let Q = tau * (diag(fill(2, 40)) - W / (1 + s))";
    let sparse = format!("{head}; x ~ multi_normal_prec(0.5, Q)");
    assert_same_density(&sparse, &format!("{head}; x ~ multi_normal(0.5, inverse(Q))"));
    assert_eq!(notes(&format!("{HEAD}; {sparse}; v ~ normal(x[:M], 1)")), "x is integrated out");
}

#[test]
fn sums_over_nested_sets_cost_one_pass() {
    let head = |rows: usize| {
        format!("param x: real[{rows}]; let time = [mod(i * i, 1009) for i in 1:{rows}]; let eta = 20 * tau * x")
    };
    let risk_sets = "for i in 1:length(x) { target += eta[i] - log_sum_exp(eta[which(time >= time[i])]) }";
    let masks = "target += eta - row_log_sum_exp([eta + log(time >= own) for own in time])";
    assert_same_density(&format!("{}; {risk_sets}", head(60)), &format!("{}; {masks}", head(60)));
    let [small, large] = [60, 240].map(|rows| model(&format!("{HEAD}; {}; {risk_sets}", head(rows))).cost());
    assert!(large < 5.0 * small, "{small} and {large}");
}
