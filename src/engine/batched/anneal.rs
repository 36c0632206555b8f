//! Leads a mixture inward from the prior, by targets that the draws so far can still describe.
//!
//! A target is the prior times `min(L, ceiling)^β`. Raising β shrinks it by several nats a stage. Where that alone
//! would jump, as when a noise scale collapses or a well opens, the ceiling rises instead, as in nested sampling.

use serde::{Deserialize, Serialize};

use super::archive::{Archive, Weights};
use super::explore::Maximum;
use super::law::{Law, effective_size, log_sum};
use super::space::Space;
use crate::random::Stream;

/// A fit wants so many effective points for each dimension, and at least so many.
const POINTS_A_DIMENSION: f64 = 19.0;
const FEWEST_POINTS: f64 = 150.0;
/// In high dimension it wants so many for each entry of a covariance.
const POINTS_AN_ENTRY: f64 = 1.2;
/// Each component wants so many for each dimension, up to this multiple of the above in all.
const POINTS_A_COMPONENT: f64 = 5.0;
const MOST_GROWTH: f64 = 3.0;
/// So many draws lie above the ceiling, as a share of the effective points that a fit wants.
const ABOVE_CEILING: f64 = 0.3;
/// No point counts for more than so many of those effective points.
const HEAVIEST: f64 = 2.0;
/// A stage has so many calls for each of them.
const CALLS_A_POINT: f64 = 1.6;
/// The share of a stage's draws that come from the prior, so that no weight is unbounded.
const PRIOR_SHARE: f64 = 0.005;
/// The ceiling no longer matters once it holds back less than this much log evidence.
const HELD_BACK: f64 = 0.7;
/// Annealing has stalled if so many stages have gained less than so many nats.
const STALL: (usize, f64) = (8, 1.0);
/// Or once it has had so many stages.
const MOST_STAGES: usize = 56;
/// A leap lands at the first of these powers at which the maxima outweigh all that the draws know by so many nats.
const LANDINGS: ([f64; 3], f64) = ([0.2, 0.35, 0.5], 3.0);
/// It stays there for so many stages, in which the fit spreads along any arm, and then cools by at most this factor a stage.
const AFTER_A_LEAP: (usize, f64) = (2, 2.5);
const BISECTIONS: usize = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Annealing {
    /// The effective points that a fit of one component wants, and those that the present one does.
    least_points: f64,
    points: f64,
    pub beta: f64,
    /// For each stage, how far its target had shrunk from the prior.
    stages: Vec<f64>,
    pub is_over: bool,
    /// The stages before the leap, if there was one.
    pub leapt_at: Option<usize>,
}

impl Annealing {
    /// `effort` is 1 unless calls are short.
    pub fn new(space: &Space, effort: f64) -> Self {
        let size = space.dimension() as f64;
        let points = effort * FEWEST_POINTS.max(POINTS_A_DIMENSION * size).max(POINTS_AN_ENTRY * size * size);
        Self { least_points: points, points, beta: 0.0, stages: Vec::new(), is_over: false, leapt_at: None }
    }

    pub fn calls_a_stage(&self) -> usize {
        (CALLS_A_POINT * self.points) as usize
    }

    /// The largest share of a fit that one point may have.
    pub fn heaviest(&self) -> f64 {
        HEAVIEST / self.points
    }

    pub fn stages(&self) -> usize {
        self.stages.len()
    }

    /// The power to leap to, if these maxima lie many stages ahead.
    pub fn landing(&self, space: &Space, archive: &Archive, maxima: &[Maximum]) -> Option<f64> {
        let top = archive.best().filter(|_| self.leapt_at.is_none() && !self.is_over)?.log_likelihood;
        let is_worth_it = |beta: &f64| {
            let tempered = |at: &Maximum| at.log_mass - at.log_likelihood + beta * (at.log_likelihood - top);
            let log_mass = log_sum(maxima.iter().map(tempered)) - 0.5 * space.dimension() as f64 * beta.ln();
            *beta >= self.beta && log_mass > archive.weigh(|log| beta * (log - top)).log_total + LANDINGS.1
        };
        LANDINGS.0.into_iter().find(is_worth_it)
    }

    /// The next law is then to be made of the maxima.
    pub fn leap(&mut self, beta: f64) {
        (self.beta, self.leapt_at) = (beta, Some(self.stages.len()));
    }

    /// Moves on to the next target, and gives the law that is fitted to it.
    pub fn next(&mut self, space: &Space, archive: &mut Archive, maxima: &[Maximum], rng: &mut Stream) -> Law {
        let Some((ceiling, floor)) = self.ceiling(archive) else { return Law::new([]) };
        let weigh = |beta: f64| archive.weigh(|log| beta * (log.min(ceiling) - ceiling));
        let suffices = |weights: &Weights| effective_size(&weights.capped(self.heaviest())) >= self.points;
        let coldest = match self.leapt_at {
            Some(stage) if self.stages.len() < stage + AFTER_A_LEAP.0 => self.beta,
            Some(_) => (AFTER_A_LEAP.1 * self.beta).min(1.0),
            None => 1.0,
        };
        let can_be_coldest = suffices(&weigh(coldest));
        let has_arrived = can_be_coldest && coldest == 1.0;
        // Below this, β tells no two draws apart.
        let (mut low, mut high) = (self.beta.max(f64::EPSILON / (1.0 + ceiling - floor)), coldest);
        if !can_be_coldest && suffices(&weigh(low)) {
            for _ in 0..BISECTIONS {
                let middle = (0.5 * (low.ln() + f64::ln(high))).exp();
                *(if suffices(&weigh(middle)) { &mut low } else { &mut high }) = middle;
            }
        }
        self.beta = if can_be_coldest { coldest } else { low };
        let weights = weigh(self.beta);
        let mut mixture = archive.fit(space, &weights, self.heaviest(), maxima, rng);
        let wanted = POINTS_A_COMPONENT * (space.dimension() * mixture.components.len()) as f64;
        self.points = wanted.clamp(self.least_points, MOST_GROWTH * self.least_points);
        self.stages.push(weights.information());
        archive.patch(space, &mut mixture, &weights);

        let earlier = self.stages.len().checked_sub(STALL.0 + 1).map(|stage| self.stages[stage]);
        let has_stalled = earlier.is_some_and(|earlier| weights.information() - earlier < STALL.1)
            || self.stages.len() >= MOST_STAGES;
        let is_free = || archive.weigh(|log| log - ceiling).log_total - weights.log_total < HELD_BACK;
        self.is_over = has_arrived && is_free() || has_stalled;
        archive.forget_light(&weights);
        Law::new([(1.0 - PRIOR_SHARE, mixture)])
    }

    /// The ceiling, and the lowest log likelihood. A plateau is never the ceiling while anything stands above it.
    fn ceiling(&self, archive: &Archive) -> Option<(f64, f64)> {
        let mut logs: Vec<f64> = archive.entries.iter().map(|entry| entry.draw.log_likelihood).collect();
        logs.sort_by(|a, b| b.total_cmp(a));
        let (&floor, rank) = (logs.last()?, ((ABOVE_CEILING * self.points) as usize).min(logs.len() / 4));
        let is_plateau = logs.get(2 * rank) == Some(&logs[rank]);
        let above = logs.partition_point(|log| *log > logs[rank]);
        Some((logs[if is_plateau { above / 2 } else { rank }], floor))
    }
}
