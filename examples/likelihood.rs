//! Samples a likelihood that has no gradient, and watches the run.

use jams::{Likelihood, OnCube, Progress, Settings, Watcher};

/// A square was measured as 4, with an error of 0.2, and its root is uniform from -3 to 3.
struct Root;

impl Likelihood for Root {
    fn dimension(&self) -> usize {
        1
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        parameters[0] = 6.0 * cube[0] - 3.0;
    }

    fn log_likelihood(&self, parameters: &[f64]) -> f64 {
        -0.5 * ((parameters[0].powi(2) - 4.0) / 0.2).powi(2)
    }
}

struct Log;

impl Watcher for Log {
    fn observe(&self, progress: &Progress) {
        eprintln!("{:?}, with {} modes", progress.phase, progress.modes);
    }
}

fn main() -> Result<(), jams::Error> {
    println!("{}", jams::sample_watched(&OnCube::new(&Root), Settings::default(), &Log)?);
    Ok(())
}
