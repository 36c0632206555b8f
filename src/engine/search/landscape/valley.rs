//! The one measure of what parts two places, and the depths at which it matters.
//!
//! It is taken along the straight line, so that it depends on the two places alone. A curved way could only be higher, so
//! what is joined here is truly joined.

use crate::search::density::{Density, Position};

/// Tops with no deeper valley between them are one mode, at which optimisers have stopped short.
pub const NO_VALLEY: f64 = 0.1;
/// A chain crosses a valley this deep by itself.
pub const CROSSABLE: f64 = 3.0;

/// A shallower valley is lost in the scatter of a mode's own log densities, √(d/2), so both sides are one hill. Two equal
/// Gaussians have a valley of 1 when 3.7 standard deviations apart, and a crossable one up to 5.4.
pub fn within_a_hill(dimension: usize) -> f64 {
    (0.5 * dimension as f64).sqrt().clamp(1.0, CROSSABLE)
}

/// Places on the line, the likeliest to be low first. They crowd toward the ends, where a narrow peak falls away.
const PLACES: [f64; 15] = [0.5, 0.25, 0.75, 0.12, 0.88, 0.37, 0.63, 0.06, 0.94, 0.025, 0.975, 0.01, 0.99, 0.002, 0.998];

/// The lowest log density on the line, ends included, unless that is more than `depth` below the lower end.
pub fn saddle(density: &mut Density, from: &Position, to: &Position, depth: f64) -> Option<f64> {
    let way: Vec<f64> = to.point.iter().zip(&from.point).map(|(to, from)| to - from).collect();
    let lower_end = from.height.min(to.height);
    PLACES.iter().try_fold(lower_end, |lowest, &place| {
        Some(density.along(&from.point, place, &way).min(lowest)).filter(|height| *height >= lower_end - depth)
    })
}
