//! Turns the ends of climbs into entries of the catalogue, one at a time and in a fixed order.

use std::collections::{BTreeSet, VecDeque};

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::classify::examine::{Examiner, Hessians, Verdict};
use super::classify::ridges::{SAME_HEIGHT, are_joined, runaway_coordinates};
use super::density::{Density, Position};
use super::landscape::catalogue::Catalogue;
use super::landscape::edges::{Edges, NEIGHBOURS};
use super::landscape::valley::{NO_VALLEY, saddle};
use super::mode::{Mode, ModeKind};
use super::optimise::climb::End;
use super::relabelling::Signature;
use super::shape::Shape;
use super::start_region::StartRegion;
use super::starts::start::{Origin, Start};
use super::switches::Heuristic;

/// Before any mode is known, its widths are guessed to be this share of the region's.
const GUESSED_WIDTH: f64 = 0.1;
/// A peakless mode's mass is a lower bound and a maximum's an approximation; on one hill they may differ so much.
pub(super) const MASS_ERROR: f64 = 2.0;

/// Where one start led.
pub(super) struct Ascent {
    pub start: Start,
    pub top: Position,
    pub end: End,
}

/// All that the search has learnt.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Discoveries {
    pub catalogue: Catalogue,
    pub edges: Edges,
    /// Modes whose mirror images are yet to be tried.
    pub unreflected: VecDeque<usize>,
    /// Coordinates along which a level way leads off for ever.
    pub endless: Vec<usize>,
    /// The height and the coordinates of the highest climb that ran off toward infinity.
    pub runaway: Option<(f64, Vec<usize>)>,
    /// Climbs that found no maximum, and the peakless modes fitted for them.
    pub failures: usize,
    pub fits: usize,
    /// The modes around which a slab has been looked for.
    pub looked_around: BTreeSet<usize>,
}

impl Discoveries {
    pub fn new(catalogue: Catalogue) -> Self {
        let (edges, unreflected, endless) = Default::default();
        Self {
            catalogue,
            edges,
            unreflected,
            endless,
            runaway: None,
            failures: 0,
            fits: 0,
            looked_around: BTreeSet::new(),
        }
    }
}

/// How tops are measured and told apart.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub hessians: Hessians,
    pub merge_distance: f64,
}

/// Records one ascent.
pub(super) struct Recorder<'a, 'b> {
    pub found: &'a mut Discoveries,
    pub density: &'a mut Density<'b>,
    pub region: &'a StartRegion,
    pub rules: Rules,
    pub seed: u64,
    /// How many starts there have been, and how many random ones, this one included.
    pub starts: (usize, usize),
}

impl Recorder<'_, '_> {
    /// The mode, new or old, that `ascent` reached.
    pub fn record(&mut self, ascent: Ascent) -> Option<usize> {
        let id = self.identify(&ascent).or_else(|| self.investigate(ascent))?;
        let catalogue = &self.found.catalogue;
        Some(
            catalogue
                .entry(id)
                .funnel
                .filter(|&funnel| catalogue.mode(funnel).kind == ModeKind::Peakless)
                .unwrap_or(id),
        )
    }

    /// The known mode that a climb has reached, if that can be told without a Hessian.
    pub fn identify(&mut self, Ascent { start, top, end }: &Ascent) -> Option<usize> {
        self.known_top(top, *end).or_else(|| if *end == End::Stalled { self.known_peakless(start) } else { None })
    }

    fn known_top(&mut self, top: &Position, end: End) -> Option<usize> {
        if let End::Known(id) = end {
            return Some(id);
        }
        let known = self.found.catalogue.at(&top.point, top.height);
        known.or_else(|| self.on_known_ridge(top)).or_else(|| {
            // Optimisers stop short at kinks and cliffs. A point that no valley parts from a higher mode is no mode.
            let is_doubted =
                |mode: &Mode| mode.kind == ModeKind::Kink || (end == End::Stalled && mode.kind != ModeKind::Peakless);
            let lowest = top.height - 0.5 * NO_VALLEY;
            self.connected_mode(top, NO_VALLEY, |mode| is_doubted(mode) && mode.log_density > lowest)
        })
    }

    /// One of the nearest modes that pass `test`, and that no valley of this `depth` parts from a place.
    pub fn connected_mode(&mut self, from: &Position, depth: f64, test: impl Fn(&Mode) -> bool) -> Option<usize> {
        let catalogue = &self.found.catalogue;
        catalogue.nearest(&from.point, NEIGHBOURS, test).into_iter().find_map(|(id, point)| {
            let from = Position { point, height: from.height };
            saddle(self.density, &from, &catalogue.mode(id).top(), depth).map(|_| id)
        })
    }

    fn on_known_ridge(&mut self, top: &Position) -> Option<usize> {
        let catalogue = &mut self.found.catalogue;
        let is_level =
            |mode: &Mode| mode.kind == ModeKind::Ridge && (mode.log_density - top.height).abs() < SAME_HEIGHT;
        catalogue.between(top.height - SAME_HEIGHT, top.height + SAME_HEIGHT).find(|mode| is_level(mode))?;
        let mut joined = None;
        for (id, point) in catalogue.nearest(&top.point, NEIGHBOURS, is_level) {
            let (ridge, top) = (catalogue.mode(id), Position { point, height: top.height });
            let distances =
                ridge.spread.iter().map(|point| (self.region.metric.distance_floor(point, &top.point), point));
            let (_, nearest) = distances.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let nearest = Position { point: nearest.clone(), height: ridge.log_density };
            if !are_joined(self.density, &self.region.metric, &top, &nearest) {
                continue;
            }
            if let Some(whole) = joined {
                // This point links two stretches that were too far apart to be joined before.
                catalogue.absorb(whole, id);
            } else if ridge.shape.squared_distance(&top.point, &nearest.point) > 1.0 {
                catalogue.extend_ridge(id, [top.point]);
            }
            joined.get_or_insert(id);
        }
        joined
    }

    pub fn examine(&mut self, top: Position) -> Verdict {
        let catalogue = &self.found.catalogue;
        let recognise = &|at: &Position, gradient: &[f64], gain| catalogue.recognise(at, gradient, gain);
        let guesses: Vec<f64> = match catalogue.modes().last() {
            Some(mode) if mode.kind == ModeKind::Smooth => mode.shape.standard_deviations(),
            _ => guessed_widths(&self.region.metric),
        };
        Examiner { region: self.region, hessians: self.rules.hessians, recognise }.examine(self.density, top, &guesses)
    }

    fn investigate(&mut self, ascent: Ascent) -> Option<usize> {
        match self.examine(ascent.top) {
            Verdict::Known(id) => Some(id),
            Verdict::Maximum(mode, endless) => {
                let is_doubted = self.may_be_a_neck(&mode);
                let id = self.enter(mode, endless, &ascent.start.origin);
                if is_doubted {
                    let from = self.typical_point(&ascent.start);
                    let bulk = self.follow_mass(&ascent.start, &from);
                    self.found.catalogue.note_funnel(id, bulk);
                }
                Some(id)
            }
            Verdict::NoMaximum(end) => {
                self.note_runaway(&end);
                self.known_peakless(&ascent.start).or_else(|| self.new_peakless(&ascent.start))
            }
        }
    }

    /// Remembers the highest climb that ran off toward infinity.
    pub fn note_runaway(&mut self, end: &Position) {
        let gone = runaway_coordinates(self.density, self.region, end);
        if !gone.is_empty() && self.found.runaway.as_ref().is_none_or(|(height, _)| *height < end.height) {
            self.found.runaway = Some((end.height, gone));
        }
    }

    /// Merges a maximum with a known one, or adds it.
    pub fn enter(&mut self, mut mode: Mode, endless: Vec<usize>, origin: &Origin) -> usize {
        mode.log_mass -= self.found.catalogue.images.log_stabiliser(&mode);
        self.found.endless.extend(endless);
        let top = mode.top();
        let twin = self
            .found
            .catalogue
            .twin_of(&mode, self.rules.merge_distance)
            .or_else(|| self.on_known_ridge(&top))
            .or_else(|| {
                self.connected_mode(&top, NO_VALLEY, |old| match old.kind {
                    ModeKind::Peakless => mode.log_mass > old.log_mass - MASS_ERROR,
                    ModeKind::Kink => true,
                    _ => mode.kind != ModeKind::Smooth && old.log_density > mode.log_density,
                })
            });
        let Some(id) = twin else { return self.insert(mode, origin) };
        let old = self.found.catalogue.mode(id);
        let is_level_with_it = old.kind == ModeKind::Ridge && mode.log_density < old.log_density + SAME_HEIGHT;
        if old.kind == ModeKind::Peakless || (mode.log_density > old.log_density && !is_level_with_it) {
            self.replace(id, mode);
        }
        id
    }

    pub fn replace(&mut self, id: usize, mode: Mode) {
        let (signature, Discoveries { catalogue, edges, .. }) =
            (Signature::at(self.density, &mode.point), &mut *self.found);
        catalogue.replace(id, mode, signature);
        edges.link(self.density, catalogue, id);
    }

    pub fn insert(&mut self, mode: Mode, origin: &Origin) -> usize {
        let (signature, Discoveries { catalogue, edges, .. }) =
            (Signature::at(self.density, &mode.point), &mut *self.found);
        let source = if let Origin::Image(source) = origin { Some(*source) } else { None };
        let id = catalogue.insert(mode, signature, source, self.starts);
        edges.link(self.density, catalogue, id);
        if let Some(neighbour) =
            edges.within_a_walk(catalogue.mode(id)).filter(|_| source.is_none() && Heuristic::Walks.is_on())
        {
            catalogue.note_walk(id, neighbour);
        }
        self.found.unreflected.push_back(id);
        id
    }
}

pub(super) fn guessed_widths(metric: &Shape) -> Vec<f64> {
    metric.standard_deviations().into_iter().map(|scale| GUESSED_WIDTH * scale).collect()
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
