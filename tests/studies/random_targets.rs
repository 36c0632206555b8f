//! The default run on random mixtures whose weights are known: how often is it right, and if not, does it say so?

use jams::{Summary, Target};
use rand::RngExt;
use rand_distr::{Gamma, StandardNormal};

use crate::mixture::{Axis, Mixture, Part};
use crate::{Stream, default_run, stream};

const TARGETS: u64 = 200;

/// A run is right if each weight, and the sum of the weights of missed modes, is within three times the standard error
/// that a converged run promises, and the log evidence, if it gives one, is within 0.15.
const WEIGHT_TOLERANCE: f64 = 0.03;
const EVIDENCE_TOLERANCE: f64 = 0.15;

fn log_uniform(rng: &mut Stream, low: f64, high: f64) -> f64 {
    rng.random_range(low.ln()..high.ln()).exp()
}

/// From 2 to 30 modes in 2 to 100 dimensions. Half the targets have Student t tails, and half are skewed.
/// `spread` gives, for a dimension, the standard deviation of the logs of the modes' sizes.
fn random_target(rng: &mut Stream, spread: fn(f64) -> f64) -> Mixture {
    let (count, dimension) = (log_uniform(rng, 2.0, 31.0) as usize, log_uniform(rng, 2.0, 101.0) as usize);
    let degrees = rng.random_bool(0.5).then(|| rng.random_range(4.0..12.0));
    let most_skew = if rng.random_bool(0.5) { 0.4 } else { 0.0 };
    let reach = 20.0 * (count as f64).powf(1.0 / dimension as f64);
    let mut parts: Vec<Part> = Vec::new();
    while parts.len() < count {
        let size = (rng.sample::<f64, _>(StandardNormal) * spread(dimension as f64)).exp().min(1.5);
        let axis = |index: usize| Axis {
            centre: rng.random_range(-reach..reach),
            scale: size * log_uniform(rng, 0.4, 1.6),
            correlation: if index == 0 { 0.0 } else { rng.random_range(-0.7..0.7) },
            skew: most_skew * rng.random_range(-1.0..1.0),
        };
        let axes: Vec<Axis> = (0..dimension).map(axis).collect();
        if parts.iter().all(|part| distance(part, axes.iter().map(|axis| axis.centre)) > 15.0) {
            parts.push(Part { weight: rng.sample(Gamma::new(1.5, 1.0).unwrap()), degrees, axes });
        }
    }
    let total: f64 = parts.iter().map(|part| part.weight).sum();
    parts.iter_mut().for_each(|part| part.weight /= total);
    Mixture { parts, reach }
}

fn distance(part: &Part, point: impl Iterator<Item = f64>) -> f64 {
    part.axes.iter().zip(point).map(|(axis, value)| (value - axis.centre).powi(2)).sum::<f64>().sqrt()
}

/// The largest error in a weight, and the total weight of the parts that no mode lies nearest to.
fn errors(target: &Mixture, summary: &Summary) -> (f64, f64) {
    let mut found = vec![None; target.parts.len()];
    for mode in &summary.modes {
        let distances = target.parts.iter().map(|part| distance(part, mode.location.iter().map(|(_, value)| *value)));
        let (nearest, _) = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        *found[nearest].get_or_insert(0.0) += mode.weight;
    }
    let pairs = || found.iter().zip(&target.parts);
    let largest = pairs().map(|(found, part)| (found.unwrap_or(0.0) - part.weight).abs()).fold(0.0, f64::max);
    (largest, pairs().map(|(found, part)| if found.is_none() { part.weight } else { 0.0 }).sum())
}

#[test]
#[ignore = "200 runs, some of them long"]
fn random_targets_of_like_widths_are_right_when_every_mode_is_found() {
    // Log volumes have a spread of over √d.
    study(|dimension| dimension.sqrt().recip());
}

#[test]
#[ignore = "200 runs, some of them long"]
fn random_targets_of_any_widths_are_right_when_every_mode_is_found() {
    // Narrow Gaussians then have next to no basin to be found by.
    study(|_| 1.0);
}

fn study(spread: fn(f64) -> f64) {
    let (mut right, mut right_but_flagged, mut flagged, mut unflagged) = (0, 0, 0, 0);
    let mut wrong_with_every_mode = 0;
    for seed in 1..=TARGETS {
        let target = random_target(&mut stream(seed), spread);
        let fit = default_run(&target, seed);
        let summary = fit.summary();
        let (largest, missed) = errors(&target, summary);
        let evidence = summary.log_evidence.map_or(0.0, |evidence| evidence.estimate);
        let is_right = largest.max(missed) < WEIGHT_TOLERANCE && evidence.abs() < EVIDENCE_TOLERANCE;
        *match (is_right, summary.converged) {
            (true, true) => &mut right,
            (true, false) => &mut right_but_flagged,
            (false, false) => &mut flagged,
            (false, true) => &mut unflagged,
        } += 1;
        wrong_with_every_mode += u64::from(!is_right && missed == 0.0);
        let (part, codes) = (&target.parts[0], summary.warnings.iter().map(|warning| warning.code.name()));
        println!(
            "{seed:3} {} d={} modes={}/{} t={:.0} skew={} error={largest:.3} missed={missed:.3} evidence={evidence:+.2} \
             starts={} evaluations={}+{}+{} {:?}",
            if is_right { "right" } else { "WRONG" },
            target.dimension(),
            summary.modes.len(),
            target.parts.len(),
            part.degrees.unwrap_or(f64::INFINITY),
            part.axes[0].skew != 0.0,
            summary.search.starts,
            summary.evaluations.search,
            summary.evaluations.warmup,
            summary.evaluations.sampling,
            codes.collect::<Vec<_>>(),
        );
    }
    println!("right: {right} and {right_but_flagged} more with a flag; wrong: {flagged} flagged and {unflagged} not");
    println!("wrong although every mode was found: {wrong_with_every_mode}");
    // Modes that the search misses are a stated limit; the counts above measure it.
    assert!(100 * wrong_with_every_mode <= TARGETS);
}
