//! Slice sampling (Neal 2003) along a region's whitened axes: the local move for a density with steps or no gradient.
//!
//! A trajectory's energy jumps at each step however short its leapfrogs are. A slice needs no gradient, and no tuning.

use rand::RngExt;

use super::mover::{Mover, Walker};
use crate::sampler::augmented::AugmentedTarget;

/// About the evaluations that one slice takes.
pub const SLICE_EVALUATIONS: usize = 6;

/// Where fresh draws move a walker, slices are needed only to leave the places that those miss, and get this many
/// evaluations for each of theirs.
const SLICES_BESIDE_DRAWS: f64 = 0.5;

/// The first width of the interval, in the region's standard deviations, and the most widths that it may grow to.
const WIDTH: f64 = 3.0;
const MOST_WIDTHS: usize = 32;

/// Shrinking always ends at the start itself, unless the density there cannot be had again.
const MOST_SHRINKS: usize = 100;

/// The chance of slices, at so many `evaluations`, in an iteration that makes so many fresh `draws`, each accepted with
/// the chance `renewal`.
pub fn slice_chance(evaluations: f64, draws: usize, renewal: f64) -> f64 {
    let is_renewing = draws as f64 * renewal >= 1.0;
    if is_renewing { (SLICES_BESIDE_DRAWS * draws as f64 / evaluations).min(1.0) } else { 1.0 }
}

impl Mover<'_> {
    /// One slice along each axis.
    pub fn slice(&mut self, augmented: &AugmentedTarget, walker: &mut Walker) {
        (0..augmented.dimension()).for_each(|axis| self.slice_along(augmented, walker, axis));
    }

    /// Stepping out and shrinkage: figures 3 and 5 of the paper.
    pub fn slice_along(&mut self, augmented: &AugmentedTarget, walker: &mut Walker, axis: usize) {
        let level = walker.position.log_augmented() + walker.log_uniform();
        let mut is_inside = |walker: &mut Walker, shift: f64| {
            self.proposal.white.copy_from_slice(&walker.position.white);
            self.proposal.white[axis] += shift;
            self.evaluate_white(augmented, walker.position.region, walker);
            self.proposal.log_density > level && {
                augmented.share_out(&mut self.proposal, &mut self.scratch);
                self.proposal.log_augmented() > level
            }
        };
        let mut low = -WIDTH * walker.rng.random::<f64>();
        let (mut high, downwards) = (low + WIDTH, walker.rng.random_range(0..MOST_WIDTHS));
        for (end, widths, width) in [(&mut low, downwards, -WIDTH), (&mut high, MOST_WIDTHS - 1 - downwards, WIDTH)] {
            for _ in 0..widths {
                if !is_inside(walker, *end) {
                    break;
                }
                *end += width;
            }
        }
        for _ in 0..MOST_SHRINKS {
            let shift = low + (high - low) * walker.rng.random::<f64>();
            if is_inside(walker, shift) {
                return std::mem::swap(&mut walker.position, &mut self.proposal);
            }
            *(if shift < 0.0 { &mut low } else { &mut high }) = shift;
        }
    }
}
