//! Runs that sample one copy of each mode, against exact answers and against runs that sample every copy.

use std::f64::consts::TAU;

use jams::summary::WarningCode;
use jams::{Fit, Settings, Target};
use jams_engine::math::statistics::log_sum_exp;

/// Every comparison with the truth allows this many standard errors.
const ERRORS: f64 = 4.0;

#[track_caller]
fn assert_near(what: &str, estimate: f64, error: f64, truth: f64) {
    assert!((estimate - truth).abs() <= ERRORS * error, "{what} is {estimate} ± {error}, not {truth}");
}

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

fn fit(model: &str, settings: Settings) -> Fit {
    jams::sample(&jams::compile(model, &jams::Data::new()).unwrap(), settings).unwrap()
}

fn mixture(rows: &[f64], components: usize) -> String {
    format!(
        "param w: simplex[{components}] ~ dirichlet(fill(1, {components}))
         param mu: real[{components}] ~ normal(0, 5)
         {rows:?} ~ mixture(w[k] => normal(mu[k], 1) for k in 1:{components})
         output density = sum(w * exp(logpdfs(normal(mu, 1), 0.5)))"
    )
}

/// The sum over every assignment of the rows, with the weights and the means integrated out.
fn exact_log_evidence(rows: &[f64], components: usize) -> f64 {
    let of_assignment = |code: usize| {
        let of_component = |component: usize| {
            let is_own = |row: &usize| code / components.pow(*row as u32) % components == component;
            let own: Vec<f64> = (0..rows.len()).filter(is_own).map(|row| rows[row]).collect();
            let (count, sum, squares) =
                (own.len() as f64, own.iter().sum::<f64>(), own.iter().map(|y| y * y).sum::<f64>());
            let normal = count * TAU.ln() + (1.0 + 25.0 * count).ln() + squares - sum * sum / (count + 0.04);
            libm::lgamma(1.0 + count) - 0.5 * normal
        };
        (0..components).map(of_component).sum::<f64>()
    };
    let total = log_sum_exp((0..components.pow(rows.len() as u32)).map(of_assignment));
    total + libm::lgamma(components as f64) - libm::lgamma((components + rows.len()) as f64)
}

#[test]
fn empty_and_overlapping_components_leave_the_evidence_and_the_means_right() {
    let rows = [-6.0, -5.0, 0.3, 1.0];
    for components in [2, 5] {
        let fit = fit(&mixture(&rows, components), Settings::default());
        let (summary, truth) = (fit.summary(), exact_log_evidence(&rows, components));
        assert!(
            summary.converged && summary.warnings.iter().any(|warning| warning.code == WarningCode::LabelSwitching),
            "{:?}",
            summary.warnings
        );
        let evidence = summary.log_evidence.unwrap();
        assert!(evidence.se < 0.05, "{evidence:?}");
        assert_near("the log evidence", evidence.estimate, evidence.se, truth);
        let density = summary.parameters.last().unwrap();
        let predictive = (exact_log_evidence(&[&rows[..], &[0.5]].concat(), components) - truth).exp();
        assert_near("the density", density.mean, density.mcse.unwrap(), predictive);
        let weight = &summary.parameters[0];
        assert_near("a weight", weight.mean, weight.mcse.unwrap(), 1.0 / components as f64);
    }
}

#[test]
fn every_image_is_listed_until_there_are_too_many_and_the_explanation_has_one_labelling() {
    let model = mixture(&[-10.2, -9.8, -10.0, 0.1, -0.1, 0.0, 9.9, 10.1, 10.0], 3);
    for (max_modes, rows) in [(1000, 6), (5, 1)] {
        let mut settings = Settings::default();
        settings.search.max_modes = max_modes;
        let fit = fit(&model, settings);
        let (summary, explanation) = (fit.summary(), &fit.summary().explanations[0]);
        assert!(summary.converged && explanation.weight > 0.99, "{:?}", summary.warnings);
        assert_eq!((explanation.copies, explanation.modes.len()), (6.0, rows));
        assert!((summary.modes[0].weight * rows as f64 - explanation.weight).abs() < 1e-12);
        let means = explanation.parameters[3..6].iter().map(|row| row.mean.round());
        assert_eq!(means.collect::<Vec<_>>(), [-10.0, 0.0, 10.0]);
        for mode in &summary.modes[..rows] {
            assert!((3..6).all(|element| (mode.parameters[element].mean - mode.location[element].1).abs() < 0.3));
        }
        assert_near("mu[1]", summary.parameters[3].mean, summary.parameters[3].mcse.unwrap(), 0.0);
    }
}

#[test]
fn the_log_density_of_a_draw_is_that_of_the_model_as_written() {
    let model = jams::compile(&mixture(&[-6.0, 0.0, 6.0], 3), &jams::Data::new()).unwrap();
    let fit = jams::sample(&model, settings(|it| it.iterations = Some(20))).unwrap();
    let (mut evaluator, mut point) = (model.evaluator(), [0.0; 5]);
    let columns: Vec<_> = fit.summary().parameters.iter().map(|row| fit.draws(&row.name).unwrap()).collect();
    for (draw, log_density) in fit.log_densities().into_iter().enumerate() {
        let values: Vec<f64> = columns.iter().map(|column| column[draw]).collect();
        assert!(evaluator.locate(&values, &mut point));
        assert!((evaluator.log_density(&point) - log_density).abs() < 1e-6);
    }
}

#[test]
fn signs_and_circles_give_what_sampling_every_copy_does() {
    let model = "
        param a, b ~ normal(0, 2)
        param phase ~ uniform(-pi, pi)
        2 ~ normal(a * b, 0.3)
        0.5 ~ normal(a^2 - b^2, 0.5)
        [3.0, -2.5] ~ von_mises(phase, 1)
        output size = abs(a)
        output west = cos(phase)";
    let [with, without] = [true, false].map(|structure| fit(model, settings(|it| it.structure = structure)));
    let (with, without) = (with.summary(), without.summary());
    assert!(with.converged && without.converged, "{:?} {:?}", with.warnings, without.warnings);
    assert_eq!((with.explanations.len(), with.explanations[0].copies), (1, 2.0));
    for (one, other) in with.parameters.iter().zip(&without.parameters) {
        assert_near(&one.name, one.mean, one.mcse.unwrap().hypot(other.mcse.unwrap()), other.mean);
    }
    let (one, other) = (with.log_evidence.unwrap(), without.log_evidence.unwrap());
    assert_near("the log evidence", one.estimate, one.se.hypot(other.se), other.estimate);
}
