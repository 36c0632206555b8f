//! Tuning the leapfrog step.

use serde::{Deserialize, Serialize};

/// The mean acceptance of a trajectory's points that tuning aims at: the usual figure for NUTS.
const TARGET_ACCEPTANCE: f64 = 0.8;

/// In whitened coordinates the leapfrog is unstable from a step of 2.
const LONGEST_STEP: f64 = 1.5;

/// Stochastic approximation on the log step. The gain falls only when the error changes sign (Kesten's rule), so a
/// step that is far off moves fast, and a good first guess is not thrown away as dual averaging would.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StepTuner {
    pub step: f64,
    crossings: u32,
    last_error: f64,
}

impl StepTuner {
    pub fn new(step: f64) -> Self {
        Self { step: step.min(LONGEST_STEP), crossings: 0, last_error: 0.0 }
    }

    pub fn observe(&mut self, acceptance: f64) {
        let error = acceptance - TARGET_ACCEPTANCE;
        self.crossings += u32::from(error * self.last_error < 0.0);
        self.last_error = error;
        // The error is at most 0.2 upwards, which alone would take too long to mend a tiny step.
        let hurry = if self.crossings == 0 && acceptance > 0.99 { 3.0 } else { 1.0 };
        let gain = hurry * 3.0 / (3.0 + f64::from(self.crossings));
        self.step = (self.step * (gain * error).exp()).clamp(1e-12, LONGEST_STEP);
    }
}
