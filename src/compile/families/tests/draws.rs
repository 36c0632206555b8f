//! Each sampler against its family's CDF.

use crate::compile::families::ALL;
use crate::compile::family::Family;
use crate::graph::Graph;
use crate::random::stream;

const DRAWS: usize = 20_000;

/// By the Dvoretzky-Kiefer-Wolfowitz bound, a right sampler exceeds this once in a million cases.
fn greatest_likely_gap() -> f64 {
    (2e6_f64.ln() / (2.0 * DRAWS as f64)).sqrt()
}

fn cases(family: &Family) -> &'static [&'static [f64]] {
    match family.name {
        "normal" | "cauchy" | "laplace" | "logistic" | "lognormal" => &[&[0.7, 2.0]],
        "student_t" => &[&[3.0, 1.0, 2.0], &[0.1, 0.0, 1.0], &[1e12, 0.0, 1.0]],
        "skew_normal" => &[&[1.0, 2.0, 3.0], &[0.0, 1.0, -0.5]],
        "exponential" | "chi_square" | "half_normal" | "half_cauchy" => &[&[2.5]],
        "gamma" | "inv_gamma" => &[&[2.5, 3.0], &[0.05, 2.0], &[1e9, 1e3]],
        "weibull" | "pareto" | "uniform" | "log_uniform" => &[&[1.5, 4.0]],
        "beta" => &[&[2.0, 5.0], &[0.05, 3.0], &[1e8, 2e8]],
        "von_mises" => &[&[1.0, 0.0], &[1.0, 0.8], &[-2.0, 1.5], &[0.0, 1e10]],
        "bernoulli" | "bernoulli_logit" => &[&[0.3]],
        "binomial" | "binomial_logit" => &[&[12.0, 0.3], &[5000.0, 0.9], &[1e11, 0.4], &[1e14, 0.4]],
        "beta_binomial" => &[&[20.0, 2.0, 5.0], &[9.0, 0.01, 0.02]],
        "poisson" => &[&[0.0], &[2.5], &[400.0], &[1e11], &[1e14]],
        "poisson_log" => &[&[1.2]],
        "neg_binomial_2" | "neg_binomial_2_log" => &[&[4.0, 2.5], &[3.0, 0.05], &[3.0, 1e15]],
        name => panic!("`{name}` has no test of its sampler"),
    }
}

/// The greatest distance between the CDF at `arguments` and that of draws at `drawn_at`, over 200 quantiles.
fn gap(family: &Family, drawn_at: &[f64], arguments: &[f64]) -> f64 {
    let mut random = stream(1, family.name, 0);
    let mut draws: Vec<_> = (0..DRAWS).map(|_| (family.draw)(drawn_at, &mut random)).collect();
    assert!(draws.iter().all(|draw| draw.is_finite()), "{} at {drawn_at:?}", family.name);
    draws.sort_unstable_by(f64::total_cmp);
    let graph = Graph::default();
    let arguments: Vec<_> = arguments.iter().map(|&argument| graph.number(argument)).collect();
    let gap_at = |&x: &f64| {
        let expected = (family.log_cdf)(graph.number(x), &arguments).values()[0].exp();
        (draws.partition_point(|&draw| draw <= x) as f64 / DRAWS as f64 - expected).abs()
    };
    draws.iter().step_by(DRAWS / 200).map(gap_at).max_by(f64::total_cmp).unwrap()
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
