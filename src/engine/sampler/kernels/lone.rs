//! NUTS in a single region, on a density that may be another at each transition.

use super::integrator::System;
use super::nuts::{Trajectory, Tree};
use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Position, Scratch};
use crate::target::Evaluator;

pub struct LoneRegion {
    tree: Tree,
    scratch: Scratch,
    position: Position,
}

impl LoneRegion {
    pub fn new(dimension: usize) -> Self {
        Self { tree: Tree::new(dimension), scratch: Scratch::new(dimension), position: Position::blank(dimension) }
    }

    /// One transition from `point`, with the shape and the step of the only region. It leaves the new [`position`](Self::position).
    pub fn transition(
        &mut self,
        (augmented, max_depth): (&AugmentedTarget, usize),
        evaluator: &mut dyn Evaluator,
        point: &[f64],
        rng: &mut Stream,
    ) -> Trajectory {
        let Self { tree, scratch, position } = self;
        let region = &augmented.regions()[0];
        position.point.copy_from_slice(point);
        position.log_density = evaluator.log_density_and_gradient(point, &mut position.gradient);
        position.gradient.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        region.whiten(point, &mut scratch.offset, &mut position.white);
        let mut system = System { augmented, evaluator, scratch, rng };
        let (trajectory, moved) = tree.transition(&mut system, position, region.step, max_depth.into());
        if moved.is_some() {
            std::mem::swap(position, tree.chosen());
        }
        trajectory
    }

    pub fn position(&self) -> &Position {
        &self.position
    }
}
