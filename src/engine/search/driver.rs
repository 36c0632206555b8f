//! The search as a state machine. Each step is a part of a scan, or one batch of starts, climbed in parallel and
//! recorded in order.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::assurance::{Assurance, List};
use super::catalogue::Catalogue;
use super::classify::examine::Hessians;
use super::density::{Densities, Density, Position, Stop};
use super::findings::Findings;
use super::images::Images;
use super::mode::{Mode, ModeKind};
use super::opinion::SecondOpinion;
use super::optimise::climb::End;
use super::paper;
use super::recorder::{Ascent, Discoveries, Recorder, Rules, spanning};
use super::ruled_out;
use super::scan::Scans;
use super::settings::Settings;
use super::shape::DENSE_LIMIT;
use super::start_region::StartRegion;
use super::starts::mirror::{Mirror, mirror_images};
use super::starts::mixtures::every_assignment;
use super::starts::random::Proposer;
use super::starts::scales::along_scales;
use super::starts::start::{Origin, Start};
use super::starts::units::find_units;
use super::stopping::Budget;
use super::switches::Heuristic;
use crate::random::stream;
use crate::target::{Mixture, Structure};

/// How often a start is drawn again when its density is zero. In the second half of these attempts it is also pulled
/// ever nearer to a point that may be feasible, by this factor each time.
const ATTEMPTS: usize = 20;
const PULL: f64 = 0.3;
/// A search that has found no finite density in this many starts gives up.
const MOST_FRUITLESS_STARTS: usize = 1000;
/// A search of an improper posterior ends after this many, which are enough to name the coordinates.
const STARTS_IF_IMPROPER: usize = 24;

/// A proof of one mode is checked by this many random starts.
const STARTS_IF_PROVED: usize = 4;

/// A search for modes. The seed fixes its course, whatever the number of threads and wherever it is saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    settings: Settings,
    seed: u64,
    region: StartRegion,
    budget: Budget,
    found: Discoveries,
    /// `None` until the first step has planned them.
    scans: Option<Scans>,
    /// Systematic starts, which go before all else.
    queue: VecDeque<Start>,
    branches: usize,
    /// The scales given which the density is log-concave, and whether the starts along them have been queued.
    concave_given: Option<Vec<usize>>,
    has_tried_scales: bool,
    opinion: SecondOpinion,
    coordinate_names: Vec<String>,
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
    pub fn new(target: &dyn Structure, settings: Settings, seed: u64) -> Self {
        Self {
            scans: settings.plain.then(Scans::default),
            settings,
            seed,
            region: StartRegion::survey(target, seed),
            budget: Budget::new(target),
            found: Discoveries::new(Catalogue::new(Images::new(target.symmetry(), target.dimension()))),
            queue: VecDeque::new(),
            branches: 0,
            concave_given: None,
            has_tried_scales: false,
            opinion: SecondOpinion::default(),
            coordinate_names: Vec::new(),
            is_finished: false,
            given: None,
        }
    }

    /// A finished search whose modes are the maxima at these points, each reached by so many starts.
    ///
    /// Points that are not of the target's dimension, or where its density is zero, are passed over.
    pub fn from_points(target: &dyn Structure, settings: Settings, seed: u64, points: &[(Vec<f64>, usize)]) -> Self {
        let mut search =
            Self { is_finished: true, given: Some(Doubts::default()), ..Self::new(target, settings, seed) };
        let variables = target.variables();
        let densities = Densities::new(target, &variables, &|| false);
        densities.lend(|density| {
            search.prepare(target, density);
            for (point, starts) in points.iter().filter(|(point, _)| point.len() == target.dimension()) {
                let top = density.position(point.clone());
                if top.height.is_finite() {
                    search.budget.starts += starts;
                    let ascent = Ascent {
                        start: Start::new(point.clone(), Origin::Independent, &search.region.metric),
                        top,
                        end: End::Converged,
                    };
                    search.credit(density, ascent, *starts);
                }
            }
        });
        // The sampler needs the profiles, for the mass that no list of modes holds.
        while search.scan(&densities).is_some() {}
        search.budget.evaluations = densities.evaluations();
        search
    }

    /// The top that one climb reaches from a mode of another form of the density, and the evaluations that it took.
    pub fn climb_again(target: &dyn Structure, settings: Settings, seed: u64, from: &Mode) -> (Option<Mode>, u64) {
        let (mut search, variables) = (Self::new(target, settings, seed), target.variables());
        let densities = Densities::new(target, &variables, &|| false);
        search.queue = [Start::new(from.point.clone(), Origin::Independent, &from.shape)].into();
        search.climb_queue(target, &densities, 1);
        (search.findings().modes.into_iter().next(), densities.evaluations())
    }

    /// Passes on the warnings of the search that given modes came from.
    pub fn doubted(self, incomplete: bool, too_many_modes: bool) -> Self {
        Self { given: Some(Doubts { incomplete, too_many_modes }), ..self }
    }

    /// A clause for each scan that a search with this seed makes: "period is scanned at 40,000 points".
    pub fn planned_scans(target: &dyn Structure, seed: u64) -> Vec<String> {
        let mut search = Self::new(target, Settings::default(), seed);
        search.prepare(target, &mut Density::new(target, &[], &|| false));
        search.scans.iter().flat_map(|scans| ruled_out::planned_scans(scans, &search.coordinate_names)).collect()
    }

    /// Does one step, or nothing at all if `stop` turns true on the way. It can go on after the search has finished.
    pub fn advance(&mut self, target: &dyn Structure, stop: Stop) {
        let (before, variables) = (self.clone(), target.variables());
        let densities = Densities::new(target, &variables, stop);
        let remaining = self.settings.starts.filter(|_| !self.is_finished).map(|starts| starts - self.budget.starts);
        let size = self.budget.batch_size().min(remaining.unwrap_or(usize::MAX));
        if self.settings.plain {
            self.climb_as_published(&densities, size);
        } else if self.is_opinion_due() {
            self.consult(target, &densities);
        } else {
            self.explore(target, &densities, size);
        }
        self.budget.evaluations += densities.evaluations();
        self.is_finished |= self.should_stop();
        if stop() {
            *self = before;
        }
    }

    /// One step of the default search: systematic work first, and random starts when there is none.
    fn explore<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>, size: usize) {
        densities.lend(|density| self.prepare(target, density));
        if !self.queue.is_empty() {
            self.climb_queue(target, densities, size);
        } else if let Some(peaks) = self.scan(densities) {
            self.queue.extend(peaks);
        } else {
            self.climb_at_random(target, densities, size);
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
    fn consult<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>) {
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

    /// The one mode that has been found, if there is no other and it is a maximum.
    fn only_maximum(&self) -> Option<&Mode> {
        let mut modes = self.found.catalogue.modes();
        modes.next().filter(|mode| matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink) && modes.next().is_none())
    }

    /// The scales of the proof of one mode, as long as nothing that has been found speaks against it.
    fn proof(&self) -> Option<&[usize]> {
        let is_borne_out =
            |scales: &&[usize]| (self.has_tried_scales || scales.is_empty()) && self.only_maximum().is_some();
        self.concave_given.as_deref().filter(is_borne_out)
    }

    fn assurance(&self) -> Assurance {
        let list = match self.scans.as_ref().is_some_and(Scans::are_exhaustive) {
            true => List::Scan,
            false if self.branches > 0 => List::Branches,
            false => List::None,
        };
        Assurance::new(&self.found.catalogue, &self.opinion, &self.budget, list, self.settings.starts.is_some())
    }

    /// What vouches for the modes, if it is up to a second opinion.
    fn opinion_in_force(&self) -> Option<Assurance> {
        let is_exempt = self.settings.plain || self.given.is_some() || self.proof().is_some();
        let is_moot = self.found.catalogue.is_empty() || !self.improper().is_empty();
        (!is_exempt && !is_moot && Heuristic::SecondOpinion.is_on()).then(|| self.assurance())
    }

    /// It follows the starts that were asked for, or else the least that the search would make if it agreed.
    fn is_opinion_due(&self) -> bool {
        let (budget, catalogue) = (&self.budget, &self.found.catalogue);
        let has_had_its_turn = match self.settings.starts {
            Some(starts) => budget.starts >= starts,
            None => self.is_idle() && (budget.has_spent_minimum(catalogue, true) || budget.is_exhausted()),
        };
        has_had_its_turn && self.opinion_in_force().is_some_and(|assurance| assurance.wants_more())
    }

    /// Whether no systematic work is waiting.
    fn is_idle(&self) -> bool {
        self.queue.is_empty()
            && !self.scans.as_ref().is_some_and(|scans| scans.has_work(&self.found.catalogue.heavy_modes()))
    }

    /// Looks over the density before the first climb.
    fn prepare(&mut self, target: &dyn Structure, density: &mut Density) {
        if self.scans.is_some() {
            return;
        }
        self.region.sharpen_centre(density);
        find_units(density, &mut self.region);
        let scans = Scans::plan(target, density, &self.region, &mut stream(self.seed, "scans", 0));
        // Under a flat prior a concave density may be level for ever, which takes the search to see.
        self.concave_given = target
            .concave_given()
            .filter(|_| self.region.is_proper && Heuristic::Proofs.is_on())
            .map(<[usize]>::to_vec);
        if scans.extents().next().is_some() || self.concave_given.as_ref().is_some_and(|scales| !scales.is_empty()) {
            self.coordinate_names = target.coordinate_names();
        }
        self.scans = Some(scans);
        if Heuristic::Branches.is_on() {
            self.queue = every_assignment(&target.mixtures(), &self.region).into();
        }
        self.branches = self.queue.len();
    }

    /// Where an exchange is exact its images are known already, and the guesses would only find them again.
    fn queue_mirror_images(&mut self, target: &dyn Structure, density: &mut Density, wanted: usize) {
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
    fn scan(&mut self, densities: &Densities) -> Option<Vec<Start>> {
        let modes = self.found.catalogue.heavy_modes();
        self.scans.as_mut().filter(|scans| scans.has_work(&modes)).map(|scans| scans.advance(densities, &modes))
    }

    fn climb_queue<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>, size: usize) {
        let starts: Vec<Start> = self.queue.drain(..size.min(self.queue.len())).collect();
        let mixtures = target.mixtures();
        let ascents = densities.map(starts.len(), |density, index| self.climb(density, &mixtures, &starts[index]));
        self.record(densities, ascents, false);
    }

    fn climb_at_random<'a>(&mut self, target: &'a dyn Structure, densities: &Densities<'a>, size: usize) {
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

    fn climb<'a>(&self, density: &mut Density<'a>, mixtures: &[&'a dyn Mixture], start: &Start) -> Option<Ascent> {
        let recognise = &|at: &Position, gradient: &[f64], gain| self.found.catalogue.recognise(at, gradient, gain);
        let start = start.approached(density, mixtures);
        let (top, end) = start.climb(density, recognise)?;
        Some(Ascent { start, top, end })
    }

    fn climb_as_published(&mut self, densities: &Densities, size: usize) {
        let ascents = densities.map(size, |density, index| {
            let mut rng = stream(self.seed, "start", (self.budget.random_starts + index) as u64);
            (0..ATTEMPTS).find_map(|_| paper::optimise(density, &mut rng, &self.region))
        });
        self.record(densities, ascents, true);
        self.budget.random_evaluations += densities.evaluations();
    }

    fn record(&mut self, densities: &Densities, ascents: Vec<Option<Ascent>>, are_random: bool) {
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
    fn credit(&mut self, density: &mut Density, ascent: Ascent, starts: usize) {
        let (origin, is_plain) = (ascent.start.origin.clone(), self.settings.plain);
        let mut recorder = self.recorder(density);
        if let Some(id) = if is_plain { paper::merge(&mut recorder, ascent) } else { recorder.record(ascent) } {
            self.found.catalogue.credit(id, starts, &origin);
        }
    }

    fn recorder<'a, 'b>(&'a mut self, density: &'a mut Density<'b>) -> Recorder<'a, 'b> {
        let Self { found, region, settings: Settings { plain, merge_distance, .. }, seed, budget, .. } = self;
        let hessians = Hessians { dense_limit: DENSE_LIMIT, are_exact: false };
        let rules = match plain {
            true => paper::rules(*merge_distance),
            false => Rules { hessians, merge_distance: *merge_distance, links_neighbours: Heuristic::Walks.is_on() },
        };
        Recorder { found, density, region, rules, seed: *seed, starts: (budget.starts, budget.random_starts) }
    }

    fn should_stop(&self) -> bool {
        let (budget, catalogue) = (&self.budget, &self.found.catalogue);
        if let Some(starts) = self.settings.starts {
            return budget.starts >= starts && !self.is_opinion_due();
        } else if catalogue.is_empty() {
            return budget.starts >= MOST_FRUITLESS_STARTS || budget.is_exhausted();
        } else if budget.starts >= STARTS_IF_IMPROPER && !self.improper().is_empty() {
            return true;
        } else if self.proof().is_some() {
            return self.is_idle() && budget.random_starts >= STARTS_IF_PROVED;
        }
        let is_overfull = catalogue.modes().filter(|mode| catalogue.matters(mode)).count() > self.settings.max_modes;
        let assurance = self.opinion_in_force();
        let is_confirmed = assurance.as_ref().is_some_and(Assurance::is_confirmed);
        let is_content = budget.has_spent_minimum(catalogue, is_confirmed) && budget.is_sure(catalogue);
        let has_opinion = !assurance.is_some_and(|assurance| assurance.wants_more());
        (is_overfull && budget.starts > self.settings.max_modes)
            || (self.is_idle() && has_opinion && (is_content || budget.is_exhausted()))
    }

    /// Takes a finished search up again, until it levels off rather than for a given number of starts.
    pub fn reopen(&mut self) {
        self.settings.starts = None;
        self.given = None;
        self.is_finished = !self.found.catalogue.is_empty() && self.should_stop();
    }

    /// Takes a finished search on to twice its random starts, unless their number was given or its budget is spent.
    pub fn redouble(&mut self) {
        if self.settings.starts.is_none() && self.given.is_none() {
            self.budget.owed_starts = 2 * self.budget.random_starts;
            self.is_finished = self.should_stop();
        }
    }

    /// The mode from which chains reach this one by themselves, if there is one.
    pub fn walks_from(&self, id: usize) -> Option<usize> {
        self.found.walks.iter().find(|(to, _)| *to == id).map(|(_, from)| *from)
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

    /// Every maximum that has been found, however light.
    pub fn maxima(&self) -> impl Iterator<Item = &Mode> {
        self.found.catalogue.modes()
    }

    pub fn findings(&self) -> Findings {
        let (catalogue, no_scans) = (&self.found.catalogue, Scans::default());
        let scans = self.scans.as_ref().unwrap_or(&no_scans);
        let (chosen, too_many_modes) = catalogue.select(self.candidates(), self.settings.max_modes);
        let mut found_at: Vec<usize> = chosen.iter().map(|mode| catalogue.entry(mode.id).found_at).collect();
        found_at.retain(|_| self.given.is_none());
        found_at.sort_unstable();
        let (improper, is_vouched_for) = (self.improper(), self.given.is_some() || self.proof().is_some());
        let handed_on = |&mode: &&Mode| Mode {
            support: if is_vouched_for { 1.0 } else { self.budget.support(catalogue, mode.id) },
            ..if mode.kind == ModeKind::Ridge && improper.is_empty() { spanning(mode) } else { mode.clone() }
        };
        let was_cut_short = self.given.map_or(!self.is_finished || !self.is_idle(), |doubts| doubts.incomplete);
        let branches = if was_cut_short || self.given.is_some() { 0 } else { self.branches };
        let assurance = self.opinion_in_force().filter(|_| self.is_finished);
        let mut ruled_out = ruled_out::clauses(self.budget.independent_starts, branches, scans, &self.coordinate_names);
        if let Some(scales) = self.proof().filter(|_| !was_cut_short && self.given.is_none()) {
            ruled_out = vec![ruled_out::proof(scales, &self.coordinate_names)];
        }
        ruled_out.extend(assurance.as_ref().map(ruled_out::opinion));
        let mut groups = BTreeSet::new();
        let mut findings = Findings {
            modes: chosen.iter().map(handed_on).collect(),
            profiles: scans.profiles(),
            starts: self.budget.starts,
            evaluations: self.budget.evaluations,
            last_new_mode: found_at.last().copied().unwrap_or(0),
            history: found_at.into_iter().zip(1..).collect(),
            ruled_out,
            is_unconfirmed: assurance.is_some_and(|assurance| assurance.is_lacking()),
            was_cut_short,
            incomplete: false,
            too_many_modes: too_many_modes || self.given.is_some_and(|doubts| doubts.too_many_modes),
            dropped: catalogue.modes().count() - chosen.len(),
            no_maximum: !chosen.is_empty()
                && chosen.iter().all(|mode| matches!(mode.kind, ModeKind::Ridge | ModeKind::Peakless)),
            has_relabellings: chosen
                .iter()
                .any(|mode| !groups.insert(mode.group) || catalogue.images.has_relabellings(mode)),
            no_finite_start: self.is_finished && chosen.is_empty(),
            improper,
        };
        let unsure_mass = if is_vouched_for { 0.0 } else { self.budget.unsure_mass(catalogue) };
        findings.incomplete = findings.is_incomplete_given(unsure_mass);
        findings
    }

    fn candidates(&self) -> Vec<&Mode> {
        if self.settings.plain { paper::modes(&self.found.catalogue) } else { self.found.catalogue.heavy_modes() }
    }

    fn improper(&self) -> Vec<usize> {
        let mut coordinates = self.found.endless.clone();
        // A climb that has merely lost its way out there is lower than some true maximum.
        if let Some((height, gone)) = &self.found.runaway
            && self.found.catalogue.modes().all(|mode| mode.kind == ModeKind::Peakless || mode.log_density <= *height)
        {
            coordinates.extend(gone);
        }
        coordinates.sort_unstable();
        coordinates.dedup();
        coordinates
    }
}
