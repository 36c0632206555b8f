//! Small models on made-up numbers, and points at which to look at them.

use jams_engine::random::stream;
use jams_engine::target::Target;
use rand::RngExt;

use crate::{Data, Model};

const DATA: &str = "
    let N = 12
    let t = [i + 0.3 * sin(7 * i) for i in 1:N]
    let y = [3 * sin(1.3 * i) + 0.1 * i for i in 1:N]
    let error = [1 + 0.5 * cos(i) for i in 1:N]
    let group = [1 + mod(i, 6) for i in 1:N]
";

/// Lines may be parted by semicolons.
pub fn model(text: &str) -> Model {
    let lines = format!("{DATA}{}\n", text.replace(';', "\n"));
    crate::compile(&lines, &Data::new()).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

pub fn notes(text: &str) -> String {
    model(text).structure().unwrap().notes().join("; ")
}

pub fn points(target: &dyn Target) -> Vec<Vec<f64>> {
    let mut rng = stream(3, "test points", 0);
    (0..4).map(|_| (0..target.dimension()).map(|_| rng.random_range(-1.2..1.2)).collect()).collect()
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64, context: &str) {
    assert!((actual - expected).abs() <= tolerance * (1.0 + expected.abs()), "{actual} is not {expected}: {context}");
}

/// Compares the gradient with differences of the density.
pub fn assert_gradient(evaluator: &mut dyn crate::Evaluator, point: &[f64], context: &str) {
    let mut gradient = vec![0.0; point.len()];
    let height = evaluator.log_density_and_gradient(point, &mut gradient);
    assert_close(evaluator.log_density(point), height, 1e-12, context);
    for (coordinate, &slope) in gradient.iter().enumerate() {
        let mut at = |step: f64| {
            let mut moved = point.to_vec();
            moved[coordinate] += step;
            evaluator.log_density(&moved)
        };
        assert_close(slope, (at(1e-6) - at(-1e-6)) / 2e-6, 1e-5, context);
    }
}
