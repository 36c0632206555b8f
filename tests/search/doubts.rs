//! Runs that look well mixed and are not to be trusted, each beside one like it that is.

use std::f64::consts::{PI, TAU};

use jams::summary::WarningCode;
use jams::{Evaluator, Fit, OnCube, Settings, Target, Variable};

use super::audit::OnSquare;

fn fit(text: &str) -> Fit {
    jams::sample(&jams::compile(text, &jams::Data::new()).unwrap(), Settings::default()).unwrap()
}

fn message(fit: &Fit, code: WarningCode) -> &str {
    fit.summary().warnings.iter().find(|warning| warning.code == code).map_or("", |warning| &warning.message)
}

const GROUPS: &str = "data y: real[5] = [4, -3, 9, 1, 2]\nparam mu ~ normal(0, 10)";

#[test]
fn draws_that_stop_at_an_overflow_get_no_evidence() {
    let cases = [
        ("param s\nparam a: real[5] ~ normal(mu, exp(s))", WarningCode::Improper),
        ("param s\nparam a: real[5] ~ normal(mu, 10^(-s))", WarningCode::Improper),
        ("param s ~ normal(0, 800)\nparam a: real[5] ~ normal(mu, exp(s))", WarningCode::Numerical),
    ];
    for (scale, code) in cases {
        let fit = fit(&format!("{GROUPS}\n{scale}\ny ~ normal(a, 8)"));
        assert!(!fit.summary().converged && fit.summary().log_evidence.is_none(), "{fit}");
        assert!(message(&fit, code).contains(" s"), "{fit}");
    }
    for sound in [
        "param s ~ normal(0, 30)\nparam a: real[5] ~ normal(mu, exp(s))\ny ~ normal(a, 8)",
        "param s ~ normal(0, 3)\ny ~ normal(mu, 5 + sqrt(s))",
    ] {
        let fit = fit(&format!("{GROUPS}\n{sound}"));
        assert!(message(&fit, WarningCode::Numerical).is_empty() && fit.summary().log_evidence.is_some(), "{fit}");
    }
}

/// A standard normal, but for this value above this place. It is reported as degrees on a circle.
#[derive(Clone, Copy)]
struct Beyond(f64, f64);

impl Target for Beyond {
    fn dimension(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(*self)
    }

    fn variables(&self) -> Vec<Variable> {
        vec![Variable::parameter("bearing", &[]).on_circle(0.0, 360.0)]
    }
}

impl Evaluator for Beyond {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[0] = -point[0];
        self.log_density(point)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        if point[0] > self.0 { self.1 } else { -0.5 * point[0] * point[0] }
    }

    fn report(&mut self, point: &[f64], _: &mut dyn jams::Rng, values: &mut [f64]) {
        values[0] = (355.0 + 10.0 * point[0]).rem_euclid(360.0);
    }
}

#[test]
fn nan_is_a_failure_where_there_is_mass_and_minus_infinity_is_none() {
    fn hill(x: &[f64], edge: f64, beyond: f64) -> f64 {
        if x[0] < edge { beyond } else { -2.0 * ((x[0] - 1.0).powi(2) + (x[1] - 2.0).powi(2)) }
    }
    let likelihoods = [
        OnSquare(|x| hill(x, 0.5, f64::NAN)),
        OnSquare(|x| hill(x, -2.0, f64::NAN)),
        OnSquare(|x| hill(x, 0.5, -1e300)),
    ];
    let of_likelihoods = likelihoods.map(|likelihood| jams::sample(&OnCube::new(&likelihood), Settings::default()));
    let densities = [Beyond(1.0, f64::NAN), Beyond(6.0, f64::NAN), Beyond(1.0, f64::NEG_INFINITY)];
    for fits in [of_likelihoods, densities.map(|density| jams::sample(&density, Settings::default()))] {
        let [near, far, impossible] = fits.map(Result::unwrap);
        assert!(!near.summary().converged && message(&near, WarningCode::Numerical).contains("NaN"), "{near}");
        assert!(far.summary().converged && impossible.summary().converged, "{far}\n{impossible}");
    }
}

#[test]
fn chains_that_cannot_move_have_not_converged() {
    let fit = jams::sample(&OnCube::new(&OnSquare(|_| -1e30)), Settings::default()).unwrap();
    assert!(!fit.summary().converged && fit.to_string().contains("hardly move"), "{fit}");
}

#[test]
fn a_component_on_tied_data_is_named_and_a_tight_one_is_not() {
    let spread: Vec<f64> = (0..30).map(|row| 2.0 * f64::from(row * row).sin()).collect();
    let mixture = |gap: f64| {
        let cluster = (0..8).map(|row| 5.0 + gap * f64::from(row));
        fit(&format!(
            "param p ~ beta(2, 2)\nparam a ~ normal(0, 1)\nparam b ~ normal(5, 1)\nparam wide, narrow ~ lognormal(0, 1)
             {:?} ~ mixture(p => normal(a, wide), 1 - p => normal(b, narrow))",
            spread.iter().copied().chain(cluster).collect::<Vec<_>>()
        ))
    };
    let (tied, tight) = (mixture(0.0), mixture(1e-4));
    assert!(message(&tied, WarningCode::Collapsed).contains("narrow, has shrunk onto 8 rows"), "{tied}");
    let zeros = fit("param p ~ beta(2, 2)\nparam a, b ~ lognormal(1, 2)
        [0, 0, 0, 0, 48, 52, 55, 43] ~ mixture(p => poisson(a), 1 - p => poisson(b))");
    // A gap of an ordered vector, like a scale, throws all rows out of its component when it grows.
    let text = include_str!("../../models/galaxies.csv");
    let speeds: Vec<f64> = text.lines().filter_map(|line| line.parse().ok()).map(|speed: f64| speed / 1e3).collect();
    let ordered = fit(&format!(
        "param s: real[3] ~ truncated(student_t(3, 0, 2.5), 0, inf)\nparam w: simplex[3]
         param mu: ordered[3] ~ student_t(3, 20.8, 2.5)
         {speeds:?} ~ mixture(w[k] => normal(mu[k], s[k]) for k in 1:3)"
    ));
    assert!([tight, zeros, ordered].iter().all(|fit| message(fit, WarningCode::Collapsed).is_empty()));
}

#[test]
fn an_angle_on_its_seam_has_the_figures_of_its_one_hump() {
    let von_mises = fit("param heading ~ uniform(-pi, pi)\n3.1 ~ von_mises(heading, 400)
        output degrees = 90 - heading * 180 / pi\noutput east = cos(heading)");
    let periodic = OnSquare(|x| 400.0 * (TAU / 20.0 * (x[0] - 9.9)).cos() - 0.5 * x[1] * x[1]);
    let periodic = jams::sample(&OnCube::new(&periodic), Settings::default()).unwrap();
    let declared = jams::sample(&Beyond(f64::INFINITY, 0.0), Settings::default()).unwrap();
    // At this concentration the circular sd is within a thousandth of one over its root.
    let cases = [
        (&von_mises, 0, 3.1, 0.05),
        (&von_mises, 1, 90.0 - 3.1 * 180.0 / PI, 0.05 * 180.0 / PI),
        (&periodic, 0, 9.9, 0.05 * 20.0 / TAU),
        (&declared, 0, 355.0, 10.0),
    ];
    for (fit, element, mean, sd) in cases {
        let found = fit.summary().parameters[element].circular.unwrap();
        let error = found.mcse.unwrap();
        assert!((found.mean - mean).abs() < 4.0 * error && (found.sd - sd).abs() < 4.0 * error, "{found:?}");
        assert!(error < 0.04 * sd && found.q95 - found.q5 < 4.0 * sd, "{found:?}");
        assert_eq!(fit.summary().explanations[0].parameters[element].circular.unwrap().q95, found.q95);
    }
    assert!(
        von_mises.summary().parameters[2].circular.is_none() && periodic.summary().parameters[1].circular.is_none()
    );
}

#[cfg(target_os = "linux")]
#[test]
fn draws_that_do_not_fit_in_memory_are_thinned_or_refused() {
    let folder = tempfile::tempdir().unwrap();
    let run = |values: usize| {
        let model = folder.path().join("wide.jams");
        std::fs::write(&model, format!("param x ~ normal(0, 1)\noutput y = fill(x, {values})")).unwrap();
        let mut command = std::process::Command::new("sh");
        command.args(["-c", "ulimit -v 400000; exec \"$@\" --seed 1 --threads 1", "sh", env!("CARGO_BIN_EXE_jamsc")]);
        let done = command.arg(model).output().unwrap();
        (done.status.code(), String::from_utf8_lossy(&done.stderr).split_whitespace().collect::<Vec<_>>().join(" "))
    };
    let (thinned, refused) = (run(40_000), run(600_000));
    assert!(thinned.0 == Some(0) && thinned.1.contains("to fit in memory"), "{thinned:?}");
    assert!(refused.0 == Some(1) && refused.1.contains("memory"), "{refused:?}");
}
