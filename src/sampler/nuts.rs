//! The multinomial no-U-turn sampler (Hoffman and Gelman 2014; Betancourt 2017), in a mode's whitened coordinates.
//!
//! A trajectory feels π and the shares of the mode's few neighbours. One Metropolis test at its end makes up for the
//! other modes, so the move is exact on the augmented target, and a leapfrog costs the same however many modes there are.

use std::mem::swap;

use pulp::Arch;
use rand::RngExt;

use super::atlas::{Atlas, Position, Scratch};
use super::law::fill_normal;
use super::moves::{Mover, Walker, finite_or_impossible};
use crate::math::slices::{add_scaled, dot};
use crate::random::Stream;
use crate::target::Evaluator;

/// A trajectory doubles at most this often.
pub const MAX_DEPTH: usize = 10;

/// The limit where long trajectories would buy little: before any shape is fitted, or on an improper target.
pub const SHALLOW_DEPTH: usize = 6;

/// An energy error above this is a divergence.
const DIVERGENT_ERROR: f64 = 1000.0;

/// Momenta are padded with zeros to a multiple of this, so that their loops have no remainder.
const LANES: usize = 4;

/// How a trajectory went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trajectory {
    pub leapfrogs: u32,
    /// The mean chance that its points would pass a Metropolis test.
    pub acceptance: f64,
    pub diverged: bool,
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
    field: Field,
}

/// Working memory for the force.
struct Field {
    gradient: Vec<f64>,
    /// For each neighbour: its log claim and squared distance, and the point's whitened coordinates.
    claims: Vec<(f64, f64)>,
    whites: Vec<f64>,
}

impl Mover<'_> {
    pub fn trajectory(&mut self, atlas: &Atlas, walker: &mut Walker, step: f64, max_depth: usize) -> Trajectory {
        let start = &mut walker.position;
        if !start.has_gradient {
            walker.evaluations += 2;
            self.evaluator.log_density_and_gradient(&start.point, &mut start.gradient);
            // At a kink or an edge there may be no gradient. Any force that depends only on the point is valid.
            start.gradient.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
            start.has_gradient = true;
        }
        let mut flight =
            Flight { atlas, evaluator: &mut *self.evaluator, scratch: &mut self.scratch, rng: &mut walker.rng };
        let (trajectory, log_local_odds) = Arch::new().dispatch(
            #[inline(always)]
            || self.tree.grow(&mut flight, start, step, max_depth),
        );
        walker.evaluations += 2 * u64::from(trajectory.leapfrogs);
        if let Some(log_local_odds) = log_local_odds {
            swap(&mut self.proposal, &mut self.tree.chosen.position);
            self.proposal.distance = dot(&self.proposal.white, &self.proposal.white);
            atlas.share_out(&mut self.proposal, &mut self.scratch);
            let bar = walker.position.log_share + log_local_odds + walker.log_uniform();
            self.accept_above(self.proposal.log_density + bar, walker);
        }
        trajectory
    }

    /// The gradient of the log density that trajectories feel, at a position that one has just reached.
    pub fn felt_gradient(&mut self, atlas: &Atlas, position: &Position, gradient: &mut [f64]) {
        let force = &mut self.tree.ends[0].force[..gradient.len()];
        self.tree.field.force(atlas, position, &position.white, &mut self.scratch, force);
        atlas.regions()[position.mode].shape.whiten_transposed(force, gradient);
    }
}

/// What a trajectory borrows.
struct Flight<'a> {
    atlas: &'a Atlas,
    evaluator: &'a mut dyn Evaluator,
    scratch: &'a mut Scratch,
    rng: &'a mut Stream,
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
            field: Field { gradient: vec![0.0; dimension], claims: Vec::new(), whites: Vec::new() },
        }
    }

    /// If a point other than the start was chosen, also gives the log of its local share over the start's.
    #[inline(always)]
    fn grow(
        &mut self,
        flight: &mut Flight,
        start: &Position,
        step: f64,
        max_depth: usize,
    ) -> (Trajectory, Option<f64>) {
        let dimension = start.point.len();
        let (first_share, first_kinetic) = self.launch(flight, start);
        let first_energy = first_kinetic - start.log_density - first_share;
        let mut trajectory = Trajectory::default();
        let (mut total_weight, mut has_moved, mut side) = (1.0, false, 0);
        'doubling: for depth in 0..max_depth {
            if flight.rng.random() {
                side = 1 - side;
                let whole = &mut self.spans[0];
                swap(&mut whole.first, &mut whole.last);
            }
            let (mut new_weight, mut height) = (0.0, 1);
            for leaf in 1..=1u32 << depth {
                trajectory.leapfrogs += 1;
                let kinetic = self.leapfrog(flight, side, start.mode, if side == 0 { step } else { -step });
                let error = kinetic - self.newest.position.log_density - self.newest.log_local_share - first_energy;
                if error.is_nan() || error > DIVERGENT_ERROR {
                    // Stepping calmly over an edge of the support ends a trajectory, but is no fault of the step.
                    let is_edge = self.newest.position.log_density == f64::NEG_INFINITY;
                    trajectory.diverged = !(is_edge && kinetic < first_kinetic + DIVERGENT_ERROR);
                    break 'doubling;
                }
                let weight = (-error).min(600.0).exp();
                trajectory.acceptance += weight.min(1.0);
                new_weight += weight;
                if leaf == 1 || flight.rng.random::<f64>() * new_weight < weight {
                    self.newest.position.white.copy_from_slice(&self.ends[side].white[..dimension]);
                    swap(&mut self.newest, &mut self.candidate);
                }
                self.spans[height].reset(&self.ends[side].momentum);
                height += 1;
                for level in 0..leaf.trailing_zeros() {
                    height -= 1;
                    if self.join(height, level == 0) {
                        break 'doubling;
                    }
                }
            }
            if flight.rng.random::<f64>() * total_weight < new_weight {
                swap(&mut self.candidate, &mut self.chosen);
                has_moved = true;
            }
            total_weight += new_weight;
            if self.join(1, depth == 0) {
                break;
            }
        }
        trajectory.acceptance /= f64::from(trajectory.leapfrogs);
        (trajectory, has_moved.then_some(self.chosen.log_local_share - first_share))
    }

    /// Puts both ends at `start` with a fresh momentum. Gives the log local share and the kinetic energy there.
    #[inline(always)]
    fn launch(&mut self, flight: &mut Flight, start: &Position) -> (f64, f64) {
        let dimension = start.point.len();
        let [forward, backward] = &mut self.ends;
        forward.white[..dimension].copy_from_slice(&start.white);
        fill_normal(flight.rng, 1.0, &mut forward.momentum[..dimension]);
        let share =
            self.field.force(flight.atlas, start, &start.white, flight.scratch, &mut forward.force[..dimension]);
        backward.white.copy_from_slice(&forward.white);
        backward.momentum.copy_from_slice(&forward.momentum);
        backward.force.copy_from_slice(&forward.force);
        self.spans[0].reset(&forward.momentum);
        (share, 0.5 * dot(&forward.momentum, &forward.momentum))
    }

    /// Moves one end on, leaves its point in `newest`, and gives its kinetic energy.
    #[inline(always)]
    fn leapfrog(&mut self, flight: &mut Flight, side: usize, mode: usize, step: f64) -> f64 {
        let End { white, momentum, force } = &mut self.ends[side];
        let position = &mut self.newest.position;
        let dimension = position.point.len();
        for ((white, momentum), force) in lanes_mut(white).zip(lanes_mut(momentum)).zip(lanes(force)) {
            *momentum = std::array::from_fn(|lane| momentum[lane] + 0.5 * step * force[lane]);
            *white = std::array::from_fn(|lane| white[lane] + step * momentum[lane]);
        }
        flight.atlas.regions()[mode].colour(&white[..dimension], &mut position.point);
        let log_density = flight.evaluator.log_density_and_gradient(&position.point, &mut position.gradient);
        (position.log_density, position.mode, position.has_gradient) = (finite_or_impossible(log_density), mode, true);
        if !log_density.is_finite() {
            return 0.5 * dot(momentum, momentum);
        }
        self.newest.log_local_share =
            self.field.force(flight.atlas, position, &white[..dimension], flight.scratch, &mut force[..dimension]);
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

impl Field {
    /// Writes the whitened gradient of log π plus the log of the mode's share among its neighbours, and gives that log.
    #[inline(always)]
    fn force(&mut self, atlas: &Atlas, at: &Position, white: &[f64], scratch: &mut Scratch, force: &mut [f64]) -> f64 {
        let region = &atlas.regions()[at.mode];
        if region.neighbours.is_empty() {
            region.shape.colour_transposed(&at.gradient, force);
            return 0.0;
        }
        let own_distance = dot(white, white);
        let own = atlas.log_claim(at.mode, own_distance);
        let mut largest = own;
        self.claims.clear();
        self.whites.resize(region.neighbours.len() * white.len(), 0.0);
        for (&other, white) in region.neighbours.iter().zip(self.whites.chunks_exact_mut(white.len())) {
            let distance = atlas.regions()[other].whiten(&at.point, &mut scratch.offset, white);
            let claim = atlas.log_claim(other, distance);
            self.claims.push((claim, distance));
            largest = largest.max(claim);
        }
        self.claims.iter_mut().for_each(|(claim, _)| *claim = (*claim - largest).exp());
        let others: f64 = self.claims.iter().map(|(claim, _)| claim).sum();
        let total = others + (own - largest).exp();
        self.gradient.copy_from_slice(&at.gradient);
        let neighbours = region.neighbours.iter().zip(self.whites.chunks_exact(white.len()));
        for ((&other, white), &(claim, distance)) in neighbours.zip(&self.claims) {
            if claim > 1e-6 * total {
                atlas.regions()[other].shape.whiten_transposed(white, &mut scratch.offset);
                add_scaled(&mut self.gradient, claim / total * atlas.law().pull(distance), &scratch.offset);
            }
        }
        region.shape.colour_transposed(&self.gradient, force);
        add_scaled(force, -others / total * atlas.law().pull(own_distance), white);
        own - largest - total.ln()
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
