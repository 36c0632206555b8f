//! Running a target to its end as a black box, and comparing its summary with the truth.

use crate::posterior::{Record, Summary, WarningCode};
use crate::run::{Clock, Run};
use crate::sampler::Settings;
use crate::target::{Evaluator, Opaque, Target};

/// Every comparison with the truth allows this many standard errors.
const ERRORS: f64 = 4.0;

/// A target given as a function that writes the gradient and gives the log density.
#[derive(Clone, Copy)]
pub struct Formula(pub usize, pub fn(&[f64], &mut [f64]) -> f64);

impl Target for Formula {
    fn dimension(&self) -> usize {
        self.0
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(*self)
    }
}

impl Evaluator for Formula {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.1(point, gradient)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.1(point, &mut vec![0.0; self.0])
    }
}

pub fn finish(mut run: Run, target: &dyn Target) -> Record {
    while !run.is_finished() {
        run.advance(&Opaque::new(target), &Unlimited).unwrap();
    }
    run.record(&Opaque::new(target))
}

pub fn record(target: &dyn Target, settings: Settings) -> Record {
    finish(Run::new(&Opaque::new(target), settings).unwrap(), target)
}

pub fn summary(target: &dyn Target, settings: Settings) -> Summary {
    record(target, settings).summary()
}

pub fn has(summary: &Summary, code: WarningCode) -> bool {
    summary.warnings.iter().any(|warning| warning.code == code)
}

#[track_caller]
pub fn assert_near(what: &str, estimate: f64, error: f64, truth: f64) {
    assert!((estimate - truth).abs() <= ERRORS * error, "{what} is {estimate} ± {error}, not {truth}");
}

#[track_caller]
pub fn assert_mean(summary: &Summary, index: usize, truth: f64) {
    let row = &summary.parameters[index];
    assert_near(&row.name, row.mean, row.mcse.unwrap(), truth);
}

#[track_caller]
pub fn assert_evidence(summary: &Summary, truth: f64) {
    let evidence = summary.log_evidence.unwrap();
    assert!(evidence.se < 0.05, "{evidence:?}");
    assert_near("the log evidence", evidence.estimate, evidence.se, truth);
}

/// The clock of a run that nothing stops.
pub struct Unlimited;

impl Clock for Unlimited {
    fn says_stop(&self) -> bool {
        false
    }

    fn share_used(&self) -> f64 {
        0.0
    }
}
