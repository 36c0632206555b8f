//! Hierarchical priors are found in every spelling, any sites keep the posterior, and fitted ones straighten it.
//!
//! Its walks are too short to be fields.

use jams_engine::random::stream;
use jams_engine::target::{Structure, Target};
use nalgebra::DMatrix;
use rand::RngExt;

use super::support::{assert_close, assert_gradient, model, notes, points};

const SCALES: &str = "param mu ~ student_t(3, 0, 5); param tau ~ lognormal(0, 1)";
const CENTRED: &str = "u is centred as far as the data call for";

fn lifted(form: &dyn Structure, point: &[f64]) -> Vec<f64> {
    let mut written = vec![0.0; form.original().dimension()];
    form.converter().lift(point, None, &mut written);
    written
}

/// The working density must be the written one times a Jacobian, here from differences.
pub fn assert_same_posterior(form: &dyn Structure, text: &str) {
    for point in points(form).iter().take(2) {
        let (written, size) = (lifted(form, point), point.len());
        let mut jacobian = DMatrix::zeros(size, size);
        for column in 0..size {
            let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                let mut moved = point.clone();
                moved[column] += step;
                lifted(form, &moved)
            });
            (0..size).for_each(|row| jacobian[(row, column)] = (ahead[row] - behind[row]) / 2e-6);
        }
        let expected = form.original().evaluator().log_density(&written) + jacobian.determinant().abs().ln();
        assert_close(form.evaluator().log_density(point), expected, 1e-7, text);
        assert_gradient(&mut *form.evaluator(), point, text);
        let mut back = vec![0.0; size];
        form.converter().project(&written, &mut back);
        back.iter().zip(point).for_each(|(&back, &x)| assert_close(back, x, 1e-9, text));
    }
}

#[test]
fn every_spelling_loses_its_funnel_and_keeps_its_posterior() {
    for prior in [
        "param u: real[N] ~ normal(mu, tau)",
        "param u: real[N] ~ student_t(4, mu, tau)",
        "param u: real[N] ~ laplace(mu * t, tau * error)",
        "param u: real[N]; u ~ cauchy(mu, 1 / sqrt(1 / tau^2))",
        "param u: real[N]; for i in 1:N { u[i] ~ normal(mu, tau) }",
        "param u: real[N]; for i in 1:N { u[i] ~ student_t(5, mu + 0 * sum(t[1:i]), tau) }",
        "param u: real[N]; target += -(mu - u)^2 / (2 * tau^2) - log(tau)",
        "param u: real[N]; target += -0.5 / tau^2 * sum((u - mu)^2) - N * log(tau)",
        "param u: real[N]; u[1] ~ normal(mu, tau); u[2:7] ~ normal(u[:6], tau); u[8:] ~ normal(mu, tau)",
        "param u: real[N]; u[1:2] ~ normal(0, tau); for i in 3:7 { u[i] ~ normal(mu + 0.9 * u[i - 1] - 0.3 * u[i - 2], tau) }
         u[8:] ~ normal(mu, tau)",
        "param u: real[N] ~ multi_normal(mu, tau^2 * [exp(-abs(t[i] - t)) for i in 1:N])",
        "param u: real[N] ~ multi_normal_cholesky(mu, tau * cholesky(identity(N) + 0.1))",
    ] {
        let text = format!("{SCALES}; {prior}; y ~ student_t(4, u, error)");
        let model = model(&text);
        let form = model.structure().unwrap();
        assert_eq!(form.notes(), [CENTRED], "{prior}");
        let mut rng = stream(2, "sites", 0);
        let sites: Vec<f64> = (0..2 * model.dimension()).map(|_| rng.random_range(0.1..3.0)).collect();
        for form in [&*form, &*form.with_centring(&sites).unwrap()] {
            assert_same_posterior(form, prior);
            // Deep in the neck the effects' coordinates keep the curvature of a standard prior.
            let (mut point, mut gradient) = (vec![0.5; 14], vec![0.0; 14]);
            point[1] = -50.0;
            form.evaluator().log_density_and_gradient(&point, &mut gradient);
            assert!(gradient[2..].iter().all(|slope| (-1.01..-0.3).contains(slope)), "{prior}: {gradient:?}");
        }
    }
}

#[test]
fn levels_and_rows_of_effects_keep_their_posterior() {
    for effects in [
        "param v: real[6] ~ student_t(4, mu, 2 * tau); param u: real[N] ~ student_t(4, v[group], tau); y ~ cauchy(u, 1)",
        "param u: real[6, 2] ~ multi_normal([mu, 1], tau * identity(2) + 0.3); y ~ cauchy(u[group, 1] + u[group, 2] * t, 1)",
        "let x = [i / 5 for i in 1:18]
         param u: real[18] ~ multi_normal(mu, tau * [exp(-abs(x[i] - x)) for i in 1:18] + 0.1 * identity(18)); sin(x) ~ cauchy(u, 1)",
        "param u: real[6] ~ student_t(4, 0, 2); y ~ cauchy(mu + tau * u[group], 1)",
        "param u: real[6] ~ lognormal(mu, tau); group ~ poisson(u[group] * t)",
        // A longer walk would be a field.
        "param u: real[6]; u[1] ~ normal(mu, tau); for i in 2:6 { u[i] ~ normal(u[i - 1], tau) }; y ~ cauchy(u[group], 1)",
    ] {
        let model = model(&format!("{SCALES}; {effects}"));
        let form = model.structure().unwrap();
        assert!(
            form.notes()[0].contains("centred") && !form.notes()[0].contains(['[', 'p']),
            "{effects}: {:?}",
            form.notes()
        );
        let sites = form.fit_centring(&points(&*form)).unwrap();
        assert_same_posterior(&*form, effects);
        assert_same_posterior(&*form.with_centring(&sites).unwrap(), effects);
    }
}

#[test]
fn sites_fitted_to_normal_data_make_the_effects_standard_at_every_scale() {
    // The tiny term keeps the effects from being integrated out.
    for prior in [
        "~ normal(mu, tau)",
        "~ normal(mu, tau) via affine(mu, tau)",
        "~ multi_normal(mu, tau * identity(N) + 0.5)",
        "; u[1] ~ cauchy(0, 1); for i in 2:7 { u[i] ~ normal(mu + 0.8 * u[i - 1], tau * error[i]) }; u[8:] ~ normal(mu, tau)",
    ] {
        let model =
            model(&format!("{SCALES}; param u: real[N] {prior}; y ~ normal(u, 2 * error); target += 1e-12 * exp(u)"));
        let form = model.structure().unwrap();
        let fitted = form.with_centring(&form.fit_centring(&[vec![0.0; 14]]).unwrap()).unwrap();
        for (mut point, log_tau) in points(&*form).into_iter().zip([-8.0, -1.0, 2.0, 8.0]) {
            let mut gradient = vec![0.0; 14];
            point[1] = log_tau;
            fitted.evaluator().log_density_and_gradient(&point, &mut gradient);
            (3..14).for_each(|at| assert_close(gradient[at], -point[at], 1e-6, prior));
        }
    }
}

#[test]
fn fitted_sites_keep_a_symmetry() {
    let text =
        format!("{SCALES}; param u: real[3] ~ normal(mu, tau); y ~ mixture(1 / 3 => normal(u[k], 1) for k in 1:3)");
    let model = model(&text);
    let form = model.structure().unwrap();
    assert_eq!(form.symmetry().log_order().exp().round(), 6.0);
    let sites = form.fit_centring(&[vec![0.0, 0.5, -1.5, 0.3, 2.0]]).unwrap();
    assert!(sites[2] > 0.0 && sites[2] == sites[3] && sites[3] == sites[4], "{sites:?}");
}

#[test]
fn other_priors_stay_as_written() {
    for text in [
        "param u: real[N] ~ student_t(4, 1, 2); y ~ cauchy(u, tau)",
        "param u: real[N] ~ normal(0, 1); y ~ cauchy(cumsum(tau * u), 1)",
        "param u: real[N]; u[1] ~ cauchy(0, 1); u[2:] ~ normal(3.9 * u[:N - 1] * (1 - u[:N - 1]), tau); y ~ cauchy(u, 1)",
        "param v: real[3] ~ inv_gamma(3, 2); param u: real[3] ~ normal(0, sqrt(50 * v))
         y ~ mixture(1 / 3 => normal(u[k], sqrt(v[k])) for k in 1:3)",
    ] {
        let notes = notes(&format!("{SCALES}; {text}"));
        assert!(!notes.contains("centred"), "{text}: {notes}");
    }
}

/// Each effect is measured to a tenth of their spread. With no sites the top would be at a scale several times too large.
#[test]
fn the_top_of_a_large_hierarchy_is_where_its_mass_is() {
    let text = "let z = [sin(i * i) for i in 1:1500]; param tau ~ lognormal(0, 1); param u: real[1500] ~ normal(0, tau)
        [floor(exp(5 + z[i]) + 0.5) for i in 1:1500] ~ poisson_log(5 + u)";
    let model = model(text);
    let form = model.structure().unwrap();
    let mut search = jams_engine::search::Search::new(&*form, Default::default(), 1);
    while !search.is_finished() {
        search.advance(&*form, &|| false);
    }
    let scale = lifted(&*form, &search.findings().modes[0].point)[0].exp();
    assert!((scale - 0.5_f64.sqrt()).abs() < 0.05, "{scale}");
}
