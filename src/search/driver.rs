//! The search as a state machine: each step is one batch of starts, climbed in parallel and recorded in order.

use std::sync::Mutex;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::catalogue::may_be_within;
use super::density::Density;
use super::optimise::climb::{Climb, End};
use super::optimise::published;
use super::recorder::{Ascent, Record, Recorder, spanning};
use super::start_region::StartRegion;
use super::starts::mirror::Mirror;
use super::starts::proposals::{Proposer, Start};
use super::stopping::Budget;
use super::{Findings, Mode, Settings, Terrain};
use crate::random::stream;
use crate::target::{Target, Variable};

/// How often a start is drawn again when its density is zero.
const ATTEMPTS: usize = 20;
/// A search that has found no finite density in this many starts gives up.
const MOST_FRUITLESS_STARTS: usize = 1000;

/// A search for modes. The seed fixes its course, whatever the number of threads and wherever it is saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    settings: Settings,
    seed: u64,
    region: StartRegion,
    budget: Budget,
    record: Record,
    is_finished: bool,
    /// Set if the modes were given, so that only their source can say how hard they were looked for.
    given: Option<Doubts>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Doubts {
    incomplete: bool,
    too_many_modes: bool,
}

impl Search {
    pub fn new(target: &dyn Target, settings: Settings, seed: u64) -> Self {
        let region = StartRegion::survey(&mut Density::new(target, &[]), target.unguided(), seed);
        let budget = Budget::new(target.cost(), target.dimension());
        Self { settings, seed, region, budget, record: Record::default(), is_finished: false, given: None }
    }

    /// A finished search whose modes are the maxima at these points, each reached by so many starts.
    ///
    /// Points that are not of the target's dimension, or where its density is zero, are passed over.
    pub fn from_points(target: &dyn Target, settings: Settings, seed: u64, points: &[(Vec<f64>, usize)]) -> Self {
        let mut search =
            Self { is_finished: true, given: Some(Doubts::default()), ..Self::new(target, settings, seed) };
        let variables = target.variables();
        let mut density = Density::new(target, &variables);
        for (point, starts) in points.iter().filter(|(point, _)| point.len() == target.dimension()) {
            let top = density.spot(point.clone());
            if top.height.is_finite() {
                search.budget.starts += starts;
                let ascent = Ascent { start: point.clone(), parents: Vec::new(), top, end: End::Converged };
                search.recorder(&mut density).record(ascent, *starts);
            }
        }
        search.budget.evaluations = density.evaluations;
        search
    }

    /// Passes on the warnings of the search that given modes came from.
    pub fn doubted(self, incomplete: bool, too_many_modes: bool) -> Self {
        Self { given: Some(Doubts { incomplete, too_many_modes }), ..self }
    }

    /// Runs one batch of starts. It can be called after the search has finished, to look further.
    pub fn advance(&mut self, target: &dyn Target) {
        let variables = target.variables();
        let pool = Pool { target, variables: &variables, idle: Mutex::default() };
        let mirrors = if self.settings.plain { Vec::new() } else { Mirror::all(&variables, target.dimension()) };
        let remaining = self.settings.starts.filter(|_| !self.is_finished).map(|starts| starts - self.budget.starts);
        let size = self.budget.batch_size().min(remaining.unwrap_or(usize::MAX));

        let mut images = pool.lend(|density| self.mirror_images(density, &mirrors, size));
        images.truncate(remaining.unwrap_or(usize::MAX));
        let are_images = !images.is_empty();
        let ascents: Vec<Option<Ascent>> = if are_images {
            pool.map(images.len(), |density, index| self.climb(density, &images[index]))
        } else {
            let catalogue = &self.record.catalogue;
            let modes = catalogue.modes().filter(|mode| catalogue.is_kept(mode)).collect();
            let proposer = Proposer { region: &self.region, modes, mirrors: &mirrors };
            pool.map(size, |density, index| self.explore(density, &proposer, self.budget.starts + index))
        };
        pool.lend(|density| {
            for ascent in ascents {
                self.budget.starts += 1;
                self.budget.explored += usize::from(!are_images);
                if let Some(ascent) = ascent {
                    Recorder { is_image: are_images, ..self.recorder(density) }.record(ascent, 1);
                }
            }
        });
        self.budget.evaluations += pool.evaluations();
        self.is_finished |= self.should_stop();
    }

    /// Takes a finished search up again, until it levels off rather than for a given number of starts.
    pub fn reopen(&mut self) {
        self.settings.starts = None;
        self.given = None;
        self.is_finished = !self.record.catalogue.is_empty() && self.should_stop();
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub fn starts(&self) -> usize {
        self.budget.starts
    }

    pub fn evaluations(&self) -> u64 {
        self.budget.evaluations
    }

    /// How many modes [`Search::findings`] would give.
    pub fn mode_count(&self) -> usize {
        self.candidates().len().min(self.settings.max_modes)
    }

    pub fn findings(&self) -> Findings {
        let catalogue = &self.record.catalogue;
        let (chosen, too_many_modes) = catalogue.select(self.candidates(), self.settings.max_modes);
        let mut found_at: Vec<usize> = chosen.iter().map(|mode| catalogue.found_at(mode.id)).collect();
        found_at.retain(|_| self.given.is_none());
        found_at.sort_unstable();
        let improper = self.improper();
        let is_unsure = !self.is_finished
            || self.given.map_or_else(|| self.budget.was_cut_short(catalogue), |doubts| doubts.incomplete);
        let spans = |mode: &Mode| mode.kind == Terrain::Ridge && improper.is_empty();
        Findings {
            modes: chosen.iter().map(|&mode| if spans(mode) { spanning(mode) } else { mode.clone() }).collect(),
            starts: self.budget.starts,
            evaluations: self.budget.evaluations,
            last_new_mode: found_at.last().copied().unwrap_or(0),
            history: found_at.into_iter().zip(1..).collect(),
            incomplete: is_unsure && improper.is_empty(),
            too_many_modes: too_many_modes || self.given.is_some_and(|doubts| doubts.too_many_modes),
            dropped: catalogue.modes().count() - chosen.len(),
            no_maximum: !chosen.is_empty()
                && chosen.iter().all(|mode| matches!(mode.kind, Terrain::Ridge | Terrain::StandIn)),
            no_finite_start: self.is_finished && chosen.is_empty(),
            improper,
        }
    }

    /// The paper keeps every maximum, however light.
    fn candidates(&self) -> Vec<&Mode> {
        let catalogue = &self.record.catalogue;
        let maxima: Vec<&Mode> =
            catalogue.modes().filter(|mode| self.settings.plain && mode.kind != Terrain::StandIn).collect();
        if maxima.is_empty() { catalogue.modes().filter(|mode| catalogue.is_kept(mode)).collect() } else { maxima }
    }

    fn improper(&self) -> Vec<usize> {
        let mut coordinates = self.record.endless.clone();
        // A climb that has merely lost its way out there is lower than some true maximum.
        if let Some((height, gone)) = &self.record.runaway
            && self.record.catalogue.modes().all(|mode| mode.kind == Terrain::StandIn || mode.log_density <= *height)
        {
            coordinates.extend(gone);
        }
        coordinates.sort_unstable();
        coordinates.dedup();
        coordinates
    }

    fn should_stop(&self) -> bool {
        let (budget, catalogue) = (&self.budget, &self.record.catalogue);
        if let Some(starts) = self.settings.starts {
            return budget.starts >= starts;
        } else if catalogue.is_empty() {
            return budget.starts >= MOST_FRUITLESS_STARTS || budget.is_exhausted();
        }
        let is_overfull = catalogue.modes().filter(|mode| catalogue.matters(mode)).count() > self.settings.max_modes;
        let is_done = is_overfull || (self.record.unreflected.is_empty() && budget.has_levelled_off(catalogue));
        let is_pointless = budget.starts >= 24 && !self.improper().is_empty();
        budget.is_exhausted() || is_pointless || (is_done && budget.has_spent_minimum(catalogue))
    }

    fn recorder<'a, 'b>(&'a mut self, density: &'a mut Density<'b>) -> Recorder<'a, 'b> {
        let Self { record, region, settings, seed, budget, .. } = self;
        Recorder {
            record,
            density,
            region,
            settings,
            seed: *seed,
            starts: budget.starts,
            explored: budget.explored,
            is_image: false,
        }
    }

    /// The start with this number, drawn again until its density is finite.
    fn explore(&self, density: &mut Density, proposer: &Proposer, number: usize) -> Option<Ascent> {
        let mut rng = stream(self.seed, "start", number as u64);
        (0..ATTEMPTS).find_map(|_| {
            if self.settings.plain {
                let start = density.draw_start(&mut rng);
                self.climb_plainly(density, start)
            } else {
                let start = proposer.propose(density, &mut rng);
                self.climb(density, &start)
            }
        })
    }

    fn climb(&self, density: &mut Density, start: &Start) -> Option<Ascent> {
        let recognise =
            &|point: &[f64], height, gradient: &[f64]| self.record.catalogue.recognise(point, height, gradient);
        let climb = Climb { first_step: start.first_step, recognise, ..Climb::new(&start.metric) };
        let (top, end) = climb.run(density, start.point.clone());
        top.height.is_finite().then(|| Ascent { start: start.point.clone(), parents: start.parents.clone(), top, end })
    }

    fn climb_plainly(&self, density: &mut Density, start: Vec<f64>) -> Option<Ascent> {
        let (top, end) = match published::optimise(density, start.clone()) {
            (top, true) => (top, End::Converged),
            (top, false) => Climb::new(&self.region.metric).run(density, top.point),
        };
        top.height.is_finite().then_some(Ascent { start, parents: Vec::new(), top, end })
    }

    /// About `wanted` mirror images of new modes that are themselves high, and not yet known.
    fn mirror_images(&mut self, density: &mut Density, mirrors: &[Mirror], wanted: usize) -> Vec<Start> {
        let Record { catalogue, unreflected, .. } = &mut self.record;
        let groups = catalogue.groups();
        // Past its share of the cap, more relabellings of a mode would only be dropped again.
        let share = self.settings.max_modes / groups.iter().filter(|group| group.matters).count().max(1);
        let mut images: Vec<Start> = Vec::new();
        while images.len() < wanted
            && let Some(id) = unreflected.pop_front()
        {
            let mode = catalogue.mode(id);
            if !catalogue.matters(mode) || groups[mode.group].size > share {
                continue;
            }
            let values = density.report(&mode.point);
            for mirror in mirrors {
                let Some(point) = mirror.image(density, &mode.point, &values) else { continue };
                let is_tried = |start: &Start| mode.shape.distance_floor(&start.point, &point) < 1.0;
                let is_new = !may_be_within(mode, &point, 4.0)
                    && density.at(&point) > mode.log_density - 10.0
                    && !catalogue.modes().any(|known| may_be_within(known, &point, 1.0))
                    && !images.iter().any(is_tried);
                if is_new {
                    images.push(Start { point, parents: vec![id], metric: mode.shape.clone(), first_step: 1.0 });
                }
            }
        }
        images
    }
}

/// Lends evaluators to threads, and makes no more of them than are in use at once.
struct Pool<'a> {
    target: &'a dyn Target,
    variables: &'a [Variable],
    idle: Mutex<Vec<Density<'a>>>,
}

impl<'a> Pool<'a> {
    fn idle(&self) -> std::sync::MutexGuard<'_, Vec<Density<'a>>> {
        self.idle.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn lend<T>(&self, work: impl FnOnce(&mut Density<'a>) -> T) -> T {
        let spare = self.idle().pop();
        let mut density = spare.unwrap_or_else(|| Density::new(self.target, self.variables));
        let result = work(&mut density);
        self.idle().push(density);
        result
    }

    fn map<T: Send>(&self, count: usize, work: impl Fn(&mut Density<'a>, usize) -> T + Sync) -> Vec<T> {
        (0..count).into_par_iter().map(|index| self.lend(|density| work(density, index))).collect()
    }

    fn evaluations(&self) -> u64 {
        self.idle().iter().map(|density| density.evaluations).sum()
    }
}
