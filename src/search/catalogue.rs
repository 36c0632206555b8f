//! Every maximum met so far: recognising them, merging them, and choosing those that the sampler gets.

use serde::{Deserialize, Serialize};

use super::{Mode, Shape, Terrain};
use crate::math::slices::{combine, dot};

/// A climb is recognised only within this much log density of a known top.
const RECOGNITION_DEPTH: f64 = 4.0;
/// The precision of a top that no Newton step has polished.
pub(super) const ROUGH: f64 = 1e-4;
/// How many points of a ridge are remembered.
const RIDGE_POINTS: usize = 48;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub mode: Mode,
    /// The number of the start that found it.
    pub found_at: usize,
    /// How many starts had been made by then, leaving out those at mirror images.
    pub explored: usize,
    /// How many of its starts owed nothing to it or to its relabellings.
    pub arrivals: usize,
    /// It was found as the mirror image of another mode.
    pub is_image: bool,
    /// See [`super::starts::mirror::signature`].
    pub signature: Vec<f64>,
    /// It has turned out to be a part of another mode.
    pub is_absorbed: bool,
}

/// What the modes that are relabellings of one another have in common.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Group {
    pub size: usize,
    pub starts: usize,
    pub arrivals: usize,
    pub matters: bool,
}

/// A mode's `id` is its index here. Light modes stay, so that later climbs to them can be given up early.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Catalogue {
    entries: Vec<Entry>,
    /// Log densities with their entries' indices, rising.
    by_height: Vec<(f64, usize)>,
    heaviest: Option<f64>,
}

impl Catalogue {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.is_absorbed)
    }

    pub fn modes(&self) -> impl Iterator<Item = &Mode> {
        self.entries().map(|entry| &entry.mode)
    }

    pub fn found_at(&self, id: usize) -> usize {
        self.entries[id].found_at
    }

    /// Counts starts that reached a mode. One that was made from that mode says nothing of how easily it is found.
    pub fn credit(&mut self, id: usize, starts: usize, parents: &[usize]) {
        let has_returned = parents.iter().any(|parent| self.mode(*parent).group == self.mode(id).group);
        let entry = &mut self.entries[id];
        entry.mode.starts += starts;
        entry.arrivals += if has_returned { 0 } else { starts };
    }

    /// Adds points to a ridge's spread, as far as there is room.
    pub fn extend_ridge(&mut self, id: usize, points: impl IntoIterator<Item = Vec<f64>>) {
        let spread = &mut self.entries[id].mode.spread;
        spread.extend(points);
        spread.truncate(RIDGE_POINTS);
    }

    /// Makes `part` a part of the mode `whole`.
    pub fn absorb(&mut self, whole: usize, part: usize) {
        self.entries[part].is_absorbed = true;
        self.by_height.retain(|(_, id)| *id != part);
        let Mode { starts, spread, .. } = self.mode(part).clone();
        self.entries[whole].mode.starts += starts;
        self.entries[whole].arrivals += self.entries[part].arrivals;
        self.extend_ridge(whole, spread);
    }

    pub fn mode(&self, id: usize) -> &Mode {
        &self.entries[id].mode
    }

    /// Whether a mode is worth sampling. The margin is wide and grows with the dimension, because heavy tails make
    /// the Laplace approximation low by up to half a unit a coordinate.
    pub fn is_kept(&self, mode: &Mode) -> bool {
        self.shortfall(mode) < 10.0 + 0.5 * mode.point.len() as f64
    }

    /// Whether missing a mode like this one could change the answer.
    pub fn matters(&self, mode: &Mode) -> bool {
        self.shortfall(mode) < 6.0 + 0.25 * mode.point.len() as f64
    }

    /// By how much a mode's log mass is below the greatest.
    pub fn shortfall(&self, mode: &Mode) -> f64 {
        self.heaviest.map_or(0.0, |heaviest| heaviest - mode.log_mass)
    }

    /// The modes whose log density is in this range.
    pub fn between(&self, lowest: f64, highest: f64) -> impl Iterator<Item = &Mode> {
        let first = self.by_height.partition_point(|(height, _)| *height < lowest);
        self.by_height[first..].iter().take_while(move |(height, _)| *height <= highest).map(|(_, id)| self.mode(*id))
    }

    /// The mode that a climb is about to reach: the one at which a Newton step with that mode's shape would land.
    ///
    /// Nearness alone would not do, since a narrow peak can stand on the flank of a broad one.
    pub fn recognise(&self, point: &[f64], height: f64, gradient: &[f64]) -> Option<usize> {
        let candidates = self.between(height - 1e-6, height + RECOGNITION_DEPTH);
        let mut near = candidates
            .filter(|mode| mode.kind != Terrain::StandIn && may_be_within(mode, point, 3.0 * RECOGNITION_DEPTH));
        let is_reached = |mode: &&Mode| {
            let white = whitened(&mode.shape, point, &mode.point);
            let distance = dot(&white, &white);
            let mut slopes = vec![0.0; white.len()];
            mode.shape.colour_transposed(gradient, &mut slopes);
            let miss: f64 = white.iter().zip(&slopes).map(|(offset, slope)| (offset + slope).powi(2)).sum();
            let fall = mode.log_density - height;
            distance < 1e-3 || (miss < 0.1 * distance.min(4.0) && (fall - 0.5 * distance).abs() < 0.2 * distance)
        };
        near.find(is_reached).map(|mode| mode.id)
    }

    /// The mode whose top is at `point`, as nearly as an optimiser can tell.
    pub fn at(&self, point: &[f64], height: f64) -> Option<usize> {
        let is_here =
            |mode: &&Mode| may_be_within(mode, point, 0.01) && squared_distance(&mode.shape, point, &mode.point) < 0.01;
        self.between(height - 1e-3, height + 0.1)
            .filter(|mode| mode.kind != Terrain::StandIn)
            .find(is_here)
            .map(|mode| mode.id)
    }

    /// The nearest mode whose squared Mahalanobis distance, averaged over both shapes, is below `limit`
    /// (Pompe et al. 2020, Algorithm 3).
    pub fn twin_of(&self, new: &Mode, limit: f64) -> Option<usize> {
        let near = self.modes().filter(|old| may_be_within(new, &old.point, 2.0 * limit));
        let distances = near.map(|old| {
            let both = [old, new].map(|mode| squared_distance(&mode.shape, &old.point, &new.point));
            (0.5 * (both[0] + both[1]), old.id)
        });
        distances.filter(|(distance, _)| *distance < limit).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id)| id)
    }

    /// The ids of up to `count` of the modes that pass `test`, nearest to `point` first.
    pub fn nearest(&self, point: &[f64], count: usize, test: impl Fn(&Mode) -> bool) -> Vec<usize> {
        let distance = |mode: &Mode| (mode.shape.distance_floor(point, &mode.point), mode.id);
        let mut distances: Vec<_> = self.modes().filter(|mode| test(mode)).map(distance).collect();
        distances.sort_by(|a, b| a.0.total_cmp(&b.0));
        distances.into_iter().take(count).map(|(_, id)| id).collect()
    }

    /// A known mode that is as high as this and has the same values in another order, to within `precision`.
    pub fn relabelling(&self, height: f64, signature: &[f64], precision: f64) -> Option<&Mode> {
        let tolerance = 1e-5 + 1e-12 * height.abs();
        self.between(height - tolerance, height + tolerance).find(|mode| {
            let known = &self.entries[mode.id].signature;
            let narrowest = mode.shape.variances().iter().copied().fold(f64::INFINITY, f64::min).sqrt();
            let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= precision * (a.abs() + 100.0 * narrowest);
            known.len() == signature.len() && known.iter().zip(signature).all(agree)
        })
    }

    pub fn insert(&mut self, mut entry: Entry) -> usize {
        let id = self.entries.len();
        entry.mode.id = id;
        // Only a smooth maximum is polished, and chance likenesses are close: modes that differ in signs alone, say.
        let precision = if entry.mode.kind == Terrain::Smooth { 1e-7 } else { ROUGH };
        entry.mode.group =
            self.relabelling(entry.mode.log_density, &entry.signature, precision).map_or(id, |mode| mode.group);
        self.entries.push(entry);
        self.index(id);
        id
    }

    /// Puts a better account of a mode in place of the old one, which keeps its identity and its starts.
    pub fn replace(&mut self, id: usize, new: Mode, signature: Vec<f64>) {
        self.entries[id].signature = signature;
        let old = &mut self.entries[id].mode;
        *old = Mode { id, starts: old.starts, group: old.group, ..new };
        self.by_height.retain(|(_, other)| *other != id);
        self.heaviest = self.modes().map(|mode| mode.log_mass).reduce(f64::max);
        self.index(id);
    }

    fn index(&mut self, id: usize) {
        let Mode { log_density, log_mass, .. } = *self.mode(id);
        let place = self.by_height.partition_point(|(height, _)| *height <= log_density);
        self.by_height.insert(place, (log_density, id));
        self.heaviest = Some(self.heaviest.map_or(log_mass, |heaviest| heaviest.max(log_mass)));
    }

    /// Indexed by [`Mode::group`]; an index that names no group has size 0.
    pub fn groups(&self) -> Vec<Group> {
        let mut groups = vec![Group::default(); self.entries.len()];
        for Entry { mode, arrivals, .. } in self.entries() {
            let group = &mut groups[mode.group];
            group.size += 1;
            group.starts += mode.starts;
            group.arrivals += arrivals;
            group.matters |= self.matters(mode);
        }
        groups
    }

    /// At most `cap` of `candidates`, heaviest first, and whether any that matter were left out.
    ///
    /// If they must be, every group loses relabellings alike, which leaves all that does not depend on labels right.
    pub fn select<'a>(&self, mut candidates: Vec<&'a Mode>, cap: usize) -> (Vec<&'a Mode>, bool) {
        let heaviest_first = |a: &&Mode, b: &&Mode| b.log_mass.total_cmp(&a.log_mass);
        candidates.sort_by(heaviest_first);
        let mut seen = vec![0; self.entries.len()];
        let ranks = candidates.into_iter().map(|mode| {
            seen[mode.group] += 1;
            ((!self.matters(mode), seen[mode.group]), mode)
        });
        let mut ranked: Vec<_> = ranks.collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let lost: f64 = ranked.iter().skip(cap).map(|(_, mode)| (-self.shortfall(mode)).exp()).sum();
        let mut chosen: Vec<&Mode> = ranked.into_iter().take(cap).map(|(_, mode)| mode).collect();
        chosen.sort_by(heaviest_first);
        (chosen, lost > 0.01)
    }
}

/// False only if the squared Mahalanobis distance is surely above `limit`; one coordinate usually settles it.
pub(super) fn may_be_within(mode: &Mode, point: &[f64], limit: f64) -> bool {
    point
        .iter()
        .zip(&mode.point)
        .zip(mode.shape.variances())
        .all(|((x, c), variance)| (x - c) * (x - c) <= limit * variance)
}

pub(super) fn squared_distance(shape: &Shape, point: &[f64], centre: &[f64]) -> f64 {
    let white = whitened(shape, point, centre);
    dot(&white, &white)
}

pub(super) fn whitened(shape: &Shape, point: &[f64], centre: &[f64]) -> Vec<f64> {
    let (mut offset, mut white) = (vec![0.0; point.len()], vec![0.0; point.len()]);
    combine(&mut offset, point, centre, |x, centre| x - centre);
    shape.whiten(&offset, &mut white);
    white
}
