//! The no-U-turn sampler (Hoffman and Gelman 2014, Algorithm 3), in a region's whitened coordinates.
//!
//! A trajectory doubles, forwards or backwards at random, until it turns back on itself. As in Betancourt (2017,
//! appendix A), the next state is drawn from its points by their weights exp(-H) and not by a slice, and a U-turn is
//! judged by the sum of the momenta.
//!
//! The paper's `BuildTree` is recursive. [`Tree::build_subtree`] visits the same binary tree leaf by leaf, and keeps the
//! subtrees that are finished but not yet joined on a stack, so that nothing is allocated.

use std::mem::swap;

use pulp::Arch;
use rand::RngExt;

use super::hamiltonian::{Potential, finite_or_impossible};
use crate::math::slices::dot;
use crate::random::Stream;
use crate::sampler::augmented::{AugmentedTarget, Position, Scratch, fill_normal};
use crate::target::Evaluator;

/// A trajectory doubles at most this often.
pub const MAX_DEPTH: usize = 10;

/// The limit where long trajectories would buy little: before any shape is fitted, or on an improper target.
pub const SHALLOW_DEPTH: usize = 6;

/// An energy error above this is a divergence: Δmax in the paper.
const DIVERGENT_ERROR: f64 = 1000.0;

/// A point with a smaller energy error than this is one that a chain might well have gone to.
const CALM_ERROR: f64 = 3.0;

/// Keeps the sum of a trajectory's weights finite.
const LARGEST_LOG_WEIGHT: f64 = 600.0;

/// Momenta are padded with zeros to a multiple of this, so that their loops have no remainder.
const LANES: usize = 4;

/// How a trajectory went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trajectory {
    pub leapfrogs: u32,
    /// The mean chance that its points would pass a Metropolis test.
    pub acceptance: f64,
    pub diverged: bool,
    /// Its last point was one of zero density, or had no gradient, and the step to it was a calm one.
    pub met_edge: bool,
    /// It was cut short by the limit on doublings.
    pub reached_max_depth: bool,
    pub depth: u32,
    /// The Hamiltonian at its start.
    pub energy: f64,
}

/// What a trajectory borrows.
pub(super) struct System<'a> {
    pub augmented: &'a AugmentedTarget,
    pub evaluator: &'a mut dyn Evaluator,
    pub scratch: &'a mut Scratch,
    pub rng: &'a mut Stream,
}

/// What stays the same through one doubling.
#[derive(Clone, Copy)]
struct Course {
    region: usize,
    /// Negative when going backwards in time.
    step: f64,
    /// Which of the two ends grows.
    side: usize,
    /// The total and the kinetic energy at the trajectory's start.
    energy: f64,
    kinetic: f64,
}

/// One end of a trajectory.
struct End {
    white: Vec<f64>,
    momentum: Vec<f64>,
    force: Vec<f64>,
}

/// A stretch of trajectory: the momenta at its ends, and the sum of all of them.
struct Span {
    first: Vec<f64>,
    last: Vec<f64>,
    sum: Vec<f64>,
}

/// A point of the trajectory, and the log of its share among the neighbours alone.
struct Leaf {
    position: Position,
    log_local_share: f64,
}

/// The working memory of a trajectory.
pub(super) struct Tree {
    ends: [End; 2],
    /// The trajectory so far, and above it the finished parts of the doubling under way.
    spans: Vec<Span>,
    /// The newest point, the choice within this doubling, and the choice so far.
    newest: Box<Leaf>,
    candidate: Box<Leaf>,
    chosen: Box<Leaf>,
    potential: Potential,
}

impl Tree {
    pub fn new(dimension: usize) -> Self {
        let padded = || vec![0.0; dimension.next_multiple_of(LANES)];
        let leaf = || Box::new(Leaf { position: Position::blank(dimension), log_local_share: 0.0 });
        Self {
            ends: std::array::from_fn(|_| End { white: padded(), momentum: padded(), force: padded() }),
            spans: (0..=MAX_DEPTH).map(|_| Span { first: padded(), last: padded(), sum: padded() }).collect(),
            newest: leaf(),
            candidate: leaf(),
            chosen: leaf(),
            potential: Potential::new(dimension),
        }
    }

    /// Draws the next state. If that is not `start`, also gives the log of its local share over the start's.
    pub fn transition(
        &mut self,
        system: &mut System,
        start: &Position,
        step: f64,
        max_depth: usize,
    ) -> (Trajectory, Option<f64>) {
        Arch::new().dispatch(
            #[inline(always)]
            || self.double_until_u_turn(system, start, step, max_depth),
        )
    }

    /// The state that the last transition drew.
    pub fn chosen(&mut self) -> &mut Position {
        &mut self.chosen.position
    }

    /// The whitened force at a position that has its gradient.
    pub fn force_at(&mut self, augmented: &AugmentedTarget, position: &Position, scratch: &mut Scratch) -> &[f64] {
        let force = &mut self.ends[0].force[..position.point.len()];
        self.potential.force(augmented, position, &position.white, scratch, force);
        force
    }

    /// The outer loop of Algorithm 3.
    #[inline(always)]
    fn double_until_u_turn(
        &mut self,
        system: &mut System,
        start: &Position,
        step: f64,
        max_depth: usize,
    ) -> (Trajectory, Option<f64>) {
        let (first_share, kinetic) = self.launch(system, start);
        let energy = kinetic - start.log_density - first_share;
        let mut course = Course { region: start.region, step, side: 0, energy, kinetic };
        let mut trajectory = Trajectory { energy, ..Trajectory::default() };
        let (mut total_weight, mut has_moved) = (1.0, false);
        for depth in 0..max_depth {
            if system.rng.random() {
                // A span's `last` is always the end that grows.
                (course.side, course.step) = (1 - course.side, -course.step);
                let whole = &mut self.spans[0];
                swap(&mut whole.first, &mut whole.last);
            }
            trajectory.depth += 1;
            let Some(new_weight) = self.build_subtree(system, &course, depth, &mut trajectory) else { break };
            // The new half is favoured, which keeps the target and moves further (Betancourt 2017, A.3.2).
            if system.rng.random::<f64>() * total_weight < new_weight {
                swap(&mut self.candidate, &mut self.chosen);
                has_moved = true;
            }
            total_weight += new_weight;
            if self.join(1, depth == 0) {
                break;
            }
            trajectory.reached_max_depth = depth + 1 == MAX_DEPTH;
        }
        trajectory.acceptance /= f64::from(trajectory.leapfrogs);
        (trajectory, has_moved.then_some(self.chosen.log_local_share - first_share))
    }

    /// `BuildTree`: takes 2^`depth` leapfrogs, and leaves one of their points, drawn by weight, in `candidate`.
    /// Gives their total weight, or `None` if they diverge or any subtree of them makes a U-turn.
    #[inline(always)]
    fn build_subtree(
        &mut self,
        system: &mut System,
        course: &Course,
        depth: usize,
        trajectory: &mut Trajectory,
    ) -> Option<f64> {
        let (mut total_weight, mut height, mut last_error) = (0.0, 1, 0.0);
        for leaf in 1..=1u32 << depth {
            trajectory.leapfrogs += 1;
            let kinetic = self.leapfrog(system, course);
            let error = kinetic - self.newest.position.log_density - self.newest.log_local_share - course.energy;
            if error.is_nan() || error > DIVERGENT_ERROR {
                // Stepping calmly over an edge or into a penalty ends a trajectory, but is no fault of the step.
                trajectory.diverged = kinetic.is_nan() || kinetic > course.kinetic + DIVERGENT_ERROR;
                trajectory.met_edge = (kinetic.is_nan() || !trajectory.diverged) && last_error < CALM_ERROR;
                return None;
            }
            last_error = error;
            let weight = (-error).min(LARGEST_LOG_WEIGHT).exp();
            trajectory.acceptance += weight.min(1.0);
            total_weight += weight;
            let end = &self.ends[course.side];
            if leaf == 1 || system.rng.random::<f64>() * total_weight < weight {
                let white = &mut self.newest.position.white;
                let dimension = white.len();
                white.copy_from_slice(&end.white[..dimension]);
                swap(&mut self.newest, &mut self.candidate);
            }
            self.spans[height].reset(&end.momentum);
            height += 1;
            // The stack counts in binary: leaf n finishes one subtree for each factor of two in n. These joins are
            // the returns from the paper's recursive calls.
            for level in 0..leaf.trailing_zeros() {
                height -= 1;
                if self.join(height, level == 0) {
                    return None;
                }
            }
        }
        Some(total_weight)
    }

    /// Puts both ends at `start` with a fresh momentum. Gives the log local share and the kinetic energy there.
    #[inline(always)]
    fn launch(&mut self, system: &mut System, start: &Position) -> (f64, f64) {
        let dimension = start.point.len();
        let [forward, backward] = &mut self.ends;
        forward.white[..dimension].copy_from_slice(&start.white);
        fill_normal(system.rng, 1.0, &mut forward.momentum[..dimension]);
        let share = self.potential.force(
            system.augmented,
            start,
            &start.white,
            system.scratch,
            &mut forward.force[..dimension],
        );
        backward.white.copy_from_slice(&forward.white);
        backward.momentum.copy_from_slice(&forward.momentum);
        backward.force.copy_from_slice(&forward.force);
        self.spans[0].reset(&forward.momentum);
        (share, 0.5 * dot(&forward.momentum, &forward.momentum))
    }

    /// Moves one end on, leaves its point in `newest`, and gives its kinetic energy.
    #[inline(always)]
    fn leapfrog(&mut self, system: &mut System, course: &Course) -> f64 {
        let Course { region, step, side, .. } = *course;
        let End { white, momentum, force } = &mut self.ends[side];
        let position = &mut self.newest.position;
        let dimension = position.point.len();
        for ((white, momentum), force) in lanes_mut(white).zip(lanes_mut(momentum)).zip(lanes(force)) {
            *momentum = std::array::from_fn(|lane| momentum[lane] + 0.5 * step * force[lane]);
            *white = std::array::from_fn(|lane| white[lane] + step * momentum[lane]);
        }
        system.augmented.regions()[region].colour(&white[..dimension], &mut position.point);
        let log_density = system.evaluator.log_density_and_gradient(&position.point, &mut position.gradient);
        (position.log_density, position.region, position.has_gradient) =
            (finite_or_impossible(log_density), region, true);
        if !log_density.is_finite() {
            return 0.5 * dot(momentum, momentum);
        }
        self.newest.log_local_share = self.potential.force(
            system.augmented,
            position,
            &white[..dimension],
            system.scratch,
            &mut force[..dimension],
        );
        let mut squares = [0.0; LANES];
        for (momentum, force) in lanes_mut(momentum).zip(lanes(force)) {
            *momentum = std::array::from_fn(|lane| momentum[lane] + 0.5 * step * force[lane]);
            squares = std::array::from_fn(|lane| squares[lane] + momentum[lane] * momentum[lane]);
        }
        0.5 * total(squares)
    }

    /// Joins the span at `height` to the one below, and says whether they turn back, as a whole or across the seam.
    #[inline(always)]
    fn join(&mut self, height: usize, are_single_points: bool) -> bool {
        let (below, above) = self.spans.split_at_mut(height);
        let (old, new) = (&mut below[height - 1], &mut above[0]);
        let has_turned = turns(&old.sum, &new.sum, &old.first, &new.last)
            || !are_single_points
                && (turns(&old.sum, &new.first, &old.first, &new.first)
                    || turns(&new.sum, &old.last, &old.last, &new.last));
        for (old, new) in lanes_mut(&mut old.sum).zip(lanes(&new.sum)) {
            *old = std::array::from_fn(|lane| old[lane] + new[lane]);
        }
        swap(&mut old.last, &mut new.last);
        has_turned
    }
}

impl Span {
    #[inline(always)]
    fn reset(&mut self, momentum: &[f64]) {
        let copies = lanes_mut(&mut self.first).zip(lanes_mut(&mut self.last)).zip(lanes_mut(&mut self.sum));
        for (((first, last), sum), momentum) in copies.zip(lanes(momentum)) {
            (*first, *last, *sum) = (*momentum, *momentum, *momentum);
        }
    }
}

/// Whether the momentum at either end points against the sum of `one` and `other`.
#[inline(always)]
fn turns(one: &[f64], other: &[f64], left: &[f64], right: &[f64]) -> bool {
    let (mut along_left, mut along_right) = ([0.0; LANES], [0.0; LANES]);
    for (((one, other), left), right) in lanes(one).zip(lanes(other)).zip(lanes(left)).zip(lanes(right)) {
        along_left = std::array::from_fn(|lane| along_left[lane] + (one[lane] + other[lane]) * left[lane]);
        along_right = std::array::from_fn(|lane| along_right[lane] + (one[lane] + other[lane]) * right[lane]);
    }
    total(along_left) <= 0.0 || total(along_right) <= 0.0
}

#[inline(always)]
fn total([a, b, c, d]: [f64; LANES]) -> f64 {
    (a + c) + (b + d)
}

#[inline(always)]
fn lanes(vector: &[f64]) -> std::slice::Iter<'_, [f64; LANES]> {
    vector.as_chunks().0.iter()
}

#[inline(always)]
fn lanes_mut(vector: &mut [f64]) -> std::slice::IterMut<'_, [f64; LANES]> {
    vector.as_chunks_mut().0.iter_mut()
}
