//! Finds labels that can be permuted with no change in the density, and puts states in one labelling.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::relabelling::{MOST_COMPONENTS, Part, Relabelling, ways};
use super::space::Space;
use crate::math::assignment::cheapest_assignment;
use crate::random::{Stream, stream};
use crate::target::Kind;

/// At most so many combinations of the arrays' ways are tried for one array of labels.
const MOST_TRIED: usize = 1024;

/// Where groups are of equal size, their shares seem not to follow the labels. Draws from the prior have no such ties.
const PRIOR_PROBES: usize = 8;

/// Labels that change of themselves, so that even aligned they keep one less than this much above its share of the time, need no aligning.
const LOYALTY: f64 = 0.25;

/// An exact symmetry, and the labelling that states are brought into.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Labels {
    pub relabelling: Relabelling,
    /// For each labelled element, its share of the time under each label.
    pivot: Vec<f64>,
}

pub fn is_same_density(one: f64, other: f64) -> bool {
    (one - other).abs() <= 1e-6 + 1e-9 * one.abs()
}

impl Labels {
    /// `paths` are the recent states of some walkers, the best first. A symmetry must hold at the last of each, and
    /// at some draws from the prior.
    pub fn find(space: &Space, paths: &[&[Vec<f64>]]) -> Vec<Self> {
        let mut evaluator = space.target.evaluator();
        let starts = space.starts(PRIOR_PROBES, &mut stream(0, "probes", 0));
        let points = paths.iter().filter_map(|path| path.last()).chain(&starts);
        let mut probes: Vec<_> = points.map(|point| (point, evaluator.log_density(point))).collect();
        probes.retain(|(_, density)| density.is_finite());
        let mut found: Vec<Self> = Vec::new();
        for (position, array) in space.arrays.iter().enumerate() {
            let Some(count) = array.values().filter(|count| (2.0..=MOST_COMPONENTS as f64).contains(count)) else {
                continue;
            };
            let is_labelled = |at: usize| found.iter().any(|one| one.relabelling.parts.contains(&(at, Part::Values)));
            if is_labelled(position) {
                continue;
            }
            let count = count as usize;
            let mut combinations = vec![vec![(position, Part::Values)]];
            for (other, array) in space.arrays.iter().enumerate().filter(|(at, _)| *at != position && !is_labelled(*at))
            {
                let ways = ways(array, count);
                let with =
                    |parts: &Vec<_>| ways.iter().map(|&way| [&parts[..], &[(other, way)]].concat()).collect::<Vec<_>>();
                let more: Vec<_> = combinations.iter().flat_map(with).collect();
                combinations.extend(more);
                combinations.truncate(MOST_TRIED);
            }
            combinations.sort_by_key(Vec::len);
            // A swap and a cycle generate every permutation.
            let cycle: Vec<usize> = (1..=count).map(|label| label % count).collect();
            let holds = |guess: &Relabelling| {
                probes.iter().all(|(point, density)| {
                    let mut is_kept =
                        |to| is_same_density(*density, evaluator.log_density(&guess.applied(space, to, point)));
                    is_kept(&cycle) && is_kept(&guess.swap(0, 1))
                })
            };
            let Some(relabelling) = combinations.into_iter().map(|parts| Relabelling { count, parts }).find(holds)
            else {
                continue;
            };
            let mut labels = Self { relabelling, pivot: Vec::new() };
            // Exchanges have been relabelling the path all along.
            labels.centre_on(space, paths[0].iter().take(1).map(Vec::as_slice));
            let mut rng = stream(0, "labels", 0);
            let in_line = |state: &Vec<f64>| aligned(std::slice::from_ref(&labels), space, state, &mut rng);
            let path: Vec<Vec<f64>> = paths[0].iter().map(in_line).collect();
            labels.centre_on(space, path.iter().map(Vec::as_slice));
            labels.number_by_first_members();
            let loyalty = labels.pivot.chunks(count).map(|shares| shares.iter().copied().fold(0.0, f64::max));
            let mean = loyalty.sum::<f64>() * count as f64 / labels.pivot.len() as f64;
            found.extend((mean > 1.0 / count as f64 + LOYALTY).then_some(labels));
        }
        found
    }

    /// The label of each labelled element, from 0.
    fn labels<'a>(&'a self, space: &'a Space, point: &'a [f64]) -> impl Iterator<Item = usize> + 'a {
        self.relabelling.parts.iter().filter(|(_, part)| *part == Part::Values).flat_map(move |(array, _)| {
            let array = &space.arrays[*array];
            let low = if let Kind::Whole { low, .. } = array.kind { low } else { 0.0 };
            point[array.range.clone()].iter().map(move |label| (label - low) as usize)
        })
    }

    /// Takes the labelling that these states share.
    pub fn centre_on<'a>(&mut self, space: &Space, states: impl Iterator<Item = &'a [f64]> + Clone) {
        let (count, share, mut pivot) = (self.relabelling.count, (states.clone().count() as f64).recip(), Vec::new());
        for state in states {
            pivot.resize(self.labels(space, state).count() * count, 0.0);
            self.labels(space, state).enumerate().for_each(|(element, label)| pivot[element * count + label] += share);
        }
        self.pivot = pivot;
    }

    /// Label 1 is then the first element's, and so on, whatever the seed.
    fn number_by_first_members(&mut self) {
        let count = self.relabelling.count;
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&label| self.pivot.chunks(count).take_while(|shares| shares[label] < 0.75).count());
        self.pivot = self.pivot.chunks(count).flat_map(|shares| order.iter().map(|&label| shares[label])).collect();
    }

    pub fn shuffle(&self, rng: &mut Stream) -> Vec<usize> {
        let mut to: Vec<usize> = (0..self.relabelling.count).collect();
        to.shuffle(rng);
        to
    }

    /// The permutation after which most elements have their usual label. Ties fall at random, so that over the images
    /// of any point the chances of the identity add up to 1.
    pub fn nearest(&self, space: &Space, point: &[f64], rng: &mut Stream) -> Vec<usize> {
        let (count, order) = (self.relabelling.count, self.shuffle(rng));
        let mut costs = vec![0.0; count * count];
        for (label, shares) in self.labels(space, point).zip(self.pivot.chunks(count)) {
            costs[order[label] * count..][..count].iter_mut().zip(shares).for_each(|(cost, share)| *cost -= share);
        }
        let slots = cheapest_assignment(count, &costs);
        order.iter().map(|&row| slots[row]).collect()
    }

    pub fn copies(&self) -> f64 {
        (1..=self.relabelling.count).map(|count| count as f64).product()
    }
}

pub fn aligned(all: &[Labels], space: &Space, point: &[f64], rng: &mut Stream) -> Vec<f64> {
    let align = |point: Vec<f64>, labels: &Labels| {
        labels.relabelling.applied(space, &labels.nearest(space, &point, rng), &point)
    };
    all.iter().fold(point.to_vec(), align)
}
