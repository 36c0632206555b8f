//! The no-U-turn sampler (Hoffman and Gelman 2014, Algorithm 3), in a region's whitened coordinates.
//!
//! A trajectory doubles, forwards or backwards at random, until it turns back on itself. As in Betancourt (2017,
//! appendix A), the next state is drawn from its points by their weights exp(-H) and not by a slice, and a U-turn is
//! judged by the sum of the momenta.
//!
//! The paper's `BuildTree` is recursive. [`Tree::build_subtree`] visits the same binary tree leaf by leaf, and keeps the
//! subtrees that are finished but not yet joined on a stack, so that nothing is allocated.

use std::f64::consts::PI;
use std::mem::swap;

use rand::RngExt;

use super::integrator::{
    DIVERGENT_ERROR, Integrator, LANES, Leaf, Outcome, State, Step, System, lanes, lanes_mut, total,
};
use crate::math::slices::{dot, in_vectors};
use crate::sampler::augmented::{AugmentedTarget, Position, Scratch, fill_normal};

/// A trajectory doubles at most this often.
pub const MAX_DEPTH: usize = 10;

/// The limit where long trajectories would buy little: before any shape is fitted, or on an improper target.
pub const SHALLOW_DEPTH: usize = 6;

/// A step may be halved this many times fewer than a trajectory may double: 8 times at the full depth, which is what
/// Neal's funnel needs, and seldom where the depth is kept low to save work.
const FEWER_HALVINGS: usize = 2;

/// A point with a smaller energy error than this is one that a chain might well have gone to.
const CALM_ERROR: f64 = 3.0;

/// Keeps the sum of a trajectory's weights finite.
const LARGEST_LOG_WEIGHT: f64 = 600.0;

/// What a trajectory may do.
#[derive(Clone, Copy)]
pub struct Limits {
    /// This bounds the division of a step too.
    pub depth: usize,
    /// It ends after so many doublings even if it has not turned back.
    pub doublings: usize,
}

impl From<usize> for Limits {
    fn from(depth: usize) -> Self {
        Self { depth, doublings: depth }
    }
}

/// The step, of about this size or less, and the doublings that take a chain a quarter of the way round a standard
/// normal's orbit on average. The next draw then owes nothing to the last. After half a turn its square is much the same.
pub fn quarter_turn(step: f64) -> (f64, usize) {
    let doublings = (PI / step).log2().ceil().max(2.0);
    (PI / doublings.exp2(), doublings as usize)
}

/// How a trajectory went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trajectory {
    /// A step that is divided takes several leapfrogs.
    steps: u32,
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

/// What stays the same through one doubling.
#[derive(Clone, Copy)]
struct Course {
    step: Step,
    /// Which of the two ends grows.
    side: usize,
}

/// A stretch of trajectory: the momenta at its ends, and the sum of all of them.
struct Span {
    first: Vec<f64>,
    last: Vec<f64>,
    sum: Vec<f64>,
}

/// The working memory of a trajectory.
pub(super) struct Tree {
    ends: [State; 2],
    /// The trajectory so far, and above it the finished parts of the doubling under way.
    spans: Vec<Span>,
    /// The choice within this doubling, and the choice so far.
    candidate: Box<Leaf>,
    chosen: Box<Leaf>,
    integrator: Integrator,
}

impl Tree {
    pub fn new(dimension: usize) -> Self {
        let padded = || vec![0.0; dimension.next_multiple_of(LANES)];
        Self {
            ends: std::array::from_fn(|_| State::new(dimension)),
            spans: (0..=MAX_DEPTH).map(|_| Span { first: padded(), last: padded(), sum: padded() }).collect(),
            candidate: Leaf::blank(dimension),
            chosen: Leaf::blank(dimension),
            integrator: Integrator::new(dimension),
        }
    }

    /// Draws the next state. If that is not `start`, also gives the log of its local share over the start's.
    pub fn transition(
        &mut self,
        system: &mut System,
        start: &Position,
        step: f64,
        limits: Limits,
    ) -> (Trajectory, Option<f64>) {
        in_vectors(
            #[inline(always)]
            || self.double_until_u_turn(system, start, step, limits),
        )
    }

    /// The state that the last transition drew.
    pub fn chosen(&mut self) -> &mut Position {
        &mut self.chosen.position
    }

    /// The whitened force at a position that has its gradient.
    pub fn force_at(&mut self, augmented: &AugmentedTarget, position: &Position, scratch: &mut Scratch) -> &[f64] {
        let force = &mut self.ends[0].force[..position.point.len()];
        self.integrator.potential.force(augmented, position, &position.white, scratch, force);
        force
    }

    /// The outer loop of Algorithm 3.
    #[inline(always)]
    fn double_until_u_turn(
        &mut self,
        system: &mut System,
        start: &Position,
        step: f64,
        limits: Limits,
    ) -> (Trajectory, Option<f64>) {
        let first_share = self.launch(system, start);
        let step = Step { region: start.region, size: step, max_halvings: limits.depth.saturating_sub(FEWER_HALVINGS) };
        let mut course = Course { step, side: 0 };
        let mut trajectory = Trajectory { energy: self.ends[0].energy, ..Trajectory::default() };
        let (mut total_weight, mut has_moved) = (1.0, false);
        for depth in 0..limits.doublings.min(limits.depth) {
            if system.rng.random() {
                // A span's `last` is always the end that grows.
                (course.side, course.step.size) = (1 - course.side, -course.step.size);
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
        trajectory.acceptance /= f64::from(trajectory.steps);
        trajectory.leapfrogs = self.integrator.leapfrogs;
        (trajectory, has_moved.then_some(self.chosen.log_local_share - first_share))
    }

    /// `BuildTree`: takes 2^`depth` steps, and leaves one of their points, drawn by weight, in `candidate`.
    /// Gives their total weight, or `None` if they diverge or any subtree of them makes a U-turn.
    #[inline(always)]
    fn build_subtree(
        &mut self,
        system: &mut System,
        course: &Course,
        depth: usize,
        trajectory: &mut Trajectory,
    ) -> Option<f64> {
        let (mut total_weight, mut height) = (0.0, 1);
        for leaf in 1..=1u32 << depth {
            trajectory.steps += 1;
            let end = &mut self.ends[course.side];
            let is_typical = end.energy < trajectory.energy + CALM_ERROR;
            let outcome = self.integrator.step(system, end, course.step);
            let error = end.energy - trajectory.energy;
            if !matches!(outcome, Outcome::Taken { .. }) || error > DIVERGENT_ERROR {
                trajectory.diverged = !matches!(outcome, Outcome::Edge | Outcome::Irreversible);
                trajectory.met_edge = is_typical && (outcome == Outcome::Edge || trajectory.diverged && error.is_nan());
                return None;
            }
            let weight = (-error).min(LARGEST_LOG_WEIGHT).exp();
            // Tuning must not lean on division, or the step would grow until every one needed it.
            trajectory.acceptance +=
                if outcome == (Outcome::Taken { is_divided: true }) { 0.0 } else { weight.min(1.0) };
            total_weight += weight;
            if leaf == 1 || system.rng.random::<f64>() * total_weight < weight {
                let white = &mut self.integrator.newest.position.white;
                let dimension = white.len();
                white.copy_from_slice(&end.white[..dimension]);
                swap(&mut self.integrator.newest, &mut self.candidate);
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

    /// Puts both ends at `start` with a fresh momentum, and gives the log of the surrogate share there.
    #[inline(always)]
    fn launch(&mut self, system: &mut System, start: &Position) -> f64 {
        let dimension = start.point.len();
        let [forward, backward] = &mut self.ends;
        forward.white[..dimension].copy_from_slice(&start.white);
        fill_normal(system.rng, 1.0, &mut forward.momentum[..dimension]);
        let force = &mut forward.force[..dimension];
        let share = self.integrator.potential.force(system.augmented, start, &start.white, system.scratch, force);
        forward.kinetic = 0.5 * dot(&forward.momentum, &forward.momentum);
        forward.energy = forward.kinetic - start.log_density - share;
        backward.copy_from(forward);
        self.spans[0].reset(&forward.momentum);
        self.integrator.leapfrogs = 0;
        share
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
