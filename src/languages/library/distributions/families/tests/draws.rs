//! Each sampler against its family's CDF.

use jams_engine::random::stream;

use super::super::family::Family;
use super::model;
use crate::Target;
use crate::graph::Graph;
use crate::languages::library::distributions::families::ALL;
use crate::languages::library::distributions::{DEFINITIONS, Drawing, construct, generator};
use crate::languages::value::{Context, Value};
use crate::problem::{Source, Span};

const DRAWS: usize = 20_000;

/// By the Dvoretzky-Kiefer-Wolfowitz bound, a right sampler exceeds this once in a million cases.
fn greatest_likely_gap() -> f64 {
    (2e6_f64.ln() / (2.0 * DRAWS as f64)).sqrt()
}

fn cases(family: &Family) -> &'static [&'static [f64]] {
    match family.name {
        "normal" | "cauchy" | "laplace" | "logistic" | "lognormal" | "gumbel" => &[&[0.7, 2.0]],
        "student_t" => &[&[3.0, 1.0, 2.0], &[0.1, 0.0, 1.0], &[1e12, 0.0, 1.0]],
        "skew_normal" => &[&[1.0, 2.0, 3.0], &[0.0, 1.0, -0.5]],
        "exponential" | "chi_square" | "half_normal" | "half_cauchy" | "rayleigh" => &[&[2.5]],
        "gamma" | "inv_gamma" => &[&[2.5, 3.0], &[0.05, 2.0], &[1e9, 1e3]],
        "weibull" | "pareto" | "uniform" | "log_uniform" => &[&[1.5, 4.0]],
        "inv_chi_square" => &[&[2.5]],
        "scaled_inv_chi_square" | "frechet" | "loglogistic" => &[&[1.5, 4.0]],
        "pareto_type_2" | "skew_double_exponential" => &[&[-1.0, 2.0, 0.3]],
        "gev" | "generalized_pareto" => &[&[1.0, 2.0, 0.6], &[1.0, 2.0, -0.4], &[0.0, 1.0, 0.0]],
        "beta" => &[&[2.0, 5.0], &[0.05, 3.0], &[1e8, 2e8]],
        "von_mises" => &[&[1.0, 0.0], &[1.0, 0.8], &[-2.0, 1.5], &[0.0, 1e10]],
        "bernoulli" | "bernoulli_logit" => &[&[0.3]],
        "binomial" | "binomial_logit" => &[&[12.0, 0.3], &[5000.0, 0.9], &[1e11, 0.4], &[1e14, 0.4]],
        "beta_binomial" => &[&[20.0, 2.0, 5.0], &[9.0, 0.01, 0.02]],
        "poisson" => &[&[0.0], &[2.5], &[400.0], &[1e11], &[1e14]],
        "exp_mod_normal" => &[&[1.0, 0.5, 0.7], &[0.0, 2.0, 30.0]],
        "beta_proportion" => &[&[0.3, 4.0], &[0.01, 1e9]],
        "discrete_uniform" => &[&[-2.0, 6.0], &[3.0, 3.0], &[1.0, 1e12]],
        "geometric" => &[&[0.3], &[1.0], &[1e-12]],
        "neg_binomial" => &[&[2.5, 0.6], &[0.05, 0.01]],
        "poisson_log" => &[&[1.2]],
        "neg_binomial_2" | "neg_binomial_2_log" => &[&[4.0, 2.5], &[3.0, 0.05], &[3.0, 1e15]],
        name => panic!("`{name}` has no test of its sampler"),
    }
}

/// The greatest distance between the CDF at `arguments` and that of draws at `drawn_at`.
fn gap(family: &Family, drawn_at: &[f64], arguments: &[f64]) -> f64 {
    let mut random = stream(1, family.name, 0);
    let graph = Graph::default();
    let arguments: Vec<_> = arguments.iter().map(|&argument| graph.number(argument)).collect();
    let log_cdf = |x| (family.log_cdf)(graph.number(x), &arguments).values()[0];
    distance((0..DRAWS).map(|_| (family.draw)(drawn_at, &mut random)).collect(), log_cdf)
}

/// The greatest distance between a CDF and that of the draws, over 100 quantiles. NaN if either gives one.
fn distance(mut draws: Vec<f64>, log_cdf: impl Fn(f64) -> f64) -> f64 {
    assert_eq!(draws.len(), DRAWS);
    if !draws.iter().all(|draw| draw.is_finite()) {
        return f64::NAN;
    }
    draws.sort_unstable_by(f64::total_cmp);
    let gap_at = |&x: &f64| (draws.partition_point(|&draw| draw <= x) as f64 / DRAWS as f64 - log_cdf(x).exp()).abs();
    draws.iter().step_by(DRAWS / 100).map(gap_at).max_by(f64::total_cmp).unwrap()
}

/// The values that a program reports at `count` of its starts.
fn reports(program: &str, count: usize) -> Vec<Vec<f64>> {
    let compiled = model(program).unwrap();
    let (mut evaluator, mut random) = (compiled.evaluator(), stream(1, program, 0));
    let mut point = vec![0.0; compiled.dimension()];
    let report = |_| {
        let mut values = vec![0.0; compiled.variables().iter().map(|variable| variable.size()).sum()];
        evaluator.draw_start(&mut random, &mut point);
        evaluator.report(&point, &mut random, &mut values);
        values
    };
    (0..count).map(report).collect()
}

fn assert_follows(draws: Vec<f64>, distribution: &str) {
    let log_cdf = |x: f64| {
        let program = format!("param unused\nlet zero = 0\ntarget += logcdf({distribution}, {x:?})");
        model(&program).unwrap().evaluator().log_density(&[0.0])
    };
    let gap = distance(draws, log_cdf);
    assert!(gap < greatest_likely_gap(), "{distribution} is off by {gap}");
}

#[test]
fn draws_follow_the_cdf() {
    for family in ALL {
        for arguments in cases(family) {
            let gap = gap(family, arguments, arguments);
            assert!(gap < greatest_likely_gap(), "{} at {arguments:?} is off by {gap}", family.name);
        }
    }
}

#[test]
fn draws_at_another_argument_do_not() {
    for family in ALL {
        let arguments = cases(family).iter().find(|arguments| arguments.last() != Some(&0.0)).unwrap();
        let mut wrong = arguments.to_vec();
        *wrong.last_mut().unwrap() *= 1.5;
        assert!(gap(family, &wrong, arguments) > greatest_likely_gap(), "{}", family.name);
    }
}

#[test]
fn draws_end_without_a_panic_at_any_arguments() {
    let extremes = [f64::NAN, f64::NEG_INFINITY, -1.0, 0.0, 1e-300, 0.5, 1.0, 9e18, 1e300, f64::INFINITY];
    let mut random = stream(1, "extremes", 0);
    for family in ALL {
        for code in 0..extremes.len().pow(family.parameters.len() as u32) {
            let pick = |place: usize| extremes[code / extremes.len().pow(place as u32) % extremes.len()];
            let arguments: Vec<_> = (0..family.parameters.len()).map(pick).collect();
            let draw = (family.draw)(&arguments, &mut random);
            assert!(!family.discrete || draw.is_nan() || draw == draw.floor(), "{} at {arguments:?}", family.name);
        }
    }
}

#[test]
fn predictive_draws_of_compound_distributions_follow_the_cdf() {
    for distribution in [
        "truncated(normal(zero, 1), -1, 2)",
        "truncated(normal(zero, 1), 40, inf)",
        "truncated(logistic(zero, 1), 3, 3.000001)",
        "truncated(poisson(zero + 0.001), 2, 9)",
        "mixture(0.3 => normal(zero, 1), 0.7 => exponential(2))",
        "ordered_logistic(zero + 0.4, [-1, 0, 2])",
        "ordered_probit(zero + 0.4, [-1, 0, 2])",
    ] {
        let program = format!("param unused\nlet zero = fill(0, {DRAWS})\noutput x ~ {distribution}");
        assert_follows(reports(&program, 1)[0][1..].to_vec(), distribution);
    }
    for distribution in ["categorical([0.2, 0, 0.5, 0.3])", "categorical_logit([1, -1, 0.5])"] {
        let draws = reports(&format!("param unused\noutput x ~ {distribution}"), DRAWS);
        assert_follows(draws.iter().map(|values| values[1]).collect(), distribution);
    }
}

#[test]
fn draws_of_vectors_have_the_right_marginals() {
    let check = |prior: &str, statistic: fn(&[f64]) -> f64, marginal| {
        assert_follows(reports(&format!("param x: {prior}"), DRAWS).iter().map(|x| statistic(x)).collect(), marginal);
    };
    check("simplex[3] ~ dirichlet([0.5, 2, 3])", |x| x[0] + x[2], "beta(3.5, 2)");
    check("real[2] ~ multi_normal([1, 2], [[2, 1.5], [1.5, 4]])", |x| x[0] + x[1], "normal(3, 3)");
    check("real[2] ~ multi_normal_cholesky([1, 2], [[1, 0], [2, 4]])", |x| x[0] + x[1], "normal(3, 5)");
    check("real[2] ~ multi_student_t(2, [1, 2], [[2, 1.5], [1.5, 4]])", |x| x[0] + x[1], "student_t(2, 3, 3)");
    let last_correlation_as_share = |x: &[f64]| 0.5 + 0.5 * (x[3] * x[6] + x[4] * x[7]);
    check("cholesky_corr[3] ~ lkj_corr_cholesky(2)", last_correlation_as_share, "beta(2.5, 2.5)");
}

#[test]
fn draws_of_matrices_and_stacks_have_the_right_marginals() {
    // Each draw is a stack, whose matrices are independent.
    let check = |declared: &str, area: usize, statistic: fn(&[f64]) -> f64, marginal| {
        let draws = reports(&format!("param x: {}", declared.replace("M,", "50,")), DRAWS / 50).concat();
        assert_follows(draws.chunks(area).map(statistic).collect(), marginal);
    };
    let total = |x: &[f64]| x.iter().sum();
    check("cov_matrix[M, 2] ~ wishart(3.5, [[2, 1.5], [1.5, 4]])", 4, total, "gamma(1.75, 1 / 18)");
    check("cov_matrix[M, 2] ~ inv_wishart(5, [[2, 1.5], [1.5, 4]])", 4, total, "inv_gamma(2, 4.5)");
    check("corr_matrix[M, 3] ~ lkj_corr(2)", 9, |x| 0.5 + 0.5 * x[7], "beta(2.5, 2.5)");
    check("real[M, 2] ~ multi_normal_prec([1, 2], inverse([[2, 1.5], [1.5, 4]]))", 2, total, "normal(3, 3)");
    check("real[M, 2] ~ multi_normal([1, 2], fill([[2, 1.5], [1.5, 4]], 50))", 2, total, "normal(3, 3)");
    check("sum_to_zero[M, 4] ~ normal(0, 2)", 4, |x| x[3], "normal(0, sqrt(3))");
}

#[test]
fn counts_with_a_given_total_have_the_right_marginals() {
    for (name, marginal) in
        [("multinomial", "binomial(12, 0.3)"), ("dirichlet_multinomial", "beta_binomial(12, 0.3, 0.7)")]
    {
        let (graph, source) = (Graph::default(), Source::new("test.jams", ""));
        let (mut context, span) = (Context::new(&graph, &source), Span::default());
        let vector = |values: [f64; 3]| Value::packed(&[3], graph.table(values.into()), span);
        let definition = DEFINITIONS.iter().find(|definition| definition.name == name).unwrap();
        let counts = construct::of_definition(&mut context, definition, &[vector([0.2, 0.3, 0.5])], span).unwrap();
        let generator =
            generator(&mut context, &counts.with_totals_of(&vector([12.0, 0.0, 0.0])), &[DRAWS, 3]).unwrap();
        let mut drawing = Drawing { arena: &graph.arena(), point: &[], given: &mut [], rng: &mut stream(1, name, 0) };
        let draws = drawing.draw(&generator, 3 * DRAWS);
        assert!(draws.chunks(3).all(|row| row.iter().sum::<f64>() == 12.0));
        assert_follows(draws.chunks(3).map(|row| row[1]).collect(), marginal);
    }
}
