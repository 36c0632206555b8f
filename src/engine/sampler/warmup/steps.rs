//! Finds steps in a density: places where it changes by more than its gradient accounts for, however close one looks.

use crate::math::slices::dot;
use crate::random::Stream;
use crate::sampler::augmented::{Region, fill_normal};
use crate::search::Heuristic;
use crate::target::Evaluator;

/// So many segments are tried, each about a standard deviation long, and the density has steps if two hold one.
const SEGMENTS: usize = 8;

/// A smaller step costs a trajectory next to nothing.
const LEAST_STEP: f64 = 0.02;

/// What a smooth density leaves unaccounted falls eightfold with each halving, so none survives this many.
const HALVINGS: usize = 24;

/// A place on a segment, with the log density and its slope along the segment there.
type Reading = (f64, f64, f64);

/// Looks near `points`, which lie one after another. Adds what it spends to `evaluations`.
pub fn has_steps(
    evaluator: &mut dyn Evaluator,
    region: &Region,
    points: &[f64],
    rng: &mut Stream,
    evaluations: &mut u64,
) -> bool {
    let dimension = region.centre.len();
    let (mut white, mut direction, mut gradient) = (vec![0.0; dimension], vec![0.0; dimension], vec![0.0; dimension]);
    let holds_step = |start: &&[f64]| {
        fill_normal(rng, 1.0, &mut white);
        region.shape.colour(&white, &mut direction);
        let mut read = |place: f64| {
            let point: Vec<f64> = start.iter().zip(&direction).map(|(x, along)| x + place * along).collect();
            *evaluations += 2;
            (place, evaluator.log_density_and_gradient(&point, &mut gradient), dot(&gradient, &direction))
        };
        let mut ends = [read(-0.5), read(0.5)];
        (0..HALVINGS).all(|_| {
            let middle = read(0.5 * (ends[0].0 + ends[1].0));
            let halves = [[ends[0], middle], [middle, ends[1]]];
            ends = halves[usize::from(unaccounted(halves[1]) > unaccounted(halves[0]))];
            // An edge of the support is no step: trajectories stop at it.
            (LEAST_STEP..crate::sampler::Bridge::PENALTY).contains(&unaccounted(ends))
        })
    };
    let stride = (points.len() / dimension).div_ceil(SEGMENTS).max(1);
    Heuristic::Steps.is_on() && points.chunks(dimension).step_by(stride).filter(holds_step).nth(1).is_some()
}

/// The change of the log density between two readings, less what the trapezium rule makes of their slopes.
fn unaccounted([(from, height, slope), (to, other_height, other_slope)]: [Reading; 2]) -> f64 {
    (other_height - height - 0.5 * (slope + other_slope) * (to - from)).abs()
}
