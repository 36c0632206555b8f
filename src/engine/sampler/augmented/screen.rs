//! Rules out distant modes in O(d) each, eight at a time, so that only near ones cost O(d²).

use serde::{Deserialize, Serialize};

use super::region::Region;
use crate::math::slices::in_vectors;
use crate::search::Shape;
use crate::target::Symmetry;

const LANES: usize = 8;

/// Lower bounds on a point's squared Mahalanobis distance from each mode.
///
/// With tₖ the squared distance along coordinate k in marginal standard deviations, the distance is at least the
/// largest tₖ, and at least their sum over the largest eigenvalue of the mode's correlation matrix. The
/// coordinates that a symmetry moves are left out, so that the bounds hold for every image of the point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Screen {
    modes: usize,
    moved: Vec<usize>,
    /// For each group of modes and each coordinate: their centres, and their inverse variances.
    axes: Vec<([f64; LANES], [f64; LANES])>,
    /// For each group of modes, the reciprocals of bounds on that eigenvalue.
    discounts: Vec<[f64; LANES]>,
}

impl Screen {
    pub fn new(regions: &[Region], symmetry: &Symmetry) -> Self {
        let groups = regions.len().div_ceil(LANES);
        let mut screen = Self {
            modes: regions.len(),
            moved: symmetry.moved().chain(symmetry.circles.iter().map(|circle| circle.coordinate)).collect(),
            axes: vec![([0.0; LANES], [0.0; LANES]); groups * regions[0].centre.len()],
            discounts: vec![[0.0; LANES]; groups],
        };
        for (mode, region) in regions.iter().enumerate() {
            screen.set(mode, region);
        }
        screen
    }

    pub fn set(&mut self, mode: usize, region: &Region) {
        let (group, lane) = (mode / LANES, mode % LANES);
        let axes = &mut self.axes[group * region.centre.len()..];
        for ((axis, centre), variance) in axes.iter_mut().zip(&region.centre).zip(region.shape.variances()) {
            (axis.0[lane], axis.1[lane]) = (*centre, variance.recip());
        }
        self.moved.iter().for_each(|&coordinate| axes[coordinate].1[lane] = 0.0);
        self.discounts[group][lane] = eigenvalue_bound(&region.shape).recip();
    }

    /// Lists the modes that may lie within the squared distance `reach` of `point`, each with its lower bound.
    pub fn within(&self, point: &[f64], reach: f64, near: &mut Vec<(usize, f64)>) {
        in_vectors(
            #[inline(always)]
            || {
                for (group, (axes, discounts)) in self.axes.chunks_exact(point.len()).zip(&self.discounts).enumerate() {
                    let floors = floors(axes, discounts, point);
                    if floors.iter().fold(false, |any, floor| any | (*floor <= reach)) {
                        near.extend((group * LANES..self.modes).zip(floors).filter(|(_, floor)| *floor <= reach));
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn floors(axes: &[([f64; LANES], [f64; LANES])], discounts: &[f64; LANES], point: &[f64]) -> [f64; LANES] {
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    let (mut largest, mut sums) = ([0.0; LANES], [0.0; LANES]);
    for ((centres, precisions), value) in axes.iter().zip(point) {
        for lane in 0..LANES {
            let along = (value - centres[lane]) * (value - centres[lane]) * precisions[lane];
            largest[lane] = larger(along, largest[lane]);
            sums[lane] += along;
        }
    }
    std::array::from_fn(|lane| larger(largest[lane], sums[lane] * discounts[lane]))
}

/// An upper bound on the largest eigenvalue of the correlation matrix: Gershgorin's or Frobenius's, whichever is less.
fn eigenvalue_bound(shape: &Shape) -> f64 {
    if !shape.is_dense() {
        return shape.dimension() as f64;
    }
    let sds: Vec<f64> = shape.variances().iter().map(|variance| variance.sqrt()).collect();
    let sizes = shape.covariance().map_with_location(|row, column, entry| (entry / sds[row] / sds[column]).abs());
    let off_diagonal = (sizes.norm_squared() - sds.len() as f64).max(0.0).sqrt();
    sizes.row_sum().max().min(1.0 + off_diagonal)
}
