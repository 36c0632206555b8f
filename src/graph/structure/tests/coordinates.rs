//! Circles and even simplexes keep the posterior and the evidence.

use std::f64::consts::TAU;

use jams_engine::target::Target;

use super::support::{assert_close, assert_gradient, model, notes, points};

/// The integral of a density along one coordinate, by the midpoint rule.
fn integral(range: std::ops::Range<f64>, mut log_density: impl FnMut(f64) -> f64) -> f64 {
    let step = (range.end - range.start) / 4000.0;
    (0..4000).map(|at| log_density(range.start + (f64::from(at) + 0.5) * step).exp() * step).sum()
}

#[test]
fn one_turn_of_an_angle_has_the_evidence_and_the_mean_of_its_interval() {
    for text in [
        "param a ~ uniform(-pi, pi); [3.0, -2.9] ~ von_mises(a, 4)",
        "param a in (0, 360); y ~ normal(sin(t + a * pi / 180), 2)",
        "param a ~ von_mises(1, 0.5); y ~ normal(cos(t - a), 2)",
        "param a in (0, 1); a ~ uniform(0, 1); for i in 1:N { y[i] ~ normal(sin(t[i] + 2 * pi * a), 2) }",
    ] {
        let model = model(text);
        let form = model.structure().unwrap();
        assert_eq!(form.symmetry().period(0), Some(TAU), "{text}");
        let (mut written, mut working, mut converter) = (model.evaluator(), form.evaluator(), form.converter());
        for tilt in [0.0, 1.0] {
            let log_weight = |u: f64| tilt * (u.tanh().powi(2) + 0.5 / u.cosh()).ln() + tilt * 0.1 * u / u.cosh();
            let on_circle = integral(-2.0..TAU - 2.0, |angle| {
                let mut lifted = [0.0];
                converter.lift(&[angle], None, &mut lifted);
                working.log_density(&[angle]) + log_weight(lifted[0])
            });
            let on_line = integral(-30.0..30.0, |u| written.log_density(&[u]) + log_weight(u));
            assert_close(on_circle / on_line, 1.0, 1e-5, text);
        }
        assert_gradient(&mut *working, &[0.0], text);
    }
}

#[test]
fn only_what_repeats_exactly_is_an_angle() {
    let wave = "y ~ student_t(4, sin(t + a), 2)";
    assert_eq!(notes(&format!("param a ~ uniform(0, 2 * pi); {wave}")), "a is an angle");
    for prior in [
        "param a ~ uniform(0, 6.28)",
        "param a in (0, 2 * pi) ~ normal(3, 1000)",
        "param a ~ uniform(0, 2 * pi); y[1] ~ normal(1e-3 * a, 1)",
        "param a ~ uniform(0, 2 * pi); target += where(a < 0.001, 5, 0)",
    ] {
        assert_eq!(notes(&format!("{prior}; {wave}")), "", "{prior}");
    }
    let both = "param x: real[3] ~ uniform(0, [2, 2 * pi, 3]); y ~ normal(x[1] * sin(x[3] * t + x[2]), 1)";
    assert_eq!(notes(both), "x[2] is an angle");
    let difference = "param a, b ~ uniform(0, 1); y ~ normal(sin(t + a - b), 1)";
    assert!(!notes(difference).contains("angle"));
}

#[test]
fn the_total_of_an_even_simplex_integrates_to_one() {
    let text = "param w: simplex[3] ~ dirichlet(fill(2, 3)); param mu: real[3] ~ normal(0, 5)
        y ~ mixture(w[k] => normal(mu[k], 1) for k in 1:3)";
    let model = model(text);
    let form = model.structure().unwrap();
    assert_eq!(form.coordinate_names()[..4], ["w[1]", "w[2]", "w[3]", "mu[1]"]);
    let (mut working, mut converter) = (form.evaluator(), form.converter());
    for written in points(&model) {
        let (mut point, mut back) = (vec![0.0; 6], vec![0.0; 5]);
        converter.project(&written, &mut point);
        let over_totals = integral(-4.0..3.0, |shift| {
            let moved: Vec<_> = point.iter().enumerate().map(|(at, x)| if at < 3 { x + shift } else { *x }).collect();
            converter.lift(&moved, None, &mut back);
            working.log_density(&moved)
        });
        back.iter().zip(&written).for_each(|(&back, &written)| assert_close(back, written, 1e-12, text));
        assert_close(over_totals.ln(), model.evaluator().log_density(&written), 1e-9, text);
        assert_gradient(&mut *working, &point, text);
    }
}

#[test]
fn waves_and_steps_are_told_from_smooth_terms() {
    let oscillating = |text: &str| {
        let model = model(&format!("param x: real[3] ~ student_t(3, 1, 2); param s in (0, 9) ~ gamma(2, 2); {text}"));
        model.structure().unwrap().oscillating().unwrap().to_vec()
    };
    assert_eq!(oscillating("y ~ student_t(4, x[1] * cos(t / x[2]) + x[3], s)"), [1]);
    assert_eq!(oscillating("y ~ normal(where(t < x[3], x[1], x[2]), s)"), [2]);
    assert_eq!(oscillating("y ~ student_t(4, x[1] * exp(-t * x[2]), s + x[3])"), [0_usize; 0]);
}

#[test]
fn ordered_periods_pass_each_other_and_are_sorted_on_the_way_back() {
    let waves = "param a: real[3] ~ lognormal(0, 1); param phase: real[3] ~ uniform(0, 2 * pi)
        y ~ student_t(4, col_sum([a[k] * sin(t * rate[k] + phase[k]) for k in 1:3]), 2)";
    for rates in [
        "param rate: ordered[3] ~ normal(1, 2)",
        "param rate: positive_ordered[3] ~ lognormal(0, 1)",
        "param rate: ordered[3] ~ log_uniform(0.5, 4)",
        "param rate: ordered[3] in (0.5, 4); rate ~ normal(0, 3)",
    ] {
        let model = model(&format!("{rates}; {waves}"));
        let form = model.structure().unwrap();
        assert!(form.notes().join("; ").contains("can be exchanged but for their order"), "{:?}", form.notes());
        let (mut written, mut working, mut converter) = (model.evaluator(), form.evaluator(), form.converter());
        for point in points(&*form) {
            let mut lift = |point: &[f64]| {
                let mut lifted = vec![0.0; point.len()];
                converter.lift(point, None, &mut lifted);
                lifted
            };
            // The Jacobian by differences, which owes nothing to the form's own account of it.
            let (lifted, size) = (lift(&point), point.len());
            let slopes = nalgebra::DMatrix::from_fn(size, size, |row, column| {
                let mut moved = point.clone();
                moved[column] += 1e-7;
                (lift(&moved)[row] - lifted[row]) / 1e-7
            });
            let expected = written.log_density(&lifted) + slopes.determinant().abs().ln() - 6.0_f64.ln();
            assert_close(working.log_density(&point), expected, 1e-5, rates);
        }
    }
    let unlike = "param rate: ordered[2] ~ normal(1, 2); y ~ student_t(4, sin(t * rate[1]) + 2 * sin(t * rate[2]), 2)";
    assert_eq!(notes(unlike), "");
}
