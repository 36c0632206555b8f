//! Nominal 95% intervals must cover the truth about that often, although runs stop when their diagnostics look good.

use std::path::Path;

use jams::{Data, Target};

use crate::mixture::Mixture;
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
