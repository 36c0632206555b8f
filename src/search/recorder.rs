//! Turns the ends of climbs into entries of the catalogue, one at a time and in a fixed order.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::catalogue::{Catalogue, Entry, ROUGH, squared_distance};
use super::classify::examine::{Examiner, Verdict};
use super::classify::ridges::{SAME_HEIGHT, are_joined, runaway_coordinates};
use super::density::{Density, Position};
use super::optimise::climb::{Climb, End};
use super::optimise::variational;
use super::start_region::StartRegion;
use super::starts::mirror::signature;
use super::{Mode, Settings, Shape, Terrain};
use crate::random::stream;

/// How many of the nearest modes a doubtful top is tried against.
const NEIGHBOURS: usize = 3;

/// Where one start led.
pub(super) struct Ascent {
    pub start: Vec<f64>,
    /// See [`super::starts::proposals::Start::parents`].
    pub parents: Vec<usize>,
    pub top: Position,
    pub end: End,
}

/// All that the search has learnt.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Record {
    pub catalogue: Catalogue,
    /// Modes whose mirror images are yet to be tried.
    pub unreflected: VecDeque<usize>,
    /// Coordinates along which a level way leads off for ever.
    pub endless: Vec<usize>,
    /// The height and the coordinates of the highest climb that ran off toward infinity.
    pub runaway: Option<(f64, Vec<usize>)>,
    /// Climbs that found no maximum, and the stand-ins fitted for them.
    failures: usize,
    fits: usize,
}

pub(super) struct Recorder<'a, 'b> {
    pub record: &'a mut Record,
    pub density: &'a mut Density<'b>,
    pub region: &'a StartRegion,
    pub settings: &'a Settings,
    pub seed: u64,
    /// The counts of [`super::stopping::Budget`], this start included.
    pub starts: usize,
    pub explored: usize,
    /// This start is the mirror image of a known mode.
    pub is_image: bool,
}

impl Recorder<'_, '_> {
    /// Credits the mode that `ascent` reached, new or old, with `starts` more.
    pub fn record(&mut self, mut ascent: Ascent, starts: usize) {
        let parents = std::mem::take(&mut ascent.parents);
        let reached = match self.identify(&ascent.top, ascent.end) {
            Some(id) => Some(id),
            None if ascent.end == End::Stalled => {
                self.known_stand_in(&ascent.start).or_else(|| self.investigate(ascent))
            }
            None => self.investigate(ascent),
        };
        if let Some(id) = reached {
            self.record.catalogue.credit(id, starts, &parents);
        }
    }

    /// The known mode that a climb has reached, if that can be told without a Hessian.
    fn identify(&mut self, top: &Position, end: End) -> Option<usize> {
        if let End::Known(id) = end {
            return Some(id);
        }
        let known = self.record.catalogue.at(&top.point, top.height);
        known.or_else(|| self.on_known_ridge(top)).or_else(|| self.light_relabelling(top)).or_else(|| {
            // Optimisers stop short at kinks and cliffs. A point from which a higher mode is in plain reach is no mode.
            let is_doubted =
                |mode: &Mode| mode.kind == Terrain::Kink || (end == End::Stalled && mode.kind != Terrain::StandIn);
            self.in_plain_reach(top, 0.1, |mode| is_doubted(mode) && mode.log_density > top.height - 0.05)
        })
    }

    /// The relabellings of a negligible mode are many, and not worth an entry each.
    fn light_relabelling(&mut self, top: &Position) -> Option<usize> {
        let catalogue = &self.record.catalogue;
        catalogue
            .between(top.height - 1e-5, top.height + 1e-5)
            .next()
            .filter(|mode| !self.settings.plain && !catalogue.is_kept(mode))?;
        let twin = catalogue.relabelling(top.height, &signature(self.density, &top.point), ROUGH);
        twin.filter(|mode| !catalogue.is_kept(mode)).map(|mode| mode.id)
    }

    fn in_plain_reach(&mut self, from: &Position, tolerance: f64, test: impl Fn(&Mode) -> bool) -> Option<usize> {
        let catalogue = &self.record.catalogue;
        catalogue.nearest(&from.point, NEIGHBOURS, test).into_iter().find(|&id| {
            let mode = catalogue.mode(id);
            self.density.has_no_valley(from, &mode.point, mode.log_density, tolerance)
        })
    }

    fn on_known_ridge(&mut self, top: &Position) -> Option<usize> {
        let catalogue = &mut self.record.catalogue;
        let is_level = |mode: &Mode| mode.kind == Terrain::Ridge && (mode.log_density - top.height).abs() < SAME_HEIGHT;
        catalogue.between(top.height - SAME_HEIGHT, top.height + SAME_HEIGHT).find(|mode| is_level(mode))?;
        let mut joined = None;
        for id in catalogue.nearest(&top.point, NEIGHBOURS, is_level) {
            let ridge = catalogue.mode(id);
            let distances =
                ridge.spread.iter().map(|point| (self.region.metric.distance_floor(point, &top.point), point));
            let (_, nearest) = distances.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let nearest = Position { point: nearest.clone(), height: ridge.log_density };
            if !are_joined(self.density, &self.region.metric, top, &nearest, 5) {
                continue;
            }
            if let Some(whole) = joined {
                // This point links two stretches that were too far apart to be joined before.
                catalogue.absorb(whole, id);
            } else if squared_distance(&ridge.shape, &top.point, &nearest.point) > 1.0 {
                catalogue.extend_ridge(id, [top.point.clone()]);
            }
            joined.get_or_insert(id);
        }
        joined
    }

    fn examine(&mut self, top: Position) -> Verdict {
        let catalogue = &self.record.catalogue;
        let recognise = &|point: &[f64], height, gradient: &[f64]| catalogue.recognise(point, height, gradient);
        let guesses: Vec<f64> = match catalogue.modes().last() {
            Some(mode) if mode.kind == Terrain::Smooth => {
                mode.shape.variances().iter().map(|variance| variance.sqrt()).collect()
            }
            _ => self.region.scales.iter().map(|scale| 0.1 * scale).collect(),
        };
        Examiner { region: self.region, plain: self.settings.plain, recognise }.examine(self.density, top, &guesses)
    }

    fn investigate(&mut self, ascent: Ascent) -> Option<usize> {
        match self.examine(ascent.top) {
            Verdict::Known(id) => Some(id),
            Verdict::Maximum(mode, endless) => Some(self.enter(mode, endless)),
            Verdict::NoMaximum(end) => {
                let gone = runaway_coordinates(self.density, self.region, &end);
                if !gone.is_empty() && self.record.runaway.as_ref().is_none_or(|(height, _)| *height < end.height) {
                    self.record.runaway = Some((end.height, gone));
                }
                self.known_stand_in(&ascent.start).or_else(|| self.new_stand_in(&ascent.start))
            }
        }
    }

    /// A climb that stops about where draws would lie, before it goes down any funnel.
    fn shallow_climb(&mut self, start: &[f64]) -> Position {
        let climb = Climb { tolerance: 1.0 + 0.25 * start.len() as f64, steps: 50, ..Climb::new(&self.region.metric) };
        climb.run(self.density, start.to_vec()).0
    }

    fn known_stand_in(&mut self, start: &[f64]) -> Option<usize> {
        self.record.catalogue.modes().find(|mode| mode.kind == Terrain::StandIn)?;
        let spot = self.shallow_climb(start);
        // A stand-in far below was fitted from a hopeless start, and must not absorb a better one.
        let lowest = spot.height - 10.0 - 2.0 * start.len() as f64;
        self.in_plain_reach(&spot, 2.0, |mode| mode.kind == Terrain::StandIn && mode.log_density > lowest)
    }

    fn new_stand_in(&mut self, start: &[f64]) -> Option<usize> {
        self.record.failures += 1;
        // Beside true maxima most failures are hopeless starts, so only some are followed up.
        let has_maximum = self.record.catalogue.modes().any(|mode| mode.kind != Terrain::StandIn);
        if has_maximum && (self.settings.plain || 8 * self.record.fits > self.record.failures) {
            return None;
        }
        self.record.fits += 1;
        let from = Some(self.shallow_climb(start)).filter(|spot| spot.height.is_finite())?;
        let scales = self.region.scales.iter().map(|scale| 0.1 * scale).collect();
        let fitted =
            variational::fit(self.density, &mut stream(self.seed, "stand-in", self.record.fits as u64), &from, scales);
        let centre = Position { point: fitted.point.clone(), height: fitted.log_density };
        let is_no_lighter = |mode: &Mode| mode.kind == Terrain::StandIn || mode.log_mass > fitted.log_mass - 2.0;
        if let Some(id) = self.in_plain_reach(&centre, 2.0, is_no_lighter) {
            let old = self.record.catalogue.mode(id);
            if old.kind == Terrain::StandIn && old.log_mass < fitted.log_mass {
                self.replace(id, fitted);
            }
            return Some(id);
        }
        let (top, _) = Climb::new(&fitted.shape).run(self.density, centre.point);
        Some(match self.examine(top) {
            Verdict::Known(id) => id,
            Verdict::Maximum(mode, endless) if mode.log_mass > fitted.log_mass - 5.0 => self.enter(mode, endless),
            _ => self.insert(fitted),
        })
    }

    /// Merges a maximum with a known one, or adds it.
    fn enter(&mut self, mode: Mode, endless: Vec<usize>) -> usize {
        self.record.endless.extend(endless);
        let top = Position { point: mode.point.clone(), height: mode.log_density };
        let twin = self
            .record
            .catalogue
            .twin_of(&mode, self.settings.merge_distance)
            .or_else(|| self.on_known_ridge(&top))
            .or_else(|| {
                self.in_plain_reach(&top, 0.1, |old| match old.kind {
                    Terrain::StandIn => mode.log_mass > old.log_mass - 2.0,
                    Terrain::Kink => true,
                    _ => mode.kind != Terrain::Smooth && old.log_density > mode.log_density,
                })
            });
        let Some(id) = twin else { return self.insert(mode) };
        let old = self.record.catalogue.mode(id);
        let is_level_with_it = old.kind == Terrain::Ridge && mode.log_density < old.log_density + SAME_HEIGHT;
        if old.kind == Terrain::StandIn || (mode.log_density > old.log_density && !is_level_with_it) {
            self.replace(id, mode);
        }
        id
    }

    fn replace(&mut self, id: usize, mode: Mode) {
        let signature = signature(self.density, &mode.point);
        self.record.catalogue.replace(id, mode, signature);
    }

    fn insert(&mut self, mode: Mode) -> usize {
        let signature = signature(self.density, &mode.point);
        let entry = Entry {
            mode: Mode { starts: 0, ..mode },
            found_at: self.starts,
            explored: self.explored,
            arrivals: 0,
            is_image: self.is_image,
            signature,
            is_absorbed: false,
        };
        let id = self.record.catalogue.insert(entry);
        if !self.settings.plain {
            self.record.unreflected.push_back(id);
        }
        id
    }
}

/// A ridge as the sampler should see it: as wide and as heavy as all that is known of it.
pub(super) fn spanning(ridge: &Mode) -> Mode {
    let (size, count) = (ridge.point.len(), ridge.spread.len() as f64);
    let points = || ridge.spread.iter().map(|point| DVector::from_column_slice(point));
    let mean = points().fold(DVector::zeros(size), |sum, point| sum + point) / count;
    let offsets = points().map(|point| point - &mean);
    let shape = if ridge.shape.is_dense() {
        let covariance: DMatrix<f64> =
            offsets.fold(ridge.shape.covariance(), |sum, offset| sum + &offset * offset.transpose() / count);
        Shape::from_covariance(&covariance)
    } else {
        None
    };
    Mode { shape: shape.unwrap_or_else(|| ridge.shape.clone()), log_mass: ridge.log_mass + count.ln(), ..ridge.clone() }
}
