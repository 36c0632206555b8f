//! A pilot chain: it stays in one region, tunes its own step, and notes what the region's fit will need.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::step_size::StepTuner;
use crate::sampler::Context;
use crate::sampler::augmented::AugmentedTarget;
use crate::sampler::kernels::{Mover, SLICE_EVALUATIONS, Walker, log_importance, slice_chance};

/// Iterations at the start of a round whose draws are not used, since the region has just changed.
pub const SETTLING: usize = 3;

/// Smaller shares of a single point are not noted.
const NOTED_SHARE: f64 = 1e-3;

/// Another region is a neighbour if its mean share is above this. Fewer trajectories than that end in it.
const NEIGHBOUR_SHARE: f64 = 0.01;

/// Each neighbour adds two products with a d × d matrix to every leapfrog.
const MAX_NEIGHBOURS: usize = 8;

/// With no gradient, the fresh draws of an iteration should be accepted this often, and so many calls are always little.
const RENEWALS: f64 = 1.2;
const FEW_CALLS: f64 = 12.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pilot {
    pub walker: Walker,
    pub tuner: StepTuner,
    pub seen: PilotDraws,
}

/// What pilots have seen in one round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PilotDraws {
    pub iterations: usize,
    pub leapfrogs: usize,
    /// The fresh draws that were accepted.
    pub renewals: usize,
    pub points: Vec<f64>,
    /// Empty if the density has none.
    pub gradients: Vec<f64>,
    pub draw_ratios: Vec<f64>,
    pub probe_ratios: Vec<f64>,
    pub log_steps: Vec<f64>,
    /// Other regions, each with the sum of its shares of the points that trajectories began and ended at.
    shares: Vec<(usize, f64)>,
}

impl Pilot {
    /// Runs until it has made `quota` iterations in this round, has spent its `allowance` of evaluations, or must stop.
    pub fn run(
        &mut self,
        context: &Context,
        mover: &mut Mover,
        augmented: &AugmentedTarget,
        (quota, max_depth): (usize, usize),
        allowance: u64,
    ) {
        let Self { walker, tuner, seen } = self;
        if seen.iterations == 0 {
            augmented.place(&mut walker.position, &mut mover.scratch);
        }
        let limit = walker.evaluations + allowance;
        while seen.iterations < quota && walker.evaluations < limit && !context.must_stop() {
            let (probes, chance) =
                if mover.has_gradient { (1, 1.0) } else { seen.without_gradient(augmented.dimension()) };
            let Some((probed, trajectory)) = context.attempt(walker, |walker| {
                mover.redraw_labelling(augmented, walker);
                let probed: SmallVec<[_; 4]> = (0..probes).map(|_| mover.probe_and_move(augmented, walker)).collect();
                mover.proposal.shares.clear();
                let moves = chance == 1.0 || walker.rng.random_bool(chance);
                (probed, moves.then(|| mover.local_move(augmented, walker, tuner.step, max_depth)).flatten())
            }) else {
                return;
            };
            for (ratio, is_renewed) in probed {
                seen.probe_ratios.push(ratio);
                seen.renewals += usize::from(is_renewed);
            }
            if let Some(trajectory) = trajectory {
                tuner.observe(trajectory.acceptance);
                seen.leapfrogs += trajectory.leapfrogs as usize;
            }
            seen.iterations += 1;
            if 2 * seen.iterations > quota {
                seen.log_steps.push(tuner.step.ln());
            }
            // A rejected end is the clearest sign of a neighbour that the surrogate still lacks.
            for &(region, share) in walker.position.shares.iter().chain(&mover.proposal.shares) {
                if region != walker.position.region && share > NOTED_SHARE {
                    seen.add_share(region, 0.5 * share);
                }
            }
            if seen.iterations > SETTLING {
                let end = seen.points.len();
                seen.points.extend(&walker.position.point);
                if mover.has_gradient {
                    seen.gradients.resize(seen.points.len(), 0.0);
                    mover.surrogate_gradient(augmented, &walker.position, &mut seen.gradients[end..]);
                }
                seen.draw_ratios.push(log_importance(augmented, &walker.position));
            }
        }
    }
}

impl PilotDraws {
    /// The share of fresh draws that were accepted.
    pub fn renewal(&self) -> f64 {
        self.renewals as f64 / self.probe_ratios.len() as f64
    }

    /// The fresh draws that the next iteration makes, and its chance of slices. A fresh draw is a whole new point for
    /// one call, so enough are made that some succeed, unless that takes more than half of what slices would.
    fn without_gradient(&self, dimension: usize) -> (usize, f64) {
        let renewal = (self.renewals as f64 + 1.0) / (self.probe_ratios.len() as f64 + 2.0);
        let (probes, slices) = ((RENEWALS / renewal).ceil(), (SLICE_EVALUATIONS * dimension) as f64);
        if probes > 0.5 * slices.max(FEW_CALLS) {
            return (dimension.div_ceil(2), 1.0);
        }
        (probes as usize, slice_chance(slices, probes as usize, renewal))
    }

    pub fn append(&mut self, other: Self) {
        self.iterations += other.iterations;
        self.leapfrogs += other.leapfrogs;
        self.renewals += other.renewals;
        self.points.extend(other.points);
        self.gradients.extend(other.gradients);
        self.draw_ratios.extend(other.draw_ratios);
        self.probe_ratios.extend(other.probe_ratios);
        self.log_steps.extend(other.log_steps);
        other.shares.into_iter().for_each(|(region, share)| self.add_share(region, share));
    }

    fn add_share(&mut self, region: usize, share: f64) {
        match self.shares.iter_mut().find(|(other, _)| *other == region) {
            Some((_, sum)) => *sum += share,
            None => self.shares.push((region, share)),
        }
    }

    pub fn neighbours(&mut self) -> Vec<usize> {
        self.shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        let is_neighbour = |(_, sum): &&(usize, f64)| *sum > NEIGHBOUR_SHARE * self.iterations as f64;
        self.shares.iter().take_while(is_neighbour).take(MAX_NEIGHBOURS).map(|(region, _)| *region).collect()
    }

    /// The mean share that the regions before `region`, which were found heavier, had of these points.
    pub fn share_of_heavier(&self, region: usize) -> f64 {
        let heavier = self.shares.iter().filter(|(other, _)| *other < region);
        heavier.map(|(_, sum)| sum).sum::<f64>() / self.iterations as f64
    }
}
