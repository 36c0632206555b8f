//! The draws of the last few laws, weighted as if they came from the mixture of them all (Owen and Zhou 2000).
//!
//! A draw's weight then depends on laws that were fitted to it, which biases it a little. So these weights serve for
//! fitting, and a run's figures rest on those of `trial`.

use std::collections::VecDeque;

use nalgebra::DMatrix;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::explore::Maximum;
use super::law::{Cloud, Component, Law, Mixture, Winding, fit, log_sum};
use super::sample::{Draw, Sample, points_of};
use super::space::Space;
use crate::random::Stream;

/// Older laws are too wide to matter, and each one costs time for every new draw.
const LAWS: usize = 8;
/// A draw with less than this share of the weight is forgotten, unless cooling would favour it.
const FORGOTTEN: f64 = 1e-7;
/// Light points are thinned until a fit has about so many for each effective one, or so many in all.
const FITTED: (f64, f64) = (2.5, 6000.0);
/// Points that are too few for any fit get balls of these widths, as when the likelihood is zero nearly everywhere.
const BALLS: [f64; 3] = [0.3, 0.1, 0.02];
/// So many components, and so many maxima, give a fit its first guesses at how the angles wind.
const GUESSED: usize = 6;
/// A point is in a hole if the target's density there is so many times the mixture's.
const HOLE: f64 = 8.0;
/// The heaviest holes get a patch.
const PATCHES: (usize, usize) = (6, 40);
/// Between those bounds, there is a patch for so many entries.
const ENTRIES_A_PATCH: usize = 600;
/// A patch's width, beside that of the component nearby.
const PATCH_WIDTH: f64 = 0.7;
/// Patches get twice the share of the draws that their holes have of the weight, but within these bounds.
const PATCH_SHARE: (f64, f64) = (0.03, 0.25);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub draw: Draw,
    /// The log of how thickly each law has strewn its tries here, and of the sum.
    terms: VecDeque<f64>,
    log_intensity: f64,
    /// How many laws have come since its own.
    age: usize,
}

impl Entry {
    /// The log of the prior mass that it stands for.
    pub fn log_volume(&self) -> f64 {
        self.draw.log_prior - self.log_intensity
    }

    pub fn is_latest(&self) -> bool {
        self.age == 0
    }

    /// The shares of the intensity here that are due to the laws before its own, and to its own.
    pub fn intensities(&self) -> (f64, f64) {
        let (own, share) = (self.terms.len() - 1 - self.age, |term: &f64| (term - self.log_intensity).exp());
        (self.terms.iter().take(own).map(share).sum(), share(&self.terms[own]))
    }

    /// The log of the weight that it would have had, in the evidence, without so many of the latest laws.
    pub fn log_weight_before(&self, laws: usize) -> f64 {
        self.draw.height() - log_sum(self.terms.iter().rev().skip(laws).copied())
    }

    /// How thickly the latest law has strewn its tries here, as a logarithm.
    pub fn log_latest(&self) -> f64 {
        self.terms[self.terms.len() - 1]
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Archive {
    /// Each with the log of its number of tries.
    laws: VecDeque<(f64, Law)>,
    calls: VecDeque<usize>,
    pub entries: Vec<Entry>,
    /// The latest law's log intensity at each of its points where the likelihood failed.
    pub failures: Vec<f64>,
}

impl Archive {
    pub fn latest_law(&self) -> Option<&Law> {
        self.laws.back().map(|(_, law)| law)
    }

    /// The calls of each law, the latest last.
    pub fn calls(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.calls.iter().copied()
    }

    /// The calls and the misses of all laws.
    pub fn tries(&self) -> f64 {
        self.laws.iter().map(|(log_tries, _)| log_tries.exp()).sum()
    }

    pub fn points(&self) -> Vec<&[f64]> {
        points_of(self.entries.iter().map(|entry| &entry.draw))
    }

    pub fn add(&mut self, space: &Space, sample: Sample) {
        if sample.tries == 0 {
            return;
        }
        if self.laws.len() == LAWS {
            self.laws.pop_front();
            self.calls.pop_front();
            self.entries.retain_mut(|entry| entry.terms.pop_front().is_some() && entry.age + 1 < LAWS);
        }
        let log_tries = (sample.tries as f64).ln();
        let latest = sample.law.log_densities(space, &self.points());
        for (entry, log) in self.entries.iter_mut().zip(latest) {
            entry.terms.push_back(log_tries + log);
            entry.age += 1;
        }
        let points = points_of(&sample.draws);
        let earlier: Vec<_> =
            self.laws.iter().map(|(log_tries, law)| (log_tries, law.log_densities(space, &points))).collect();
        for (at, draw) in sample.draws.into_iter().enumerate() {
            let terms = earlier
                .iter()
                .map(|(log_tries, logs)| *log_tries + logs[at])
                .chain([log_tries + draw.log_proposal])
                .collect();
            self.entries.push(Entry { draw, terms, log_intensity: 0.0, age: 0 });
        }
        self.entries.iter_mut().for_each(|entry| entry.log_intensity = log_sum(entry.terms.iter().copied()));
        self.failures = sample.failures.iter().map(|log| log_tries + log).collect();
        self.calls.push_back(sample.calls);
        self.laws.push_back((log_tries, sample.law));
    }

    pub fn best(&self) -> Option<&Draw> {
        self.entries.iter().map(|entry| &entry.draw).max_by(|a, b| a.height().total_cmp(&b.height()))
    }

    /// Weights for the prior times the exponential of `tempered` log likelihoods, which must not all be far from 0.
    pub fn weigh(&self, tempered: impl Fn(f64) -> f64) -> Weights {
        let logs: Vec<f64> = self.entries.iter().map(|entry| tempered(entry.draw.log_likelihood)).collect();
        let log_weights = || logs.iter().zip(&self.entries).map(|(log, entry)| log + entry.log_volume());
        let log_total = log_sum(log_weights());
        let shares = log_weights().map(|log| (log - log_total).exp()).collect();
        Weights { shares, log_ratios: logs.into_iter().map(|log| log - log_total).collect(), log_total }
    }

    pub fn forget_light(&mut self, weights: &Weights) {
        let (mut kept, usual) = (weights.shares.iter().zip(&weights.log_ratios), weights.information());
        self.entries.retain(|_| kept.next().is_some_and(|(share, ratio)| *share > FORGOTTEN || *ratio > usual));
    }

    /// The mixture that fits these weights, once none is above `most` of their sum.
    pub fn fit(&self, space: &Space, weights: &Weights, most: f64, maxima: &[Maximum], rng: &mut Stream) -> Mixture {
        let Some(best) = self.best() else { return Mixture::default() };
        let points = self.entries.iter().map(|entry| &entry.draw.point[..]);
        let all: Cloud = points.zip(weights.capped(most)).collect();
        let least = all.total() / (FITTED.0 * all.effective_size()).min(FITTED.1);
        let kept = all.iter().filter(|(_, weight)| *weight > least * rng.random::<f64>());
        let cloud: Cloud = kept.map(|(point, weight)| (point, weight.max(least))).collect();
        let mut mixture =
            fit(space, &cloud, &best.point, &self.windings(space, maxima), self.latest_law().and_then(Law::core));
        if mixture.components.is_empty() {
            let unit = DMatrix::identity(space.dimension(), space.dimension());
            let around = |point: &&[f64]| Component::straight(&mixture.folded(point), &unit);
            let balls = cloud.points.iter().take(PATCHES.0).filter_map(around);
            let balls = balls.flat_map(|ball| BALLS.map(|width| (1.0, ball.clone().widened(width)))).collect();
            mixture.add(1.0, balls);
        }
        mixture
    }

    /// Those of the heaviest components of the latest law, and of the heaviest maxima.
    fn windings(&self, space: &Space, maxima: &[Maximum]) -> Vec<Winding> {
        let fitted = self
            .latest_law()
            .and_then(Law::core)
            .iter()
            .flat_map(|core| &core.components)
            .map(|(a, b)| (*a, b))
            .collect();
        let heaviest = |mut all: Vec<(f64, &Component)>| {
            all.sort_by(|a, b| b.0.total_cmp(&a.0));
            all.iter().take(GUESSED).flat_map(|(_, component)| component.likely_windings(space)).collect::<Vec<_>>()
        };
        [fitted, maxima.iter().map(|maximum| (maximum.log_mass, &maximum.shape)).collect()].map(heaviest).concat()
    }

    /// The entries where the mixture is far thinner than the target, heaviest first.
    fn holes(&self, space: &Space, mixture: &Mixture, weights: &Weights) -> Vec<usize> {
        let usual = 1.0 / self.entries.len() as f64;
        let heavy: Vec<usize> = (0..self.entries.len()).filter(|at| weights.shares[*at] > usual).collect();
        let thickness = mixture.log_densities(space, &points_of(heavy.iter().map(|at| &self.entries[*at].draw)));
        let is_hole =
            |&(at, log): &(usize, f64)| weights.log_ratios[at] + self.entries[at].draw.log_prior - log > HOLE.ln();
        let mut holes: Vec<usize> = heavy.into_iter().zip(thickness).filter(is_hole).map(|(at, _)| at).collect();
        holes.sort_by(|a, b| weights.shares[*b].total_cmp(&weights.shares[*a]));
        holes
    }

    /// Puts a small component on each hole. Its draws show what lies there, such as an arm, to the next fit.
    pub fn patch(&self, space: &Space, mixture: &mut Mixture, weights: &Weights) {
        let (mut patches, mut total) = (Vec::new(), 0.0);
        for hole in self
            .holes(space, mixture, weights)
            .into_iter()
            .take((self.entries.len() / ENTRIES_A_PATCH).clamp(PATCHES.0, PATCHES.1))
        {
            let point = &self.entries[hole].draw.point;
            let Some(nearest) = mixture.nearest(space, point) else { continue };
            let patch = mixture.components[nearest].1.moved_to(space, &mixture.folded(point)).widened(PATCH_WIDTH);
            patches.push((weights.shares[hole].sqrt(), patch));
            total += weights.shares[hole];
        }
        mixture.add((2.0 * total).clamp(PATCH_SHARE.0, PATCH_SHARE.1), patches);
    }
}

/// The archive's entries, weighted for one target.
pub struct Weights {
    pub shares: Vec<f64>,
    /// The log of the target's density over the prior's.
    pub log_ratios: Vec<f64>,
    pub log_total: f64,
}

impl Weights {
    /// How far the target has shrunk from the prior, in nats.
    pub fn information(&self) -> f64 {
        self.shares
            .iter()
            .zip(&self.log_ratios)
            .filter(|(share, _)| **share > 0.0)
            .map(|(share, ratio)| share * ratio)
            .sum()
    }

    /// The shares with the largest cut down until none is above `most` of the sum, or to the smallest of the top `1 / most`.
    pub fn capped(&self, most: f64) -> Vec<f64> {
        let mut top = self.shares.clone();
        let count = ((1.0 / most) as usize).min(top.len());
        if count < top.len() {
            top.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
        }
        let mut rest: f64 = top.drain(count..).sum();
        top.sort_by(f64::total_cmp);
        let mut cap = f64::INFINITY;
        for (index, share) in top.iter().enumerate() {
            let above = (count - index) as f64;
            if rest > 0.0 && *share > most * (rest + above * share) {
                cap = most * rest / (1.0 - most * above);
                break;
            }
            rest += share;
        }
        self.shares.iter().map(|share| share.min(cap)).collect()
    }
}
