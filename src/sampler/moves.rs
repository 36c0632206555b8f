//! Metropolis moves on the augmented target: random walks, jumps, and the redrawing of the mode.

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use serde::{Deserialize, Serialize};

use super::atlas::{Atlas, Position, Scratch};
use super::law::{Law, fill_normal};
use super::nuts::Tree;
use crate::math::slices::dot;
use crate::random::Stream;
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
    pub mode: usize,
    /// The log of the chance of aiming back, over that of aiming there: aₖᵢ / aᵢₖ in the paper.
    pub log_odds: f64,
}

/// One thread's evaluator and working memory. Nothing in it outlasts a move, so any walker can use any mover.
pub struct Mover<'a> {
    pub evaluator: Box<dyn Evaluator + 'a>,
    pub scratch: Scratch,
    /// After a move, the position that lost.
    pub proposal: Position,
    pub(super) tree: Tree,
}

impl<'a> Mover<'a> {
    pub fn new(target: &'a dyn Target) -> Self {
        let dimension = target.dimension();
        Self {
            evaluator: target.evaluator(),
            scratch: Scratch::new(dimension),
            proposal: Position::blank(dimension),
            tree: Tree::new(dimension),
        }
    }

    pub fn walk(&mut self, atlas: &Atlas, walker: &mut Walker, stride: &Stride) {
        self.propose_step(walker, stride);
        let bar = walker.position.log_augmented() + walker.log_uniform();
        // A share is at most 1, so most rejections need no shares at all.
        if self.proposal.log_density > bar {
            atlas.place(&mut self.proposal, &mut self.scratch);
            self.accept_above(bar, walker);
        }
    }

    /// The same move as [`Mover::walk`], which also gives the probability that it had of being accepted.
    pub fn measured_walk(&mut self, atlas: &Atlas, walker: &mut Walker, stride: &Stride) -> f64 {
        self.propose_step(walker, stride);
        atlas.place(&mut self.proposal, &mut self.scratch);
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
        self.evaluate(walker.position.mode, walker);
    }

    /// Proposes the point that has the same whitened coordinates in another mode (Pompe et al. 2020, equation 2.5).
    pub fn deterministic_jump(&mut self, atlas: &Atlas, walker: &mut Walker, aim: Aim) -> bool {
        self.proposal.white.copy_from_slice(&walker.position.white);
        self.evaluate_white(atlas, aim.mode, walker);
        let log_volume = |mode: usize| atlas.regions()[mode].shape.log_volume();
        self.decide_jump(atlas, walker, aim.log_odds + log_volume(aim.mode) - log_volume(walker.position.mode))
    }

    /// Proposes a fresh draw around a mode, from `law` or else from the law fitted to that mode.
    pub fn independent_jump(&mut self, atlas: &Atlas, walker: &mut Walker, aim: Aim, law: Option<&Law>) -> bool {
        let (from, to) = (&atlas.regions()[walker.position.mode], &atlas.regions()[aim.mode]);
        let (law_back, law_there) = (law.unwrap_or(&from.law), law.unwrap_or(&to.law));
        law_there.draw(&mut walker.rng, &mut self.proposal.white);
        self.evaluate_white(atlas, aim.mode, walker);
        let back = from.log_density(law_back, walker.position.distance);
        self.decide_jump(atlas, walker, aim.log_odds + back - to.log_density(law_there, self.proposal.distance))
    }

    /// Draws from a mode's fitted law, and gives the draw's [`log_importance`]. The walker stays where it is.
    pub fn probe(&mut self, atlas: &Atlas, walker: &mut Walker, mode: usize) -> f64 {
        atlas.regions()[mode].law.draw(&mut walker.rng, &mut self.proposal.white);
        self.evaluate_white(atlas, mode, walker);
        if self.proposal.log_density == f64::NEG_INFINITY {
            return f64::NEG_INFINITY;
        }
        atlas.share_out(&mut self.proposal, &mut self.scratch);
        log_importance(atlas, &self.proposal)
    }

    /// Probes the walker's own mode and treats the draw as a proposal. Gives its log importance, and whether it was accepted.
    pub fn probe_and_move(&mut self, atlas: &Atlas, walker: &mut Walker) -> (f64, bool) {
        let there = self.probe(atlas, walker, walker.position.mode);
        let is_accepted = there > log_importance(atlas, &walker.position) + walker.log_uniform();
        if is_accepted {
            std::mem::swap(&mut walker.position, &mut self.proposal);
        }
        (there, is_accepted)
    }

    /// Draws the mode afresh, given the point: a Gibbs step that needs no density.
    pub fn relabel(&mut self, atlas: &Atlas, walker: &mut Walker) {
        let position = &mut walker.position;
        if position.shares.len() > 1 {
            let mut left: f64 = walker.rng.random();
            let drawn = position.shares.iter().find(|(_, share)| {
                left -= share;
                left < 0.0
            });
            if let Some(&(mode, _)) = drawn.filter(|(mode, _)| *mode != position.mode) {
                position.mode = mode;
                atlas.place(position, &mut self.scratch);
            }
        }
    }

    fn evaluate_white(&mut self, atlas: &Atlas, mode: usize, walker: &mut Walker) {
        self.proposal.distance = dot(&self.proposal.white, &self.proposal.white);
        atlas.regions()[mode].colour(&self.proposal.white, &mut self.proposal.point);
        self.evaluate(mode, walker);
    }

    fn evaluate(&mut self, mode: usize, walker: &mut Walker) {
        walker.evaluations += 1;
        self.proposal.mode = mode;
        self.proposal.has_gradient = false;
        self.proposal.log_density = finite_or_impossible(self.evaluator.log_density(&self.proposal.point));
    }

    fn decide_jump(&mut self, atlas: &Atlas, walker: &mut Walker, log_correction: f64) -> bool {
        let bar = walker.position.log_augmented() - log_correction + walker.log_uniform();
        self.proposal.log_density > bar && {
            atlas.share_out(&mut self.proposal, &mut self.scratch);
            self.accept_above(bar, walker)
        }
    }

    pub(super) fn accept_above(&mut self, bar: f64, walker: &mut Walker) -> bool {
        let is_accepted = self.proposal.log_augmented() > bar;
        if is_accepted {
            std::mem::swap(&mut walker.position, &mut self.proposal);
        }
        is_accepted
    }
}

/// The log of the augmented target over the law fitted to the position's mode. Were the fit exact, this would be the
/// log of the mode's mass everywhere.
pub fn log_importance(atlas: &Atlas, position: &Position) -> f64 {
    let region = &atlas.regions()[position.mode];
    position.log_augmented() - region.log_density(&region.law, position.distance)
}

pub fn finite_or_impossible(log_density: f64) -> f64 {
    if log_density.is_finite() { log_density } else { f64::NEG_INFINITY }
}
