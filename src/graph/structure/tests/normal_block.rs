//! The integral over a normal block, against dense linear algebra on the written density's exact Hessian.

use std::f64::consts::TAU;

use jams_engine::random::stream;
use jams_engine::target::Target;
use nalgebra::{DMatrix, DVector};

use super::support::{assert_close, assert_gradient, model, notes, points};

const DRAWS: usize = 1500;

/// Checks the marginal density, its gradient and the draws, and that `left` coordinates remain.
pub fn check(text: &str, left: usize) {
    let model = model(text);
    let form = model.structure().unwrap();
    assert_eq!(form.dimension(), left, "{text}: {:?}", form.notes());
    let (names, kept) = (model.coordinate_names(), form.coordinate_names());
    let block: Vec<_> = (0..names.len()).filter(|&at| !kept.contains(&names[at])).collect();
    let (mut written, mut working, mut converter) = (model.evaluator(), form.evaluator(), form.converter());
    let zeros = || vec![0.0; model.dimension()];
    for (rank, point) in points(&*form).iter().enumerate() {
        let (mut centre, mut gradient) = (zeros(), zeros());
        converter.lift(point, None, &mut centre);
        let peak = written.log_density_and_gradient(&centre, &mut gradient);
        block.iter().for_each(|&at| assert_close(gradient[at], 0.0, 1e-8, text));
        let mut precision = DMatrix::zeros(block.len(), block.len());
        for (column, &at) in block.iter().enumerate() {
            let (mut direction, mut product) = (zeros(), zeros());
            direction[at] = 1.0;
            assert!(written.hessian_times(&centre, &direction, &mut product));
            block.iter().enumerate().for_each(|(row, &other)| precision[(row, column)] = -product[other]);
        }
        let factor = precision.cholesky().unwrap().unpack();
        let log_volume = 0.5 * block.len() as f64 * TAU.ln() - factor.diagonal().map(f64::ln).sum();
        assert_close(working.log_density(point), peak + log_volume, 1e-10, text);
        assert_gradient(&mut *working, point, text);
        if rank > 0 {
            continue;
        }
        let (mut rng, mut draw) = (stream(1, "draws", 0), zeros());
        let mut moments = -DMatrix::<f64>::identity(block.len(), block.len());
        for _ in 0..DRAWS {
            converter.lift(point, Some(&mut rng), &mut draw);
            let white =
                factor.tr_mul(&DVector::from_iterator(block.len(), block.iter().map(|&at| draw[at] - centre[at])));
            moments.ger(1.0 / DRAWS as f64, &white, &white, 1.0);
        }
        assert!(moments.amax() < 4.5 * (2.0 / DRAWS as f64).sqrt(), "{text}: {moments}");
    }
}

#[test]
fn amplitudes_are_integrated_out_in_every_spelling() {
    let amplitudes = "param f ~ uniform(0.1, 2); param s ~ lognormal(0, 1); param a, b, c ~ normal(0, 2)
        let mean = c + a * sin(f * t) + b * cos(f * t)";
    for likelihood in [
        "y ~ normal(mean, s)",
        "for i in 1:N { y[i] ~ normal(mean[i], sqrt(s^2 + error[i]^2)) }",
        "target += -(y - mean)^2 / (2 * s^2) - log(s)",
        "let r = y - mean; target += -0.5 / s * r * r",
        "let r = (y - mean) / error; target += -0.5 * s * dot(r, r)",
        "y ~ multi_normal(mean, s * identity(N) + 0.5)",
        "y[2:] ~ normal(mean[2:] + 0.4 * (y[:N - 1] - mean[:N - 1]), s)",
    ] {
        check(&format!("{amplitudes}; {likelihood}"), 2);
    }
    check("param x: real[4] ~ normal(1, 2); y ~ normal(x[1] * sin(x[2] * t) + x[3], exp(x[4]))", 2);
    check(
        "param p ~ log_uniform(1, 9); param a: real[2] ~ normal(0, 2); y ~ normal(a @ [sin(t / p), cos(t / p)], 1)",
        1,
    );
    check(
        "param at ~ uniform(1, 12); param level: real[2] ~ normal(0, 2); y ~ normal(where(t < at, level[1], level[2]), 1)",
        1,
    );
}

#[test]
fn only_their_cost_limits_the_columns() {
    let names: Vec<_> = (1..=26).map(|at| format!("a{at}")).collect();
    let waves: Vec<_> = names.iter().zip(1..).map(|(name, at)| format!("{name} * sin({at} * f * t)")).collect();
    let (names, waves) = (names.join(", "), waves.join(" + "));
    check(&format!("param f ~ uniform(0.1, 2); param {names} ~ normal(0, 2); y ~ normal({waves}, 1)"), 1);
}

#[test]
fn effects_are_integrated_out_by_groups() {
    let scales = "param mu ~ normal(0, 5); param tau, s ~ lognormal(0, 1)";
    for effects in [
        "param u: real[N] ~ normal(mu, tau); y ~ normal(u, s * error)",
        "param u: real[N] ~ normal(mu, tau) via affine(mu, tau); y ~ normal(u, s)",
        "param u: real[6]; for j in 1:6 { u[j] ~ normal(mu, tau) }; for i in 1:N { y[i] ~ normal(u[group[i]] * t[i], s) }",
        "param u: real[6] ~ normal(mu, tau); param v: real[N] ~ normal(u[group], 1); y ~ normal(v, s)",
        "param u: real[6, 2] ~ multi_normal(0, tau * identity(2) + 0.3); y ~ normal(mu + u[group, 1] + u[group, 2] * t, s)",
        "param u: real[6] ~ normal(0, tau); param v: real[2] ~ normal(0, 1)
         y ~ normal(mu + u[group] + v[[1 + div(i, 7) for i in 1:N]], s)",
    ] {
        check(&format!("{scales}; {effects}"), 2);
    }
}

#[test]
fn the_neck_of_a_funnel_keeps_its_digits() {
    let model =
        model("param log_tau; param mu ~ normal(0, 5); param u: real[N] ~ normal(mu, exp(log_tau)); y ~ normal(u, 1)");
    let form = model.structure().unwrap();
    let (mut evaluator, mut slope) = (form.evaluator(), [1.0]);
    let limit = evaluator.log_density(&[-14.0]);
    assert_close(evaluator.log_density_and_gradient(&[-24.0], &mut slope), limit, 1e-9, "the density levels off");
    assert_close(slope[0], 0.0, 1e-6, "and so does its slope");
}

#[test]
fn what_is_nearly_quadratic_stays() {
    let line = "param f ~ uniform(0.1, 2); param a, b ~ normal(0, 2); y ~ normal(a * sin(f * t) + b, 1)";
    assert_eq!(notes(line), "a and b are integrated out");
    for other in [
        "y[1] ~ student_t(1000, a, 1)",
        "a ~ laplace(0, 1000)",
        "target += where(a > 1000, -1, 0)",
        "target += -1e-12 * a^4",
        "y[1] ~ normal(0, 1 + 1e-9 * a^2)",
    ] {
        assert_eq!(notes(&format!("{line}; {other}")), "b is integrated out", "{other}");
    }
    assert_eq!(notes(&format!("{line}; y[1] ~ normal(a * b, 100)")), "a is integrated out");
    assert_eq!(notes("param s ~ lognormal(0, 1); param a, b; y ~ normal(0.3 * a + 0.7 * b, s)"), "");
}
