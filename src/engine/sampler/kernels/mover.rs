//! The moves of one walker: trajectories, random walks, jumps, and the redrawing of its region and labelling.

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use serde::{Deserialize, Serialize};

use super::hamiltonian::finite_or_impossible;
use super::integrator::System;
use super::nuts::{Limits, Trajectory, Tree};
use crate::math::slices::dot;
use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Law, Position, Scratch, fill_normal};
use crate::search::Shape;
use crate::target::{Evaluator, Target};

/// A position with its own random numbers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Walker {
    pub position: Position,
    pub rng: Stream,
    /// Calls of the density; one with its gradient counts as two.
    pub evaluations: u64,
}

impl Walker {
    pub fn new(position: Position, rng: Stream) -> Self {
        Self { position, rng, evaluations: 0 }
    }

    /// The log of a uniform draw.
    pub fn log_uniform(&mut self) -> f64 {
        -self.rng.sample::<f64, _>(Exp1)
    }
}

/// A random walk's step: `scale` times the shape, plus independent noise of sd `jitter`, stretched by `law`.
pub struct Stride<'a> {
    pub shape: &'a Shape,
    pub scale: f64,
    pub jitter: f64,
    pub law: &'a Law,
}

/// Where a jump is aimed.
#[derive(Clone, Copy)]
pub struct Aim {
    pub region: usize,
    /// The log of the chance of aiming back, over that of aiming there: aₖᵢ / aᵢₖ in the paper.
    pub log_odds: f64,
}

/// One thread's evaluator and working memory. Nothing in it outlasts a move, so any walker can use any mover.
pub struct Mover<'a> {
    pub evaluator: Box<dyn Evaluator + 'a>,
    pub scratch: Scratch,
    /// After a move, the position that lost.
    pub proposal: Position,
    /// Without one, slices take the place of trajectories.
    pub has_gradient: bool,
    tree: Tree,
}

impl<'a> Mover<'a> {
    pub fn new(target: &dyn Target, evaluator: Box<dyn Evaluator + 'a>) -> Self {
        let dimension = target.dimension();
        Self {
            evaluator,
            scratch: Scratch::new(dimension),
            proposal: Position::blank(dimension),
            has_gradient: target.function_precision().is_none(),
            tree: Tree::new(dimension),
        }
    }

    /// One transition of NUTS, and the test that makes up for the regions that its surrogate leaves out.
    pub fn trajectory(
        &mut self,
        augmented: &AugmentedTarget,
        walker: &mut Walker,
        step: f64,
        limits: impl Into<Limits>,
    ) -> Trajectory {
        self.fetch_gradient(walker);
        let start = &walker.position;
        let mut system =
            System { augmented, evaluator: &mut *self.evaluator, scratch: &mut self.scratch, rng: &mut walker.rng };
        let (trajectory, log_local_odds) = self.tree.transition(&mut system, start, step, limits.into());
        walker.evaluations += 2 * u64::from(trajectory.leapfrogs);
        if let Some(log_local_odds) = log_local_odds {
            std::mem::swap(&mut self.proposal, self.tree.chosen());
            self.proposal.distance = dot(&self.proposal.white, &self.proposal.white);
            augmented.share_out(&mut self.proposal, &mut self.scratch);
            let bar = walker.position.log_share + log_local_odds + walker.log_uniform();
            self.accept_above(self.proposal.log_density + bar, walker);
        }
        trajectory
    }

    /// Whether the local move in this region is by slices: where the density has steps, or no gradient.
    pub fn slices_in(&self, augmented: &AugmentedTarget, region: usize) -> bool {
        !self.has_gradient || augmented.regions()[region].has_steps
    }

    /// The region's own local move, for warm-up. The position has its gradient afterwards, if the density has one.
    pub fn local_move(
        &mut self,
        augmented: &AugmentedTarget,
        walker: &mut Walker,
        step: f64,
        max_depth: usize,
    ) -> Option<Trajectory> {
        if !self.slices_in(augmented, walker.position.region) {
            return Some(self.trajectory(augmented, walker, step, max_depth));
        }
        self.slice(augmented, walker);
        if self.has_gradient {
            self.fetch_gradient(walker);
        }
        None
    }

    fn fetch_gradient(&mut self, walker: &mut Walker) {
        let start = &mut walker.position;
        if !start.has_gradient {
            walker.evaluations += 2;
            self.evaluator.log_density_and_gradient(&start.point, &mut start.gradient);
            // At a kink or an edge there may be no gradient. Any force that depends only on the point is valid.
            start.gradient.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
            start.has_gradient = true;
        }
    }

    /// The gradient of the surrogate log density that trajectories follow, at a position that has its own.
    pub fn surrogate_gradient(&mut self, augmented: &AugmentedTarget, position: &Position, gradient: &mut [f64]) {
        let force = self.tree.force_at(augmented, position, &mut self.scratch);
        augmented.regions()[position.region].shape.whiten_transposed(force, gradient);
    }

    /// Says whether the step was accepted.
    pub fn walk(&mut self, augmented: &AugmentedTarget, walker: &mut Walker, stride: &Stride) -> bool {
        self.propose_step(walker, stride);
        let bar = walker.position.log_augmented() + walker.log_uniform();
        // A share is at most 1, so most rejections need no shares at all.
        self.proposal.log_density > bar && {
            augmented.place(&mut self.proposal, &mut self.scratch);
            self.accept_above(bar, walker)
        }
    }

    /// The same move as [`Mover::walk`], which also gives the probability that it had of being accepted.
    pub fn measured_walk(&mut self, augmented: &AugmentedTarget, walker: &mut Walker, stride: &Stride) -> f64 {
        self.propose_step(walker, stride);
        augmented.place(&mut self.proposal, &mut self.scratch);
        let log_ratio = self.proposal.log_augmented() - walker.position.log_augmented();
        self.accept_above(walker.position.log_augmented() + walker.log_uniform(), walker);
        if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() }
    }

    fn propose_step(&mut self, walker: &mut Walker, stride: &Stride) {
        let stretch = stride.law.draw_stretch(&mut walker.rng);
        fill_normal(&mut walker.rng, stretch * stride.scale, &mut self.scratch.white);
        stride.shape.colour(&self.scratch.white, &mut self.proposal.point);
        if stride.jitter > 0.0 {
            for value in &mut self.proposal.point {
                *value += stretch * stride.jitter * walker.rng.sample::<f64, _>(StandardNormal);
            }
        }
        self.proposal.point.iter_mut().zip(&walker.position.point).for_each(|(value, start)| *value += start);
        self.evaluate(walker.position.region, walker);
    }

    /// Proposes the point that has the same whitened coordinates in another region (Pompe et al. 2020, equation 2.5).
    pub fn deterministic_jump(&mut self, augmented: &AugmentedTarget, walker: &mut Walker, aim: Aim) -> bool {
        self.proposal.white.copy_from_slice(&walker.position.white);
        self.evaluate_white(augmented, aim.region, walker);
        let log_volume = |region: usize| augmented.regions()[region].shape.log_volume();
        self.decide_jump(augmented, walker, aim.log_odds + log_volume(aim.region) - log_volume(walker.position.region))
    }

    /// Proposes a fresh draw around a region, from `law` or else from the law fitted to that region.
    pub fn independent_jump(
        &mut self,
        augmented: &AugmentedTarget,
        walker: &mut Walker,
        aim: Aim,
        law: Option<&Law>,
    ) -> bool {
        let (from, to) = (&augmented.regions()[walker.position.region], &augmented.regions()[aim.region]);
        let (law_back, law_there) = (law.unwrap_or(&from.law), law.unwrap_or(&to.law));
        law_there.draw(&mut walker.rng, &mut self.proposal.white);
        self.evaluate_white(augmented, aim.region, walker);
        let back = from.log_density(law_back, walker.position.distance);
        self.decide_jump(augmented, walker, aim.log_odds + back - to.log_density(law_there, self.proposal.distance))
    }

    /// Draws from a region's fitted law, and gives the draw's [`log_importance`]. The walker stays where it is.
    pub fn probe(&mut self, augmented: &AugmentedTarget, walker: &mut Walker, region: usize) -> f64 {
        augmented.regions()[region].law.draw(&mut walker.rng, &mut self.proposal.white);
        self.evaluate_white(augmented, region, walker);
        if self.proposal.log_density == f64::NEG_INFINITY {
            return f64::NEG_INFINITY;
        }
        augmented.share_out(&mut self.proposal, &mut self.scratch);
        log_importance(augmented, &self.proposal)
    }

    /// Probes the walker's own region and treats the draw as a proposal. Gives its log importance, and whether it was accepted.
    pub fn probe_and_move(&mut self, augmented: &AugmentedTarget, walker: &mut Walker) -> (f64, bool) {
        let there = self.probe(augmented, walker, walker.position.region);
        let is_accepted = there > log_importance(augmented, &walker.position) + walker.log_uniform();
        if is_accepted {
            std::mem::swap(&mut walker.position, &mut self.proposal);
        }
        (there, is_accepted)
    }

    /// Draws the region afresh, given the point: a Gibbs step that needs no density. Says whether it changed.
    ///
    /// The labelling is drawn with it, since it is the two together that have these shares.
    pub fn redraw_region(&mut self, augmented: &AugmentedTarget, walker: &mut Walker) -> bool {
        let Walker { position, rng, .. } = walker;
        let Some(region) = choose(&position.shares, rng).filter(|region| *region != position.region) else {
            return false;
        };
        position.region = region;
        augmented.relabel(position, Some(rng), &mut self.scratch);
        true
    }

    /// Draws the labelling afresh, given the region and the point's orbit: a Gibbs step too. Says whether there is one.
    pub fn redraw_labelling(&mut self, augmented: &AugmentedTarget, walker: &mut Walker) -> bool {
        let has_labelling = !augmented.symmetry().is_trivial();
        if has_labelling {
            augmented.relabel(&mut walker.position, Some(&mut walker.rng), &mut self.scratch);
        }
        has_labelling
    }

    pub(super) fn evaluate_white(&mut self, augmented: &AugmentedTarget, region: usize, walker: &mut Walker) {
        self.proposal.distance = dot(&self.proposal.white, &self.proposal.white);
        augmented.regions()[region].colour(&self.proposal.white, &mut self.proposal.point);
        self.evaluate(region, walker);
    }

    pub(super) fn evaluate(&mut self, region: usize, walker: &mut Walker) {
        walker.evaluations += 1;
        self.proposal.region = region;
        self.proposal.has_gradient = false;
        self.proposal.log_density = finite_or_impossible(self.evaluator.log_density(&self.proposal.point));
    }

    fn decide_jump(&mut self, augmented: &AugmentedTarget, walker: &mut Walker, log_correction: f64) -> bool {
        let bar = walker.position.log_augmented() - log_correction + walker.log_uniform();
        self.proposal.log_density > bar && {
            augmented.share_out(&mut self.proposal, &mut self.scratch);
            self.accept_above(bar, walker)
        }
    }

    fn accept_above(&mut self, bar: f64, walker: &mut Walker) -> bool {
        let is_accepted = self.proposal.log_augmented() > bar;
        if is_accepted {
            std::mem::swap(&mut walker.position, &mut self.proposal);
        }
        is_accepted
    }
}

/// The log of the augmented target over the law fitted to the position's region. Were the fit exact, this would be the
/// log of the region's mass everywhere.
pub fn log_importance(augmented: &AugmentedTarget, position: &Position) -> f64 {
    let ellipse = &augmented.regions()[position.region];
    position.log_augmented() - ellipse.log_density(&ellipse.law, position.distance)
}

/// One of the options, by its share. A single one takes no random number.
pub fn choose(shares: &[(usize, f64)], rng: &mut Stream) -> Option<usize> {
    let mut left: f64 = if shares.len() > 1 { rng.random() } else { 0.0 };
    let drawn = shares.iter().find(|(_, share)| {
        left -= share;
        left < 0.0
    });
    drawn.map(|(option, _)| *option)
}
