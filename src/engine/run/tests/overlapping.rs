//! Weights where hills overlap, edges that a penalty or a failure makes, and pooling.

use super::support::{Formula, assert_evidence, assert_near, has, record, summary};
use crate::posterior::{Record, WarningCode};
use crate::sampler::Settings;
use crate::sampler::tests::mixture::{Mixture, Part};
use crate::target::{Evaluator, Target};

/// A narrow hill at `place`, on the flank of a standard normal one.
fn flank(place: f64) -> Mixture {
    Mixture { parts: vec![Part::ball(0.8, &[0.0], 1.0), Part::ball(0.2, &[place], 0.45)], reach: 4.0 }
}

fn seeded(seed: u64) -> Settings {
    Settings { seed, ..Settings::default() }
}

#[test]
fn the_weight_of_a_hill_that_overlaps_another_varies_between_seeds_only_by_its_error() {
    for (place, explanations) in [(2.2, 1), (3.5, 2)] {
        let summaries: Vec<_> = (1..=8).map(|seed| summary(&flank(place), seeded(seed))).collect();
        let mean = summaries.iter().map(|summary| summary.modes[1].weight).sum::<f64>() / 8.0;
        for summary in summaries {
            assert!(summary.converged && summary.explanations.len() == explanations, "{:?}", summary.warnings);
            assert_near("the weight", summary.modes[1].weight, summary.modes[1].weight_mcse.unwrap(), mean);
        }
    }
}

#[test]
fn pooling_uses_every_draw_in_any_order() {
    let lengths = [None, Some(5000), None, None];
    let runs =
        (1..).zip(lengths).map(|(seed, iterations)| record(&flank(2.2), Settings { iterations, ..seeded(seed) }));
    let records: Vec<Record> = runs.collect();
    let alone: Vec<_> = records.iter().map(Record::summary).collect();
    let pooled = Record::pool(records.clone()).unwrap().summary();
    assert!(pooled.converged, "{:?}", pooled.warnings);
    assert_eq!(pooled.draws, alone.iter().map(|summary| summary.draws).sum::<usize>());
    let mean = alone.iter().map(|summary| summary.draws as f64 * summary.parameters[0].mean).sum::<f64>();
    assert!((pooled.parameters[0].mean - mean / pooled.draws as f64).abs() < 1e-12);
    assert_evidence(&pooled, 0.0);
    assert!(pooled.log_evidence.unwrap().se < alone[0].log_evidence.unwrap().se);
    assert_eq!(Record::pool(records.into_iter().rev().collect()).unwrap().summary(), pooled);
}

#[test]
fn a_huge_penalty_is_an_edge_like_any_other() {
    let slab = Formula(2, |x, gradient| {
        gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = -x);
        if (x[0] + x[1]).abs() < 0.3 { -0.5 * (x[0] * x[0] + x[1] * x[1]) } else { -1e300 }
    });
    let summary = summary(&slab, Settings::default());
    assert!(summary.converged, "{:?}", summary.warnings);
    assert_evidence(&summary, (std::f64::consts::TAU * libm::erf(0.15)).ln());
}

/// A standard normal whose density cannot be worked out above this.
#[derive(Clone, Copy)]
struct FailsAbove(f64);

impl Target for FailsAbove {
    fn dimension(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(*self)
    }
}

impl Evaluator for FailsAbove {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[0] = -point[0];
        self.log_density(point)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        if point[0] > self.0 { f64::NEG_INFINITY } else { -0.5 * point[0] * point[0] }
    }

    fn failure(&mut self) -> Option<String> {
        Some("the solver in line 3 failed".into())
    }
}

#[test]
fn a_failure_is_reported_only_where_the_posterior_has_mass() {
    let [near, far] = [2.0, 7.0].map(|edge| summary(&FailsAbove(edge), Settings::default()));
    assert!(!near.converged && has(&near, WarningCode::Numerical) && near.warnings[0].message.contains("line 3"));
    assert!(far.converged, "{:?}", far.warnings);
}
