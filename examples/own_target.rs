//! Samples a density written in Rust: a particle in a tilted double well, with a second coordinate tied to it.

use jams::{Evaluator, Settings, Target, Variable};

#[derive(Clone, Copy)]
struct DoubleWell {
    barrier: f64,
    tilt: f64,
}

impl Target for DoubleWell {
    fn dimension(&self) -> usize {
        2
    }

    /// Each thread gets its own evaluator. This one needs no working memory, so it is a copy.
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(*self)
    }

    fn variables(&self) -> Vec<Variable> {
        vec![Variable::parameter("x", &[]), Variable::parameter("y", &[])]
    }
}

impl Evaluator for DoubleWell {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let (x, y) = (point[0], point[1]);
        gradient[0] = -4.0 * self.barrier * x * (x * x - 1.0) + self.tilt + (y - x);
        gradient[1] = x - y;
        self.log_density(point)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        let (x, y) = (point[0], point[1]);
        -self.barrier * (x * x - 1.0).powi(2) + self.tilt * x - 0.5 * (y - x).powi(2)
    }
}

fn main() -> Result<(), jams::Error> {
    let fit = jams::sample(&DoubleWell { barrier: 50.0, tilt: 0.5 }, Settings::default())?;
    for mode in &fit.summary().modes {
        println!("weight {:.2} at {:.2?}", mode.weight, mode.location);
    }
    println!("\n{fit}");
    Ok(())
}
