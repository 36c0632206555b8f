//! Gathers a mixture's components into the hills that real valleys part, and finds each hill's maximum.
//!
//! Two components meet at a *pass*: the mean height of the draws that they share. Passes are taken from the highest
//! down, and one joins two hills unless it lies well below the mean height of both.

use std::collections::BTreeMap;

use super::archive::Entry;
use super::explore::{Maximum, Origin};
use super::law::Mixture;
use super::sample::points_of;
use super::space::Space;
use crate::math::partition::Partition;

/// A pass this many nats down is a valley. Two equal normal hills then part at about five standard deviations.
const VALLEY: f64 = 1.5;
/// A draw is shared if its second component has this much of it.
const SHARED: f64 = 0.1;
/// A hill with less of the weight, and no maximum that is known, is taken for the foot of another.
const SLIGHT: f64 = 2e-3;
/// A draw may be this much higher than a maximum that was reached only roughly.
const ROUGHNESS: f64 = 0.1;

pub struct Hill {
    /// Its draws, and the highest of them.
    pub members: Vec<usize>,
    pub best: usize,
    pub weight: f64,
    /// The maxima on it, the highest first.
    pub maxima: Vec<usize>,
}

impl Hill {
    /// Its highest maximum, unless a draw shows that there is a higher.
    pub fn summit<'a>(&self, draws: &[Entry], maxima: &'a [Maximum]) -> Option<&'a Maximum> {
        Some(&maxima[*self.maxima.first()?]).filter(|summit| summit.height > draws[self.best].draw.height() - ROUGHNESS)
    }
}

/// A weighted mean that is added up bit by bit.
#[derive(Clone, Copy, Default)]
struct Level {
    weight: f64,
    sum: f64,
}

impl Level {
    fn add(&mut self, weight: f64, height: f64) {
        (self.weight, self.sum) = (self.weight + weight, self.sum + weight * height);
    }

    fn mean(self) -> f64 {
        if self.weight > 0.0 { self.sum / self.weight } else { f64::NEG_INFINITY }
    }
}

/// The hills of these draws, heaviest first. `trial` is the number of the trial that made them.
pub fn hills(
    space: &Space,
    mixture: &Mixture,
    (draws, shares): (&[Entry], &[f64]),
    maxima: &[Maximum],
    trial: usize,
) -> Vec<Hill> {
    let count = mixture.components.len().max(1);
    let (mut levels, mut passes) = (vec![Level::default(); count], BTreeMap::<_, Level>::new());
    let mut homes = Vec::with_capacity(draws.len());
    mixture.each_terms(space, &points_of(draws.iter().map(|entry| &entry.draw)), |draw, terms| {
        let (share, height) = (shares[draw], draws[draw].draw.height());
        let home = (0..terms.len()).max_by(|a, b| terms[*a].total_cmp(&terms[*b])).unwrap_or(0);
        let least = SHARED * terms.iter().sum::<f64>();
        for other in (0..terms.len()).filter(|other| *other != home && terms[*other] > least) {
            passes.entry((home.min(other), home.max(other))).or_default().add(share, height);
        }
        levels[home].add(share, height);
        homes.push(home);
    });

    let mut passes: Vec<_> = passes.into_iter().map(|(pair, level)| (pair, level.mean())).collect();
    passes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (mut joined, mut heights) =
        (Partition::new(count), levels.iter().map(|level| level.mean()).collect::<Vec<_>>());
    for &((one, other), pass) in &passes {
        let (one, other) = (joined.least(one), joined.least(other));
        if pass > heights[one].min(heights[other]) - VALLEY {
            joined.join(one, other);
            heights[one.min(other)] = heights[one].max(heights[other]);
        }
    }

    // A maximum belongs where the climbs to it began. Failing that, to a component that is near it, if any is.
    let mut home_of = |maximum: &Maximum| {
        let own = |origin: &Origin| {
            if let Origin::Hill(of, draw) = *origin
                && of == trial
            {
                homes.get(draw).copied()
            } else {
                None
            }
        };
        let starts: Vec<usize> = maximum.origins.iter().filter_map(own).collect();
        let nearest = mixture.nearest(space, &maximum.point).unwrap_or(0);
        let home = mixture.is_near(space, nearest, &maximum.point).then_some(nearest).or(starts.first().copied())?;
        starts.into_iter().for_each(|start| joined.join(home, start));
        Some(home)
    };
    let tops: Vec<Option<usize>> = maxima.iter().map(&mut home_of).collect();
    let heaviest = (0..count).max_by(|a, b| levels[*a].weight.total_cmp(&levels[*b].weight)).unwrap_or(0);
    for part in joined.parts() {
        let weight: f64 = part.iter().map(|component| levels[*component].weight).sum();
        if weight < SLIGHT && !tops.iter().flatten().any(|top| part.contains(top)) {
            let way_out =
                passes.iter().map(|(pair, _)| *pair).find(|(one, other)| part.contains(one) != part.contains(other));
            let (one, other) = way_out.unwrap_or((part[0], heaviest));
            joined.join(one, other);
        }
    }

    let hill = |part: Vec<usize>| {
        let members: Vec<usize> = (0..draws.len()).filter(|draw| part.contains(&homes[*draw])).collect();
        let best = *members.iter().max_by(|a, b| draws[**a].draw.height().total_cmp(&draws[**b].draw.height()))?;
        let mut own: Vec<usize> =
            (0..maxima.len()).filter(|at| tops[*at].is_some_and(|top| part.contains(&top))).collect();
        own.sort_by(|a, b| maxima[*b].height.total_cmp(&maxima[*a].height));
        Some(Hill { weight: members.iter().map(|draw| shares[*draw]).sum(), members, best, maxima: own })
    };
    let mut hills: Vec<Hill> = joined.parts().into_iter().filter_map(hill).filter(|hill| hill.weight > 0.0).collect();
    hills.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    hills
}
