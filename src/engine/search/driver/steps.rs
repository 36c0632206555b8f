//! The steps of a search: systematic work, random starts, and the stages of the second opinion.

use crate::random::stream;
use crate::search::classify::examine::Hessians;
use crate::search::density::{Densities, Density, Position};
use crate::search::paper;
use crate::search::recorder::{Ascent, Discoveries, Recorder, Rules};
use crate::search::scan::Scans;
use crate::search::settings::Settings;
use crate::search::shape::DENSE_LIMIT;
use crate::search::starts::mirror::{Mirror, mirror_images};
use crate::search::starts::mixtures::every_assignment;
use crate::search::starts::random::Proposer;
use crate::search::starts::scales::along_scales;
use crate::search::starts::start::{Origin, Start};
use crate::search::starts::units::find_units;
use crate::search::switches::Heuristic;
use crate::target::{Mixture, Structure};

use super::Search;

/// How often a start is drawn again when its density is zero. In the second half of these attempts it is also pulled
/// ever nearer to a point that may be feasible, by this factor each time.
const ATTEMPTS: usize = 20;
const PULL: f64 = 0.3;

impl Search {
    /// One step of the default search: systematic work first, and random starts when there is none.
    pub(super) fn explore<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>, size: usize) {
        densities.lend(|density| self.prepare(target, density));
        if !self.queue.is_empty() {
            self.climb_queue(target, densities, size);
        } else if let Some(peaks) = self.scan(densities) {
            self.queue.extend(peaks);
        } else {
            self.climb_at_random(target, densities, size);
            densities.lend(|density| self.scan_if_rippled(target, density));
        }
        if let Some(scans) = &self.scans {
            self.found.catalogue.vouch_for(|mode| scans.have_seen(mode));
        }
        densities.lend(|density| self.queue_mirror_images(target, density, size));
        if let (Some(scales), Some(mode), None) = (&self.concave_given, self.only_maximum(), self.settings.starts)
            && !self.has_tried_scales
        {
            let starts = along_scales(mode, scales);
            self.queue.extend(starts);
            self.has_tried_scales = true;
        }
    }

    /// One step of the second opinion. Its climbs are recorded as any others, but are not counted as starts.
    pub(super) fn consult<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>) {
        let starts = match self.assurance().can_temper() {
            true => self.opinion.advance(target, densities, (&self.region, &self.found.catalogue), self.seed),
            false => {
                Vec::from_iter(densities.lend(|density| self.opinion.glance(target, density, &self.region, self.seed)))
            }
        };
        let ascents = densities.map(starts.len(), |density, index| self.climb(density, &[], &starts[index]));
        densities.lend(|density| {
            for ascent in ascents.into_iter().flatten() {
                if let Some(id) = self.recorder(density).record(ascent) {
                    self.opinion.capture(&mut self.found.catalogue, id);
                }
            }
            if let Some(slab) = self.opinion.conclude(density, &mut self.found.catalogue, self.seed) {
                let id = self.recorder(density).insert(slab, &Origin::Population);
                self.opinion.capture(&mut self.found.catalogue, id);
            }
            self.queue_mirror_images(target, density, self.budget.batch_size());
        });
        self.opinion.evaluations += densities.evaluations();
    }

    /// Looks over the density before the first climb.
    pub(super) fn prepare(&mut self, target: &dyn Structure, density: &mut Density) {
        if self.scans.is_some() {
            return;
        }
        self.region.sharpen_centre(density);
        find_units(density, &mut self.region);
        let scans =
            Scans::plan(target, target.oscillating(), density, &self.region, &mut stream(self.seed, "scans", 0));
        // Under a flat prior a concave density may be level for ever, which takes the search to see.
        self.concave_given = target
            .concave_given()
            .filter(|_| self.region.is_proper && Heuristic::Proofs.is_on())
            .map(<[usize]>::to_vec);
        self.adopt(target, scans);
        if Heuristic::Branches.is_on() {
            self.queue = every_assignment(&target.mixtures(), &self.region).into();
        }
        self.branches = self.queue.len();
    }

    pub(super) fn adopt(&mut self, target: &dyn Structure, scans: Scans) {
        if scans.extents().next().is_some() || self.concave_given.as_ref().is_some_and(|scales| !scales.is_empty()) {
            self.coordinate_names = target.coordinate_names();
        }
        self.scans = Some(scans);
    }

    /// A narrow line or a delay has as many peaks as a period, though the graph shows no wave. Those of a mixture are its
    /// clusterings, which no scan lists.
    pub(super) fn scan_if_rippled(&mut self, target: &dyn Structure, density: &mut Density) {
        let is_lacking = self.scans.as_ref().is_some_and(Scans::may_be_lacking) && target.mixtures().is_empty();
        if is_lacking && self.found.catalogue.is_rippled() && Heuristic::LateScans.is_on() {
            self.adopt(target, Scans::plan(target, None, density, &self.region, &mut stream(self.seed, "scans", 1)));
        }
    }

    /// Where an exchange is exact its images are known already, and the guesses would only find them again.
    pub(super) fn queue_mirror_images(&mut self, target: &dyn Structure, density: &mut Density, wanted: usize) {
        let Discoveries { catalogue, unreflected, .. } = &mut self.found;
        if !target.symmetry().exchanges.is_empty() || !Heuristic::Mirrors.is_on() {
            unreflected.clear();
        } else if self.queue.is_empty() && !unreflected.is_empty() {
            let mirrors = Mirror::all(&target.variables(), target.dimension());
            unreflected.retain(|&id| !self.scans.as_ref().is_some_and(|scans| scans.have_seen(catalogue.mode(id))));
            self.queue =
                mirror_images(density, &mirrors, catalogue, unreflected, wanted, self.settings.max_modes).into();
        }
    }

    /// One step of the scans, with the peaks that it yields, or `None` if they have nothing to do.
    pub(super) fn scan(&mut self, densities: &Densities) -> Option<Vec<Start>> {
        let modes = self.found.catalogue.heavy_modes();
        self.scans.as_mut().filter(|scans| scans.has_work(&modes)).map(|scans| scans.advance(densities, &modes))
    }

    pub(super) fn climb_queue<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>, size: usize) {
        let starts: Vec<Start> = self.queue.drain(..size.min(self.queue.len())).collect();
        let mixtures = target.mixtures();
        let ascents = densities.map(starts.len(), |density, index| self.climb(density, &mixtures, &starts[index]));
        self.record(densities, ascents, false);
    }

    pub(super) fn climb_at_random<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>, size: usize) {
        let (mixtures, before) = (target.mixtures(), densities.evaluations());
        let modes = self.found.catalogue.heavy_modes();
        let proposer = Proposer { region: &self.region, symmetry: target.symmetry(), mixtures: &mixtures, modes };
        let ascents = densities.map(size, |density, index| {
            let number = self.budget.random_starts + index;
            let mut rng = stream(self.seed, "start", number as u64);
            (0..ATTEMPTS).find_map(|attempt| {
                let mut start = proposer.propose(density, &mut rng, number);
                if attempt >= ATTEMPTS / 2 {
                    let anchor = proposer.modes.first().map_or(&self.region.centre, |mode| &mode.point);
                    let share = PULL.powi((attempt + 1 - ATTEMPTS / 2) as i32);
                    start.point.iter_mut().zip(anchor).for_each(|(x, anchor)| *x = anchor + share * (*x - anchor));
                }
                self.climb(density, &mixtures, &start)
            })
        });
        self.record(densities, ascents, true);
        self.budget.random_evaluations += densities.evaluations() - before;
    }

    pub(super) fn climb<'a>(
        &self,
        density: &mut Density<'a>,
        mixtures: &[&'a dyn Mixture],
        start: &Start,
    ) -> Option<Ascent> {
        let recognise = &|at: &Position, gradient: &[f64], gain| self.found.catalogue.recognise(at, gradient, gain);
        let start = start.approached(density, mixtures);
        let (top, end) = start.climb(density, recognise)?;
        Some(Ascent { start, top, end })
    }

    pub(super) fn climb_as_published(&mut self, densities: &Densities, size: usize) {
        let ascents = densities.map(size, |density, index| {
            let mut rng = stream(self.seed, "start", (self.budget.random_starts + index) as u64);
            (0..ATTEMPTS).find_map(|_| paper::optimise(density, &mut rng, &self.region))
        });
        self.record(densities, ascents, true);
        self.budget.random_evaluations += densities.evaluations();
    }

    pub(super) fn record(&mut self, densities: &Densities, ascents: Vec<Option<Ascent>>, are_random: bool) {
        densities.lend(|density| {
            for ascent in ascents {
                self.budget.starts += 1;
                self.budget.random_starts += usize::from(are_random);
                if let Some(ascent) = ascent {
                    self.budget.independent_starts += usize::from(matches!(ascent.start.origin, Origin::Independent));
                    self.credit(density, ascent, 1);
                }
            }
        });
    }

    /// Credits the mode that `ascent` reached, new or old, with `starts` more.
    pub(super) fn credit(&mut self, density: &mut Density, ascent: Ascent, starts: usize) {
        let (origin, is_plain) = (ascent.start.origin.clone(), self.settings.plain);
        let mut recorder = self.recorder(density);
        if let Some(id) = if is_plain { paper::merge(&mut recorder, ascent) } else { recorder.record(ascent) } {
            self.found.catalogue.credit(id, starts, &origin);
        }
    }

    pub(super) fn recorder<'a, 'b>(&'a mut self, density: &'a mut Density<'b>) -> Recorder<'a, 'b> {
        let Self { found, region, settings: Settings { plain, merge_distance, .. }, seed, budget, .. } = self;
        let hessians = Hessians { dense_limit: DENSE_LIMIT, are_exact: false };
        let rules = match plain {
            true => paper::rules(*merge_distance),
            false => Rules { hessians, merge_distance: *merge_distance },
        };
        Recorder { found, density, region, rules, seed: *seed, starts: (budget.starts, budget.random_starts) }
    }
}
