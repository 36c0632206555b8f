//! Counts over every iteration of a chain, kept or not: time in each mode, jumps and divergences.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::sampler::kernels::Trajectory;

/// When there are this many batches, neighbours are merged.
const MAX_BATCHES: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    pub iterations: usize,
    /// For each mode: the trajectories in the region that it founded, those that diverged, and the times that the chain came from another.
    pub trajectories: Vec<u64>,
    pub divergences: Vec<u64>,
    pub entries: Vec<u64>,
    /// The trajectories that the limit on their length cut short.
    pub max_depth_hits: u64,
    /// For each pair of modes, the jumps tried and those accepted.
    pub jumps: FxHashMap<(usize, usize), (u64, u64)>,
    pub batch_length: usize,
    /// The time spent in each mode, batch after batch. The last batch is the one being filled.
    pub times: Vec<f64>,
}

impl Tally {
    pub fn new(modes: usize) -> Self {
        Self {
            iterations: 0,
            trajectories: vec![0; modes],
            divergences: vec![0; modes],
            entries: vec![0; modes],
            max_depth_hits: 0,
            jumps: FxHashMap::default(),
            batch_length: 1,
            times: vec![0.0; modes],
        }
    }

    /// Credits a mode with part of the iteration under way.
    pub(super) fn credit(&mut self, mode: usize, time: f64) {
        let open = self.times.len() - self.entries.len();
        self.times[open + mode] += time;
    }

    pub(in crate::sampler) fn count_trajectory(&mut self, mode: usize, trajectory: &Trajectory) {
        self.trajectories[mode] += 1;
        self.divergences[mode] += u64::from(trajectory.diverged);
        self.max_depth_hits += u64::from(trajectory.reached_max_depth);
    }

    pub(super) fn count_jump(&mut self, from: usize, to: usize, is_accepted: bool) {
        let (tried, accepted) = self.jumps.entry((from, to)).or_default();
        *tried += 1;
        *accepted += u64::from(is_accepted);
    }

    pub(super) fn end_iteration(&mut self) {
        self.iterations += 1;
        let modes = self.entries.len();
        if self.iterations == self.times.len() / modes * self.batch_length {
            if self.times.len() == MAX_BATCHES * modes {
                let merge = |pair: &[f64]| (0..modes).map(|mode| pair[mode] + pair[modes + mode]).collect::<Vec<_>>();
                self.times = self.times.chunks(2 * modes).flat_map(merge).collect();
                self.batch_length *= 2;
            }
            self.times.resize(self.times.len() + modes, 0.0);
        }
    }

    /// A whole iteration in one mode.
    pub fn spend_iteration(&mut self, mode: usize) {
        self.credit(mode, 1.0);
        self.end_iteration();
    }

    /// The share of the chain's time spent in a mode.
    pub fn share(&self, mode: usize) -> f64 {
        self.times[mode..].iter().step_by(self.entries.len()).sum::<f64>() / self.iterations as f64
    }

    /// The number of full batches.
    pub fn batches(&self) -> usize {
        self.iterations / self.batch_length
    }

    /// That share in each of `count` successive stretches of the chain. There must be at least as many batches.
    pub fn shares(&self, mode: usize, count: usize) -> impl Iterator<Item = f64> {
        (0..count).map(move |stretch| {
            let batches = stretch * self.batches() / count..(stretch + 1) * self.batches() / count;
            let length = batches.len() * self.batch_length;
            batches.map(|batch| self.times[batch * self.entries.len() + mode]).sum::<f64>() / length as f64
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_batches_keep_their_times_in_order() {
        let mut tally = Tally::new(2);
        for iteration in 0..1001 {
            tally.credit(usize::from(iteration >= 250), 1.0);
            tally.end_iteration();
        }
        assert_eq!(tally.share(0), 250.0 / 1001.0);
        assert_eq!(tally.batches(), 250);
        assert_eq!(tally.shares(1, 2).collect::<Vec<_>>(), [0.5, 1.0]);
    }
}
