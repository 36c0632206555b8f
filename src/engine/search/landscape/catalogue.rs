//! Every maximum met so far, one copy of each: recognising them, merging them, and choosing those that are sampled.

use serde::{Deserialize, Serialize};

use crate::math::slices::dot;
use crate::search::density::Position;
use crate::search::images::Images;
use crate::search::mode::{Mode, ModeKind};
use crate::search::relabelling::Signature;
use crate::search::starts::start::Origin;

/// A climb is recognised only within this much log density of a known top, where a normal still describes the hill.
const RECOGNITION_DEPTH: f64 = 4.0;
/// Where a comparison costs more than a gradient, only a climb that expects to gain less than this is compared.
const LAST_STEPS: f64 = 0.03;
/// The Newton step may miss by this share of the squared distance, and the height by this share of it.
const MISS: f64 = 0.1;
const MISFIT: f64 = 0.2;
/// The squared Mahalanobis distances that mean "on the top" during a climb, and at its end.
const ON_TOP: f64 = 1e-3;
const AT_TOP: f64 = 0.01;
/// The heights of tops that are truly equal agree to this, and to this share of their size.
const EQUAL_HEIGHT: (f64, f64) = (1e-5, 1e-12);
/// How many points of a ridge are remembered.
const RIDGE_POINTS: usize = 48;
/// By how much log mass a mode may fall short of the heaviest, as a constant and for each coordinate. The margins are
/// wide, because heavy tails make the Laplace approximation low by up to half a unit a coordinate.
const SAMPLED: (f64, f64) = (10.0, 0.5);
const MATTERS: (f64, f64) = (6.0, 0.25);
/// What is dropped at the cap matters from this share of the heaviest mode's mass.
const LOST_MASS: f64 = 0.01;
/// A start made from another mode counts as this much of an independent one: it shows that the two are neighbours,
/// and little about the size of a basin.
const NEIGHBOURLY_ARRIVAL: f64 = 0.25;
/// The ground is rugged if so many maxima have been seen only once.
const SEEN_ONCE: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub mode: Mode,
    /// The number of the start that found it, among all starts and among the random ones.
    pub found_at: usize,
    pub random_starts_before: usize,
    /// An earlier mode that a chain walks to from it.
    pub walks_to: Option<usize>,
    /// If it is the bottom of a funnel, the peakless mode for the mass around it.
    pub funnel: Option<usize>,
    /// The id of the first mode that it is a relabelling or a mirror image of, or that a chain walks to from it.
    /// To find one is to find them all, so the next four fields are kept with that first mode.
    pub family: usize,
    /// How many starts have reached the family, each counted by how far it was left to chance.
    pub arrivals: f64,
    /// How many of them owed nothing to any mode.
    pub unaided_arrivals: usize,
    /// How many trials of the second opinion have found it.
    pub captures: usize,
    /// A scan or a branch has reached it, so it was bound to be found.
    pub was_enumerated: bool,
    signature: Signature,
    /// It has turned out to be a part of another mode.
    is_absorbed: bool,
}

fn are_many_seen_once<'a>(entries: impl Iterator<Item = &'a Entry>) -> bool {
    entries.filter(|entry| entry.mode.starts + entry.captures <= 1).count() >= SEEN_ONCE
}

/// A mode's `id` is its index here. Light modes stay, so that later climbs to them can be given up early.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalogue {
    pub images: Images,
    entries: Vec<Entry>,
    /// Log densities with their entries' indices, rising.
    by_height: Vec<(f64, usize)>,
    heaviest: Option<f64>,
}

impl Catalogue {
    pub fn new(images: Images) -> Self {
        Self { images, entries: Vec::new(), by_height: Vec::new(), heaviest: None }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.is_absorbed)
    }

    pub fn entry(&self, id: usize) -> &Entry {
        &self.entries[id]
    }

    pub fn modes(&self) -> impl Iterator<Item = &Mode> {
        self.entries().map(|entry| &entry.mode)
    }

    pub fn mode(&self, id: usize) -> &Mode {
        &self.entries[id].mode
    }

    /// The first of a mode's family.
    pub fn founder(&self, id: usize) -> &Entry {
        &self.entries[self.entries[id].family]
    }

    /// Counts starts that reached a mode. One that was made from its family says nothing of how easily it is found.
    pub fn credit(&mut self, id: usize, starts: usize, origin: &Origin) {
        let family = self.entries[id].family;
        let arrival = match origin {
            Origin::Independent | Origin::Steered => 1.0,
            Origin::Modes(parents) if parents.iter().all(|&id| self.entries[id].family != family) => {
                NEIGHBOURLY_ARRIVAL
            }
            _ => 0.0,
        };
        self.entries[id].mode.starts += starts;
        self.entries[family].arrivals += arrival * starts as f64;
        self.entries[family].unaided_arrivals += if matches!(origin, Origin::Independent) { starts } else { 0 };
        self.entries[family].was_enumerated |= matches!(origin, Origin::Exhaustive);
    }

    /// Puts a new mode in the family of a neighbour that a chain walks to from it.
    pub fn note_walk(&mut self, id: usize, neighbour: usize) {
        (self.entries[id].walks_to, self.entries[id].family) = (Some(neighbour), self.entries[neighbour].family);
    }

    pub fn note_funnel(&mut self, neck: usize, funnel: usize) {
        self.entries[neck].funnel = Some(funnel);
    }

    /// Whether new maxima are still turning up.
    pub fn is_rugged(&self) -> bool {
        are_many_seen_once(self.entries().filter(|entry| entry.family == entry.mode.id))
    }

    /// The same, however shallow the valleys between them. Chains walk across those, but not across hundreds in a row.
    pub fn is_rippled(&self) -> bool {
        are_many_seen_once(self.entries())
    }

    pub fn count_capture(&mut self, id: usize) {
        let family = self.entries[id].family;
        self.entries[family].captures += 1;
    }

    /// Marks the modes that pass `test` as bound to be found.
    pub fn vouch_for(&mut self, test: impl Fn(&Mode) -> bool) {
        self.entries.iter_mut().for_each(|entry| entry.was_enumerated = entry.was_enumerated || test(&entry.mode));
    }

    /// Adds points to a ridge's spread, as far as there is room.
    pub fn extend_ridge(&mut self, id: usize, points: impl IntoIterator<Item = Vec<f64>>) {
        let aligned: Vec<_> =
            points.into_iter().map(|point| self.images.nearest(self.mode(id), &point).into()).collect();
        let spread = &mut self.entries[id].mode.spread;
        spread.extend(aligned);
        spread.truncate(RIDGE_POINTS);
    }

    /// Makes `part` a part of the mode `whole`.
    pub fn absorb(&mut self, whole: usize, part: usize) {
        self.entries[part].is_absorbed = true;
        self.by_height.retain(|(_, id)| *id != part);
        let Mode { starts, spread, .. } = self.mode(part).clone();
        let family = self.entries[whole].family;
        self.entries[whole].mode.starts += starts;
        if family != part {
            self.entries[family].arrivals += self.entries[part].arrivals;
        }
        self.extend_ridge(whole, spread);
    }

    pub fn is_worth_sampling(&self, mode: &Mode) -> bool {
        self.shortfall(mode) < SAMPLED.0 + SAMPLED.1 * mode.point.len() as f64
    }

    /// Whether missing a mode like this one could change the answer.
    pub fn matters(&self, mode: &Mode) -> bool {
        self.shortfall(mode) < MATTERS.0 + MATTERS.1 * mode.point.len() as f64
    }

    /// By how much a mode's log mass is below the greatest.
    pub fn shortfall(&self, mode: &Mode) -> f64 {
        self.heaviest.map_or(0.0, |heaviest| heaviest - mode.log_mass)
    }

    /// The modes that are worth sampling, heaviest first.
    pub fn heavy_modes(&self) -> Vec<&Mode> {
        let mut modes: Vec<&Mode> = self.modes().filter(|mode| self.is_worth_sampling(mode)).collect();
        modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        modes
    }

    /// The modes whose log density is in this range.
    pub fn between(&self, lowest: f64, highest: f64) -> impl Iterator<Item = &Mode> {
        let first = self.by_height.partition_point(|(height, _)| *height < lowest);
        self.by_height[first..].iter().take_while(move |(height, _)| *height <= highest).map(|(_, id)| self.mode(*id))
    }

    /// The mode that a climb is about to reach: the one at which a Newton step with that mode's shape would land.
    ///
    /// Nearness alone would not do, since a narrow peak can stand on the flank of a broad one.
    pub fn recognise(&self, at: &Position, gradient: &[f64], expected_gain: f64) -> Option<usize> {
        let (point, height) = (&at.point[..], at.height);
        let depth = match self.images.are_expensive() {
            true if expected_gain > LAST_STEPS => return None,
            true => LAST_STEPS,
            false => RECOGNITION_DEPTH,
        };
        let mut near = self.between(height - 1e-6, height + depth).filter(|mode| {
            let farthest = (mode.log_density - height) / (0.5 - MISFIT);
            mode.kind != ModeKind::Peakless && self.images.may_be_within(mode, point, farthest.max(ON_TOP))
        });
        let is_reached = |mode: &&Mode| {
            let (mut gradient, mut slopes) = (gradient.to_vec(), vec![0.0; point.len()]);
            let image = self.images.nearest_with_gradient(mode, point, Some(&mut gradient));
            let white = mode.shape.whitened(&image, &mode.point);
            let distance = dot(&white, &white);
            mode.shape.colour_transposed(&gradient, &mut slopes);
            let miss: f64 = white.iter().zip(&slopes).map(|(offset, slope)| (offset + slope).powi(2)).sum();
            let misfit = (mode.log_density - height - 0.5 * distance).abs();
            distance < ON_TOP || (miss < MISS * distance.min(RECOGNITION_DEPTH) && misfit < MISFIT * distance)
        };
        near.find(is_reached).map(|mode| mode.id)
    }

    /// The mode whose top is at `point`, as nearly as an optimiser can tell.
    pub fn at(&self, point: &[f64], height: f64) -> Option<usize> {
        let is_here = |mode: &&Mode| {
            mode.kind != ModeKind::Peakless
                && self.images.may_be_within(mode, point, AT_TOP)
                && self.images.squared_distance(mode, point) < AT_TOP
        };
        self.between(height - ON_TOP, height + 10.0 * AT_TOP).find(is_here).map(|mode| mode.id)
    }

    /// The nearest mode whose squared Mahalanobis distance, averaged over both shapes, is below `limit`
    /// (Pompe et al. 2020, Algorithm 3).
    pub fn twin_of(&self, new: &Mode, limit: f64) -> Option<usize> {
        let near = self.modes().filter(|old| self.images.may_be_within(new, &old.point, 2.0 * limit));
        let distances = near.map(|old| {
            let both = self.images.squared_distance(old, &new.point) + self.images.squared_distance(new, &old.point);
            (0.5 * both, old.id)
        });
        distances.filter(|(distance, _)| *distance < limit).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id)| id)
    }

    /// Up to `count` of the modes that pass `test`, nearest first: each id with the image of `point` nearest to it.
    pub fn nearest(&self, point: &[f64], count: usize, test: impl Fn(&Mode) -> bool) -> Vec<(usize, Vec<f64>)> {
        let distance =
            |mode: &Mode| (mode.shape.distance_floor(&self.images.nearest(mode, point), &mode.point), mode.id);
        let mut distances: Vec<_> = self.modes().filter(|mode| test(mode)).map(distance).collect();
        distances.sort_by(|a, b| a.0.total_cmp(&b.0));
        distances
            .into_iter()
            .take(count)
            .map(|(_, id)| (id, self.images.nearest(self.mode(id), point).into()))
            .collect()
    }

    /// Adds a mode, to the family of `relative` if it has one, after so many starts in all and so many random ones.
    pub fn insert(
        &mut self,
        mode: Mode,
        signature: Signature,
        relative: Option<usize>,
        (all, random): (usize, usize),
    ) -> usize {
        let id = self.entries.len();
        let tolerance = EQUAL_HEIGHT.0 + EQUAL_HEIGHT.1 * mode.log_density.abs();
        let relabelling = self
            .between(mode.log_density - tolerance, mode.log_density + tolerance)
            .find(|known| self.entries[known.id].signature.is_reordering_of(&signature, mode.kind == ModeKind::Smooth));
        let group = relabelling.map_or(id, |known| known.group);
        let relative = relative.or(relabelling.map(|known| known.id));
        self.entries.push(Entry {
            mode: Mode { id, group, starts: 0, ..mode },
            found_at: all,
            random_starts_before: random,
            walks_to: None,
            funnel: None,
            family: relative.map_or(id, |relative| self.entries[relative].family),
            arrivals: 0.0,
            unaided_arrivals: 0,
            captures: 0,
            was_enumerated: false,
            signature,
            is_absorbed: false,
        });
        self.index(id);
        id
    }

    /// Puts a better account of a mode in place of the old one, which keeps its identity and its starts.
    pub fn replace(&mut self, id: usize, new: Mode, signature: Signature) {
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
        (chosen, lost > LOST_MASS)
    }
}
