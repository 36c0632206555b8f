//! Places a transmitter from its distances to two receivers, which leave two mirror images. A third, far less
//! exact, favours one of them. The data are made up.

use jams_engine::{Evaluator, Rng, Settings, Target, Variable};
use rand::RngExt;

/// A receiver's place, the distance that it measured, and the error of that.
const RANGES: [([f64; 2], f64, f64); 3] = [([0.0, 0.0], 5.0, 0.1), ([6.0, 0.0], 5.0, 0.1), ([3.0, 20.0], 18.0, 4.0)];

#[derive(Clone, Copy)]
struct Transmitter;

impl Target for Transmitter {
    fn dimension(&self) -> usize {
        2
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(*self)
    }

    fn variables(&self) -> Vec<Variable> {
        vec![Variable::parameter("east", &[]), Variable::parameter("north", &[])]
    }
}

impl Evaluator for Transmitter {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let mut total = 0.0;
        for (receiver, measured, error) in RANGES {
            let offset = [point[0] - receiver[0], point[1] - receiver[1]];
            let distance = offset[0].hypot(offset[1]);
            let misfit = (distance - measured) / error;
            total -= 0.5 * misfit * misfit;
            gradient.iter_mut().zip(offset).for_each(|(slope, along)| *slope -= misfit / error * along / distance);
        }
        total
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.log_density_and_gradient(point, &mut [0.0; 2])
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        point.fill_with(|| rng.random_range(-20.0..20.0));
    }
}

fn main() -> Result<(), jams_engine::Error> {
    let posterior = jams_engine::sample(&Transmitter, Settings::default())?;
    let summary = posterior.summary();
    println!("converged: {}", summary.converged);
    for mode in &summary.modes {
        println!("weight {:.2} at {:.2?}", mode.weight, mode.location);
    }
    summary.warnings.iter().for_each(|warning| println!("warning: {}", warning.message));
    Ok(())
}
