//! Nominal 95% intervals must cover the truth about that often, although runs stop when their diagnostics look good.

use std::path::Path;

use jams::{Data, Target};

use crate::mixture::{Mixture, Part};
use crate::{default_run, stream};

const SEEDS: u64 = 100;

/// Honest intervals fall below this with a chance of 0.0015.
const LEAST_COVERED: usize = 88;

/// `truths` are the second mode's weight, the mean of `name`, and the log evidence.
fn assert_covers(title: &str, target: &dyn Target, name: &str, truths: [f64; 3]) {
    let mut scores = [const { Vec::new() }; 3];
    for seed in 1..=SEEDS {
        let fit = default_run(target, seed);
        let (summary, mode) = (fit.summary(), &fit.summary().modes[1]);
        let row = summary.parameters.iter().find(|row| row.name == name).unwrap();
        let evidence = summary.log_evidence.unwrap();
        let figures =
            [(mode.weight, mode.weight_mcse.unwrap()), (row.mean, row.mcse.unwrap()), (evidence.estimate, evidence.se)];
        for ((scores, (estimate, error)), truth) in scores.iter_mut().zip(figures).zip(truths) {
            scores.push((estimate - truth) / error);
        }
    }
    let covered = |scores: &[f64], width: f64| scores.iter().filter(|score| score.abs() < width).count();
    let bias = |scores: &[f64]| scores.iter().sum::<f64>() / SEEDS as f64;
    for (what, scores) in ["weight", "mean", "evidence"].iter().zip(&scores) {
        println!(
            "{title}, {what}: {} of {SEEDS} covered; mean error {:+.2} standard errors",
            covered(scores, 1.96),
            bias(scores)
        );
    }
    for scores in &scores {
        assert!(covered(scores, 1.96) >= LEAST_COVERED);
        assert!(covered(scores, 0.98) < LEAST_COVERED, "intervals of half the width should fail");
        assert!(bias(scores).abs() < 4.0 / (SEEDS as f64).sqrt());
    }
}

#[test]
#[ignore = "100 runs"]
fn intervals_cover_on_two_unequal_gaussians() {
    let target = Mixture::unequal_pair(10);
    let mut rng = stream(1);
    let narrow = (0..100_000).filter(|_| target.draw(&mut rng).iter().sum::<f64>() < 0.0).count();
    assert!(narrow.abs_diff(30_000) < 600, "exact draws should bear the truths out");
    assert_covers("two Gaussians", &target, "x[1]", [0.3, 0.4, 0.0]);
}

#[test]
#[ignore = "100 runs, on the published table in the folder JAMS_DATA"]
fn intervals_cover_on_loh() {
    let folder = std::env::var_os("JAMS_DATA").expect("JAMS_DATA should name the folder of the published tables");
    let data = Data::new().file(Path::new(&folder).join("loh.csv"));
    let model = jams::compile_file(concat!(env!("CARGO_MANIFEST_DIR"), "/models/loh.jams"), &data).unwrap();
    // By quadrature. The weight is the probability that pi1 is above a half.
    assert_covers("LOH", &model, "pi2", [0.0292, 0.61476, -94.5058]);
}

/// Where hills overlap there is no truth but the long run, so that is the mean over all seeds.
fn assert_weights_cover(title: &str, target: &dyn Target) {
    let weights = |seed| {
        let summary = default_run(target, seed).summary().clone();
        let explanations = summary.explanations.iter().map(|row| (row.weight, row.weight_mcse.unwrap()));
        let modes = summary.modes.iter().enumerate().filter(|(place, mode)| mode.group == *place);
        [explanations.collect::<Vec<_>>(), modes.map(|(_, row)| (row.weight, row.weight_mcse.unwrap())).collect()]
    };
    let runs: Vec<_> = (1..=SEEDS).map(weights).collect();
    let mut least = usize::MAX;
    for (kind, what) in ["explanation", "mode"].into_iter().enumerate() {
        for rank in 0..runs.iter().map(|run| run[kind].len()).max().unwrap() {
            let figures = || runs.iter().map(|run| run[kind].get(rank).copied().unwrap_or_default());
            let long_run = figures().map(|(weight, _)| weight).sum::<f64>() / SEEDS as f64;
            let covered = figures().filter(|(weight, error)| (weight - long_run).abs() <= 1.96 * error).count();
            println!("{title}, {what} {} of weight {long_run:.4}: {covered} of {SEEDS} covered", rank + 1);
            least = least.min(covered);
        }
    }
    assert!(least >= LEAST_COVERED);
}

#[test]
#[ignore = "200 runs"]
fn weights_cover_on_overlapping_hills() {
    for place in [2.2, 3.5] {
        let parts = vec![Part::ball(0.8, &[0.0], 1.0), Part::ball(0.2, &[place], 0.45)];
        assert_weights_cover(&format!("a hill at {place}"), &Mixture { parts, reach: 4.0 });
    }
}

#[test]
#[ignore = "100 runs"]
fn weights_cover_on_the_galaxies() {
    let model = jams::compile_file(concat!(env!("CARGO_MANIFEST_DIR"), "/models/galaxies.jams"), &Data::new());
    assert_weights_cover("galaxies", &model.unwrap());
}
