//! The scale of the data, for coordinates that have no prior to give them one.

use crate::search::Heuristic;
use crate::search::classify::widths::Reach;
use crate::search::density::{Density, Position};
use crate::search::optimise::climb::Climb;
use crate::search::start_region::{StartRegion, is_usable};

/// Starts for such a coordinate already span these sizes, and a climb takes any of them in its stride.
const ORDINARY: std::ops::Range<f64> = 1e-3..1e3;
/// Each costs several evaluations. So many are the effects of a hierarchy, whose prior is a statement of its own.
const MOST_COORDINATES: usize = 64;
/// One coordinate's scale may show only once a climb has set the others, as a mean's does once the noise is known.
const PASSES: usize = 3;

/// Gives each unguided coordinate, as its scale, the distance from zero at which the density has begun to fall.
pub fn find_units(density: &mut Density, region: &mut StartRegion) {
    let axes: Vec<usize> = (0..region.unguided.len()).filter(|&axis| region.unguided[axis]).collect();
    if !Heuristic::Units.is_on() || axes.is_empty() || axes.len() > MOST_COORDINATES {
        return;
    }
    let (mut point, mut scales) = (region.centre.clone(), region.scales.clone());
    for pass in 0..PASSES {
        for &axis in &axes {
            let (mut from, mut direction) = (point.clone(), vec![0.0; point.len()]);
            (from[axis], direction[axis]) = (0.0, 1.0);
            let from: Position = density.position(from);
            let reach = from.height.is_finite().then(|| Reach::measure(density, &from, &direction, scales[axis]));
            if let Some(unit) = reach.map(Reach::longer).filter(|unit| is_usable(*unit)) {
                scales[axis] = if ORDINARY.contains(&unit) { 1.0 } else { unit };
            }
        }
        let has_settled =
            pass > 0 && scales.iter().zip(&region.scales).all(|(new, old)| ORDINARY.contains(&(new / old)));
        region.rescale(scales.clone());
        if has_settled {
            break;
        }
        point = Climb::rough(&region.metric).run(density, point).0.point;
    }
}
