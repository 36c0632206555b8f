//! Black boxes with known answers.

use super::support::Unlimited;
use super::support::{Formula, assert_evidence, assert_mean, assert_near, finish, has, record, summary};
use crate::posterior::{Record, Summary, WarningCode};
use crate::run::{Failure, Phase, Run};
use crate::sampler::tests::mixture::{Mixture, Part};
use crate::sampler::{Adaptation, Jumps, Local, Sampler, Settings};
use crate::search::Search;
use crate::target::{Opaque, Target};

/// A run that knows only the modes at these points.
fn run_from(target: &dyn Target, settings: Settings, points: &[Vec<f64>]) -> Run {
    let points: Vec<_> = points.iter().map(|point| (point.clone(), 1)).collect();
    let search = Search::from_points(&Opaque::new(target), settings.search.clone(), settings.seed, &points);
    Run::from_search(&Opaque::new(target), settings, search).unwrap()
}

fn short_paper() -> Settings {
    let mut settings = Settings { iterations: Some(60_000), ..Settings::paper() };
    settings.search.starts = Some(50);
    settings
}

#[track_caller]
fn assert_is_the_unequal_pair(summary: &Summary) {
    assert_eq!(summary.modes.len(), 2);
    let error = summary.modes[0].weight_mcse.unwrap();
    assert!(error < 0.03, "{error}");
    assert_near("the weight", summary.modes[0].weight, error, 0.7);
    assert_mean(summary, 0, 0.4);
    assert!((summary.modes[1].location[0].1 + 1.0).abs() < 1e-3);
    assert!((summary.modes[1].parameters[0].sd.unwrap() / 0.15 - 1.0).abs() < 0.2);
}

#[test]
fn the_default_run_weighs_unequal_modes() {
    for dimension in [1, 10] {
        let summary = summary(&Mixture::unequal_pair(dimension), Settings::default());
        assert!(summary.converged && summary.warnings.is_empty(), "{:?}", summary.warnings);
        assert_is_the_unequal_pair(&summary);
        assert_evidence(&summary, 0.0);
    }
}

#[test]
fn every_kind_of_move_weighs_them_too() {
    let target = Mixture::unequal_pair(3);
    for jumps in [Jumps::Auto, Jumps::Deterministic, Jumps::Gaussian, Jumps::T] {
        for local in [Local::Nuts, Local::T] {
            let summary = summary(&target, Settings { jumps, local, ..Settings::default() });
            assert!(summary.converged, "{jumps:?} {local:?} {:?}", summary.warnings);
            assert_is_the_unequal_pair(&summary);
            assert_evidence(&summary, 0.0);
        }
    }
}

#[test]
fn the_published_algorithms_weigh_them_and_count_only_their_own_evaluations() {
    for adaptation in [Adaptation::Continual, Adaptation::Air] {
        let summary = summary(&Mixture::unequal_pair(3), Settings { adaptation, ..short_paper() });
        assert_is_the_unequal_pair(&summary);
        assert_eq!((summary.burn_in, summary.evaluations.warmup, summary.evaluations.sampling), (3000, 6000, 60_000));
        assert_eq!(summary.log_evidence, None);
        // A jump between exact shapes is accepted with the ratio of the weights.
        assert!((summary.modes[0].jump_acceptance.unwrap() - 3.0 / 7.0).abs() < 0.05);
    }
}

#[test]
fn tempering_gets_the_same_summary() {
    let summary = summary(&Mixture::unequal_pair(1), Settings { sampler: Sampler::Tempering, ..short_paper() });
    assert_is_the_unequal_pair(&summary);
}

#[test]
fn skewed_heavy_modes_that_overlap_are_sampled_rightly() {
    let mut parts = vec![Part::ball(0.6, &[0.0; 4], 1.0), Part::skewed(0.4, &[1.5; 4], 0.4, 0.6)];
    parts[0].degrees = Some(5.0);
    let summary = summary(&Mixture { parts, reach: 3.0 }, Settings::default());
    assert!(summary.converged, "{:?}", summary.warnings);
    // E √(1 + z²) for a standard normal z is 1.354531, by quadrature.
    assert_mean(&summary, 0, 0.4 * (1.5 + 0.4 * 0.6 * 1.354531));
    assert_evidence(&summary, 0.0);
}

#[test]
fn a_hill_under_a_spike_is_found_although_it_has_no_maximum() {
    let parts = vec![Part::ball(0.6, &[0.0; 10], 1.0), Part::ball(0.4, &[0.0; 10], 0.03)];
    let summary = summary(&Mixture { parts, reach: 3.0 }, Settings::default());
    assert!(summary.converged && summary.modes.len() == 2, "{:?}", summary.warnings);
    assert_near("the weight", summary.modes[0].weight, summary.modes[0].weight_mcse.unwrap(), 0.6);
    assert_evidence(&summary, 0.0);
}

#[test]
fn a_cliff_is_sampled_and_is_no_divergence() {
    let exponential = Formula(1, |x, gradient| {
        gradient[0] = -1.0;
        if x[0] > 0.0 { -x[0] } else { f64::NEG_INFINITY }
    });
    let summary = summary(&exponential, Settings::default());
    assert!(summary.converged, "{:?}", summary.warnings);
    assert_mean(&summary, 0, 1.0);
    assert_evidence(&summary, 0.0);
}

#[test]
fn rescaling_a_parameter_changes_nothing() {
    fn log_gammas(x: &[f64], gradient: &mut [f64], scales: [f64; 2]) -> f64 {
        let term = |axis: usize| {
            let plain = x[axis] / scales[axis];
            gradient[axis] = (1.0 - plain.exp()) / scales[axis];
            plain - plain.exp() - scales[axis].ln()
        };
        (0..2).map(term).sum()
    }
    let targets = [Formula(2, |x, g| log_gammas(x, g, [1.0, 1.0])), Formula(2, |x, g| log_gammas(x, g, [1e-6, 1e6]))];
    let [plain, scaled] =
        targets.map(|target| finish(run_from(&target, Settings::default(), &[vec![0.0; 2]]), &target).summary());
    assert!(plain.converged && scaled.converged);
    // The mean of the log of a standard exponential is minus Euler's constant.
    assert_mean(&scaled, 0, -0.577216e-6);
    assert_mean(&scaled, 1, -0.577216e6);
    assert_evidence(&scaled, 0.0);
    assert!(scaled.evaluations.sampling < 2 * plain.evaluations.sampling);
}

#[test]
fn a_skewed_correlated_mode_is_sampled_beyond_the_dense_limit() {
    // Log-gamma coordinates, shifted together by nine times their mean.
    let target = Formula(300, |x, gradient| {
        let shift = 0.9 * x.iter().sum::<f64>() / 300.0;
        gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = 4.0 - 4.0 * (x - shift).exp());
        let pull = 0.9 * gradient.iter().sum::<f64>() / 300.0;
        let log_density = x.iter().zip(&*gradient).map(|(x, slope)| 4.0 * (x - shift) + slope).sum();
        gradient.iter_mut().for_each(|slope| *slope -= pull);
        log_density
    });
    let summary = finish(run_from(&target, Settings::default(), &[vec![0.0; 300]]), &target).summary();
    assert!(summary.converged, "{:?}", summary.warnings);
    // Ten times digamma(4) − log 4.
    assert_mean(&summary, 0, -1.301767);
}

#[test]
fn a_funnel_is_flagged() {
    let funnel = Formula(6, |x, gradient| {
        let (precision, squares) = ((-x[0]).exp(), x[1..].iter().map(|x| x * x).sum::<f64>());
        gradient[0] = -x[0] / 36.0 - 2.5 + 0.5 * precision * squares;
        gradient[1..].iter_mut().zip(&x[1..]).for_each(|(slope, x)| *slope = -precision * x);
        -x[0] * x[0] / 72.0 - 2.5 * x[0] - 0.5 * precision * squares
    });
    let summary = summary(&funnel, Settings { iterations: Some(1000), ..Settings::default() });
    assert!(!summary.converged && has(&summary, WarningCode::NotMixed), "{:?}", summary.warnings);
}

#[test]
fn an_improper_posterior_is_flagged_by_name() {
    let ridge = Formula(2, |x, gradient| {
        gradient.fill(-x[0] - x[1]);
        -0.5 * (x[0] + x[1]).powi(2)
    });
    let mut run = Run::new(&Opaque::new(&ridge), Settings::default()).unwrap();
    while !run.is_finished() {
        run.advance(&Opaque::new(&ridge), &Unlimited).unwrap();
    }
    let summary = run.record(&Opaque::new(&ridge)).summary();
    assert!(!summary.converged && summary.warnings[0].code == WarningCode::Improper);
    assert!(summary.warnings[0].message.contains("x[1] and x[2]"), "{:?}", summary.warnings);
}

#[test]
fn chains_that_never_jump_prove_nothing() {
    let settings = Settings { jump_probability: 0.0, ess: 10.0, ..short_paper() };
    let summary = summary(&Mixture::unequal_pair(3), settings);
    assert!(summary.parameters.iter().all(|row| row.rhat.unwrap() < 1.01));
    assert!(!summary.converged && summary.warnings[0].message.contains("too seldom"), "{:?}", summary.warnings);
}

#[test]
fn jumps_that_nearly_all_fail_are_reported() {
    // Gaussian proposals miss a mode that is this skewed along each of 120 axes.
    let mut target = Mixture::unequal_pair(120);
    target.parts[1].axes.iter_mut().for_each(|axis| axis.skew = 1.5);
    let settings = Settings { jumps: Jumps::Gaussian, iterations: Some(100), ..Settings::default() };
    let summary = finish(run_from(&target, settings, &[vec![-1.0; 120], vec![1.0; 120]]), &target).summary();
    assert!(!summary.converged && has(&summary, WarningCode::PoorJumps), "{:?}", summary.warnings);
}

#[test]
fn a_late_mode_joins_and_earlier_draws_do_not_bias_its_weight() {
    let target = Mixture::unequal_pair(3);
    for settings in [Settings::default(), short_paper()] {
        let known = [vec![1.0; 3]];
        assert_eq!(finish(run_from(&target, settings.clone(), &known), &target).summary().modes.len(), 1);
        let summary =
            finish(run_from(&target, Settings { keep_searching: true, ..settings }, &known), &target).summary();
        assert_is_the_unequal_pair(&summary);
        assert!(!has(&summary, WarningCode::SearchIncomplete));
    }
}

#[test]
fn threads_and_saving_between_steps_change_nothing() {
    let mut target = Mixture::unequal_pair(3);
    target.parts[0].axes[1].skew = 0.5;
    let air = Settings { adaptation: Adaptation::Air, iterations: Some(5000), chains: 2, ..short_paper() };
    let tempering = Settings { sampler: Sampler::Tempering, ..air.clone() };
    for settings in [Settings { keep_searching: true, ..Settings::default() }, air, tempering] {
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let straight = pool(1).install(|| summary(&target, settings.clone()));
        let saved = pool(3).install(|| {
            let mut run = Run::new(&Opaque::new(&target), settings).unwrap();
            while !run.is_finished() {
                let so_far = run.record(&Opaque::new(&target)).summary();
                assert!(!so_far.finished && !so_far.converged);
                run.advance(&Opaque::new(&target), &Unlimited).unwrap();
                run = postcard::from_bytes(&postcard::to_stdvec(&run).unwrap()).unwrap();
            }
            assert_eq!(run.progress().phase, Phase::Finished);
            run.record(&Opaque::new(&target)).summary()
        });
        assert_eq!(straight, saved);
    }
}

#[test]
fn any_number_of_chains_and_iterations_gives_a_summary() {
    for (chains, iterations) in [(1, 1), (1, 5), (3, 2), (9, 30)] {
        let summary = summary(
            &Mixture::unequal_pair(2),
            Settings { chains, iterations: Some(iterations), ..Settings::default() },
        );
        assert_eq!((summary.draws, summary.converged), (chains * iterations, false));
        assert!((summary.modes.iter().map(|mode| mode.weight).sum::<f64>() - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_long_run_is_thinned() {
    let record = record(&Mixture::unequal_pair(1), Settings { iterations: Some(250_000), ..short_paper() });
    assert_eq!((record.summary().draws, record.summary().iterations), (62_500, 250_000));
}

#[test]
fn pooling_matches_modes_and_narrows_the_errors() {
    let target = Mixture::unequal_pair(3);
    let run =
        |seed, iterations| record(&target, Settings { seed, iterations: Some(iterations), ..Settings::default() });
    let records = vec![run(1, 500), run(2, 700), run(3, 500)];
    let (alone, pooled) = (records[0].summary(), Record::pool(records.clone()).unwrap().summary());
    assert_eq!((pooled.chains, pooled.draws, pooled.converged), (12, 6800, true));
    assert_is_the_unequal_pair(&pooled);
    assert_evidence(&pooled, 0.0);
    assert!(pooled.modes[0].weight_mcse < alone.modes[0].weight_mcse);
    assert!(Record::pool(vec![records[0].clone(), records[0].clone()]).unwrap_err().contains("seed 1"));
    let other = record(&Mixture::unequal_pair(2), Settings::default());
    assert!(Record::pool(vec![records[0].clone(), other]).unwrap_err().contains("different parameters"));
}

#[test]
fn pooled_runs_that_found_different_modes_do_not_converge() {
    let target = Mixture::unequal_pair(3);
    let run = |seed, at| finish(run_from(&target, Settings { seed, ..Settings::default() }, &[vec![at; 3]]), &target);
    let pooled = Record::pool(vec![run(1, -1.0), run(2, 1.0)]).unwrap().summary();
    assert_eq!((pooled.modes.len(), pooled.converged), (2, false));
    assert_evidence(&pooled, 0.0);
}

#[test]
fn a_density_that_is_zero_everywhere_fails() {
    let target = Formula(2, |_, _| f64::NEG_INFINITY);
    let mut run = Run::new(&Opaque::new(&target), Settings::default()).unwrap();
    assert_eq!(
        (0..10_000).find_map(|_| run.advance(&Opaque::new(&target), &Unlimited).err()),
        Some(Failure::NoFiniteStart)
    );
}
