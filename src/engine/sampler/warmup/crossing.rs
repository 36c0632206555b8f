//! Tests whether trajectories cross freely between a mode and a region that has been fitted without it.
//!
//! A chain of that region is let go at the mode's peak. If it soon comes to the region's middle then, since its moves
//! are reversible, the region's chains go to the mode as often as they should, and the mode needs no region of its own.

use serde::{Deserialize, Serialize};

use crate::math::slices::{add_scaled, dot};
use crate::random::Stream;
use crate::sampler::Context;
use crate::sampler::augmented::{AugmentedTarget, Position};
use crate::sampler::kernels::{MAX_DEPTH, Mover, Walker};
use crate::search::Mode;

/// A peak is no typical point, so the first iterations only show which way the chain lies from the middle.
const LEAVING: usize = 4;

/// A chain that needs more iterations than this would make too few crossings to weigh the mode.
const PATIENCE: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Crossing {
    /// A position among the modes that were found.
    pub mode: usize,
    pub walker: Walker,
    /// The sum of the whitened points so far.
    bearing: Vec<f64>,
    iterations: usize,
    pub has_crossed: bool,
}

impl Crossing {
    /// Starts in the region that has the largest share of the peak.
    pub fn new(index: usize, mode: &Mode, mover: &mut Mover, augmented: &AugmentedTarget, rng: Stream) -> Self {
        let mut position = Position::new(mode.point.clone(), 0, mode.log_density);
        augmented.place(&mut position, &mut mover.scratch);
        position.region = position.shares.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(region, _)| *region);
        augmented.relabel(&mut position, None, &mut mover.scratch);
        let bearing = position.white.clone();
        Self { mode: index, walker: Walker::new(position, rng), bearing, iterations: 0, has_crossed: false }
    }

    pub fn is_over(&self) -> bool {
        self.has_crossed || self.iterations == PATIENCE
    }

    pub fn run(&mut self, context: &Context, mover: &mut Mover, augmented: &AugmentedTarget, allowance: u64) {
        let (limit, step) =
            (self.walker.evaluations + allowance, augmented.regions()[self.walker.position.region].step);
        while !self.is_over() && self.walker.evaluations < limit && !context.must_stop() {
            let iterate = |walker: &mut Walker| {
                mover.local_move(augmented, walker, step, MAX_DEPTH);
                mover.redraw_labelling(augmented, walker);
            };
            if context.attempt(&mut self.walker, iterate).is_none() {
                return;
            }
            self.iterations += 1;
            // Half of the region's own draws lie beyond its centre, in any direction; none of another hill's do.
            let white = &self.walker.position.white;
            self.has_crossed = self.iterations > LEAVING && dot(white, &self.bearing) < 0.0;
            add_scaled(&mut self.bearing, 1.0, white);
        }
    }
}
