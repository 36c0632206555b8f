//! Jumps along a scanned coordinate, such as a period. They reach peaks that no region is near.
//!
//! They are Metropolis-Hastings on the posterior alone, after which the region and the labelling are drawn afresh.

use rand::RngExt;

use super::mover::{Mover, Walker, choose};
use crate::random::Stream;
use crate::sampler::augmented::AugmentedTarget;
use crate::search::Profile;
use crate::target::Symmetry;

/// A distribution for any one of some coordinates, which the symmetry takes to one another.
pub trait CoordinateProposal {
    fn coordinates(&self) -> &[usize];
    fn draw(&self, rng: &mut Stream) -> f64;
    fn log_density(&self, value: f64) -> f64;
}

impl CoordinateProposal for Profile {
    fn coordinates(&self) -> &[usize] {
        &self.coordinates
    }

    fn draw(&self, rng: &mut Stream) -> f64 {
        self.draw(rng)
    }

    fn log_density(&self, value: f64) -> f64 {
        self.log_density(value)
    }
}

impl Mover<'_> {
    /// Makes `count` jumps with each proposal, and says whether any was accepted.
    pub fn scanned_jumps(
        &mut self,
        augmented: &AugmentedTarget,
        walker: &mut Walker,
        proposals: &[impl CoordinateProposal],
        count: usize,
    ) -> bool {
        let mut has_moved = false;
        for proposal in proposals.iter().cycle().take(count * proposals.len()) {
            has_moved |= self.scanned_jump(augmented.symmetry(), walker, proposal);
        }
        if has_moved {
            let Walker { position, rng, .. } = walker;
            augmented.place(position, &mut self.scratch);
            position.region = choose(&position.shares, rng).unwrap_or(position.region);
            augmented.relabel(position, Some(rng), &mut self.scratch);
        }
        has_moved
    }

    /// It starts from a random image of the point, which has the posterior's own distribution.
    fn scanned_jump(&mut self, symmetry: &Symmetry, walker: &mut Walker, proposal: &impl CoordinateProposal) -> bool {
        let (point, rng) = (&mut self.proposal.point, &mut walker.rng);
        point.copy_from_slice(&walker.position.point);
        symmetry.shuffle(rng, point);
        let coordinate = proposal.coordinates()[rng.random_range(0..proposal.coordinates().len())];
        let (old, new) = (point[coordinate], proposal.draw(rng));
        point[coordinate] = new;
        // Another period wants another phase, so each circle of the same component may be drawn afresh too.
        let mut components = symmetry.exchanges.iter().flat_map(|exchange| &exchange.components);
        let own = components.find(|component| component.contains(&coordinate));
        for circle in symmetry.circles.iter().filter(|circle| circle.coordinate != coordinate) {
            if own.is_none_or(|own| own.contains(&circle.coordinate)) && rng.random() {
                point[circle.coordinate] += circle.period * (rng.random::<f64>() - 0.5);
            }
        }
        self.evaluate(walker.position.region, walker);
        let log_odds = proposal.log_density(new) - proposal.log_density(old);
        let is_accepted = self.proposal.log_density > walker.position.log_density + log_odds + walker.log_uniform();
        if is_accepted {
            std::mem::swap(&mut walker.position, &mut self.proposal);
        }
        is_accepted
    }
}
