//! The far end of tempering, where the prior has no say: a climb of the likelihood alone.
//!
//! A narrow well that is just deep enough to hold mass is a first-order transition. No power puts particles near it, and
//! from nearly everywhere the prior's slope hides its own. But the likelihood's slope points at it, however slight.

use crate::math::slices::{add_scaled, dot};
use crate::search::density::Density;
use crate::search::shape::Shape;

/// Each leg ends within about a fifth of its length from the top of its line, so these narrow the prior a thousandfold.
const LEGS: usize = 5;
/// The lengths that a leg may have, as multiples of the last.
const LENGTHS: [f64; 9] = [2.0, 1.4, 1.0, 0.7, 0.5, 0.35, 0.25, 0.12, 0.05];

/// Steepest ascent of `likelihood`. It reads only the gradient's direction and the order of values, since their sizes
/// may be anything down to underflow.
pub fn follow(likelihood: &mut Density, metric: &Shape, mut point: Vec<f64>) -> Vec<f64> {
    let [mut gradient, mut slopes, mut direction] = std::array::from_fn(|_| vec![0.0; point.len()]);
    let mut length = (point.len() as f64).sqrt();
    for _ in 0..LEGS {
        likelihood.begin_afresh();
        let height = likelihood.with_gradient(&point, &mut gradient);
        metric.colour_transposed(&gradient, &mut slopes);
        let steepest = slopes.iter().fold(0.0, |most, slope| slope.abs().max(most));
        if !(height.is_finite() && steepest.is_normal()) {
            break;
        }
        slopes.iter_mut().for_each(|slope| *slope /= steepest);
        metric.colour(&slopes, &mut direction);
        let unit = length / dot(&slopes, &slopes).sqrt();
        let trials = LENGTHS.map(|share| (likelihood.along(&point, share * unit, &direction), share));
        let Some((_, share)) = trials.into_iter().filter(|trial| trial.0 > height).max_by(|a, b| a.0.total_cmp(&b.0))
        else {
            break;
        };
        add_scaled(&mut point, share * unit, &direction);
        length *= share;
    }
    point
}
