//! Likelihoods with values only, whose evidence and moments are known.

use std::f64::consts::{PI, TAU};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::{Run, sample};
use crate::posterior::Posterior;
use crate::run::{Clock, working_form};
use crate::{Likelihood, OnCube, Settings, Variable};

/// On a box from -10 to 10, whose odd sides run backwards.
struct InBox<F> {
    sides: usize,
    log_likelihood: F,
    at_once: usize,
}

fn in_box<F: Fn(&[f64]) -> f64 + Sync>(sides: usize, log_likelihood: F) -> InBox<F> {
    InBox { sides, log_likelihood, at_once: usize::MAX }
}

impl<F: Fn(&[f64]) -> f64 + Sync> Likelihood for InBox<F> {
    fn dimension(&self) -> usize {
        self.sides
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        for (side, (x, place)) in parameters.iter_mut().zip(cube).enumerate() {
            *x = (20.0 * place - 10.0) * if side % 2 == 0 { 1.0 } else { -1.0 };
        }
    }

    fn log_likelihood(&self, x: &[f64]) -> f64 {
        (self.log_likelihood)(x)
    }

    fn points_at_once(&self) -> usize {
        self.at_once
    }

    fn blob(&self) -> Option<Variable> {
        Some(Variable::output("sum", &[]))
    }

    fn log_likelihood_with_blob(&self, x: &[f64], blob: &mut [f64]) -> f64 {
        blob[0] = x.iter().sum();
        self.log_likelihood(x)
    }
}

fn normal(x: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * (((x - mean) / sd).powi(2) + TAU.ln()) - sd.ln()
}

fn banana(x: &[f64]) -> f64 {
    normal(x[0], 0.3, 0.7) + normal(x[1], x[0] * x[0] - 6.0, 0.02) + normal(x[2], 1.0, 0.3)
}

fn fit(likelihood: &dyn Likelihood, seed: u64) -> Posterior {
    let fit = sample(&OnCube::new(likelihood), Settings { seed, ..Settings::default() }).unwrap();
    assert!(fit.summary.converged, "{:?}", fit.summary.warnings);
    fit
}

/// The error of the log evidence in standard errors, given the log of the likelihood's integral over the box.
fn score(fit: &Posterior, sides: usize, log_integral: f64) -> f64 {
    let found = fit.summary.log_evidence.unwrap();
    (found.estimate + sides as f64 * 20f64.ln() - log_integral) / found.se
}

#[test]
fn the_stated_errors_cover_the_spread_over_seeds_on_a_thin_curved_ridge() {
    const SEEDS: u64 = 12;
    let scores = |seed| {
        let fit = fit(&in_box(3, banana), seed);
        assert!(fit.summary.evaluations.total < 30_000, "{:?}", fit.summary.evaluations);
        let bent = &fit.summary.parameters[1];
        [score(&fit, 3, 0.0), (bent.mean - (0.09 + 0.49 - 6.0)) / bent.mcse.unwrap()]
    };
    let scores: Vec<[f64; 2]> = (0..SEEDS).map(scores).collect();
    for figure in 0..2 {
        // The 99.9% points of a normal mean, and of a chi-square with 12 degrees of freedom.
        let sum = |power| scores.iter().map(|scores| scores[figure].powi(power)).sum::<f64>();
        assert!(sum(1).abs() < 3.3 * (SEEDS as f64).sqrt() && sum(2) < 32.9, "{scores:?}");
    }
}

#[test]
fn two_needles_behind_a_wall_get_their_weights() {
    let needle =
        |x: &[f64], centre: [f64; 3], sd| x.iter().zip(centre).map(|(x, centre)| normal(*x, centre, sd)).sum::<f64>();
    let needles = in_box(3, |x| {
        let logs = [0.4f64.ln() + needle(x, [3.0, -2.0, 5.0], 1e-3), 0.6f64.ln() + needle(x, [-4.0, 6.0, 1.0], 2e-3)];
        // The wall halves the first.
        if x[0] > 3.0 { f64::NEG_INFINITY } else { crate::math::statistics::log_sum_exp(logs.into_iter()) }
    });
    let fit = fit(&needles, 0);
    let heavier = &fit.summary.explanations[0];
    assert!((heavier.weight - 0.75).abs() < 4.0 * heavier.weight_mcse.unwrap(), "{heavier:?}");
    assert!(score(&fit, 3, 0.8f64.ln()).abs() < 4.0);
}

#[test]
fn components_are_exchanged_across_sides_that_run_opposite_ways() {
    let pair = |a, b| normal(a, -2.0, 0.1) + normal(b, 3.0, 0.2);
    let either = |x: &[f64]| crate::math::statistics::log_sum_exp([pair(x[0], x[1]), pair(x[1], x[0])].into_iter());
    let fit = fit(&in_box(2, either), 0);
    assert_eq!((fit.summary.explanations.len(), fit.summary.explanations[0].copies), (1, 2.0));
    assert!(score(&fit, 2, 2f64.ln()).abs() < 4.0);
    let [first, second, sums] = ["x[1]", "x[2]", "sum"].map(|name| fit.draws(name).unwrap());
    assert!(first.iter().zip(second).zip(sums).all(|((a, b), sum)| a + b == sum));
    let above = first.iter().filter(|x| **x > 0.0).count() as f64 / first.len() as f64;
    assert!((above - 0.5).abs() < 4.0 * (0.25 / 1000f64).sqrt(), "{above}");
}

#[test]
fn a_band_that_winds_round_a_torus_is_one_explanation() {
    let fit = fit(&in_box(2, |x| 30.0 * ((PI / 10.0 * (x[0] + x[1]) - 1.0).cos() - 1.0)), 0);
    // The asymptotic series of the scaled Bessel function.
    let mean = (1.0 + 1.0 / 240.0 + 9.0 / 115_200.0) / (TAU * 30.0).sqrt();
    assert!(score(&fit, 2, (400.0 * mean).ln()).abs() < 4.0);
    assert_eq!(fit.summary.explanations.len(), 1);
}

/// The phase repeats in half a turn, and goes round nine times over the likely values of the first parameter.
#[test]
fn a_phase_that_winds_with_another_parameter_is_followed_in_few_calls() {
    let phase = |x: &[f64]| 100.0 * ((PI / 5.0 * x[1] - 14.0 * x[0] - x[0] * x[0]).cos() - 1.0);
    let mean = (1.0 + 1.0 / 800.0) / (TAU * 100.0).sqrt();
    for seed in 0..3 {
        let fit = fit(&in_box(3, |x| normal(x[0], 0.4, 1.0) + phase(x) + normal(x[2], x[0], 0.1)), seed);
        assert!(score(&fit, 3, (20.0 * mean).ln()).abs() < 4.0 && fit.summary.evaluations.total < 30_000);
        let (first, phases) = (&fit.summary.parameters[0], fit.draws("x[2]").unwrap());
        assert!((first.mean - 0.4).abs() < 4.0 * first.mcse.unwrap(), "{first:?}");
        let above = phases.iter().filter(|x| **x > 0.0).count() as f64 / phases.len() as f64;
        assert!((above - 0.5).abs() < 4.0 * (0.25 / 1000f64).sqrt(), "{above}");
    }
}

#[test]
fn a_narrow_hill_that_few_climbs_reach_in_twenty_dimensions_is_found_again() {
    let hill = |x: &[f64], centre: f64, variance: f64| {
        let sign = |side: usize| if side.is_multiple_of(2) { 1.0 } else { -1.0 };
        x.iter().enumerate().map(|(side, x)| normal(sign(side) * x, centre, variance.sqrt())).sum::<f64>()
    };
    let hills =
        in_box(20, |x| crate::math::statistics::log_sum_exp([hill(x, -2.0, 0.8944), hill(x, 2.0, 1.7889)].into_iter()));
    let fit = fit(&hills, 1);
    let heavier = &fit.summary.explanations[0];
    assert!((heavier.weight - 0.5).abs() < 4.0 * heavier.weight_mcse.unwrap(), "{heavier:?}");
    assert!(score(&fit, 20, 2f64.ln()).abs() < 4.0);
}

/// The signal is strong enough that no alias has any weight.
#[test]
fn a_frequency_among_thousands_of_peaks_is_found_at_any_phase() {
    let times: Vec<f64> = (1..=50).map(|night| 300.0 * f64::from(night * night).sin()).collect();
    for (seed, phase) in (0..).zip([0.3, 1.9, 4.0]) {
        let y: Vec<f64> = times.iter().map(|t| (7.3 * t + phase).cos() + 0.5 * (t * t).sin()).collect();
        let sinusoid = in_box(3, |x| {
            let mean = |t: f64| 0.2 * (x[1] * ((x[0] + 11.0) * t).cos() + x[2] * ((x[0] + 11.0) * t).sin());
            times.iter().zip(&y).map(|(t, y)| normal(*y, mean(*t), 0.5)).sum()
        });
        let found = &fit(&sinusoid, seed).summary.parameters[0];
        assert!((found.mean + 11.0 - 7.3).abs() < 4.0 * found.sd && found.sd < 1e-3, "{found:?}");
    }
}

struct Flag(AtomicBool);

impl Clock for Flag {
    fn says_stop(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    fn share_used(&self) -> f64 {
        0.0
    }
}

#[test]
fn stops_that_spoil_values_and_saves_within_a_batch_change_nothing() {
    let (flag, calls) = (Flag(false.into()), AtomicUsize::new(0));
    let spoilt = |x: &[f64]| {
        flag.0.fetch_or(calls.fetch_add(1, Ordering::Relaxed) % 1500 == 1499, Ordering::Relaxed);
        if flag.says_stop() { f64::NEG_INFINITY } else { banana(x) }
    };
    let likelihood = InBox { at_once: 100, ..in_box(3, spoilt) };
    let target = OnCube::new(&likelihood);
    let form = working_form(&target, &Settings::default());
    let (mut run, mut stops) = (Run::new(&*form, Settings::default()).unwrap(), 0);
    while !run.is_finished() {
        run.advance(&*form, &flag).unwrap();
        if flag.0.swap(false, Ordering::Relaxed) {
            assert!(!run.record(&*form).summary().converged);
            (run, stops) = (postcard::from_bytes(&postcard::to_stdvec(&run).unwrap()).unwrap(), stops + 1);
        }
    }
    let (stopped, whole) = (Posterior::new(run.record(&*form)), fit(&in_box(3, banana), 0));
    assert!(stops > 3 && stopped.draws("x[2]") == whole.draws("x[2]"));
    assert_eq!(stopped.summary.evaluations, whole.summary.evaluations);
}
