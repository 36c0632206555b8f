//! The search as a state machine. Each step is a part of a scan, or one batch of starts, climbed in parallel and
//! recorded in order.

mod conclusion;
mod ending;
mod steps;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::search::density::{Densities, Density, Stop};
use crate::search::images::Images;
use crate::search::landscape::catalogue::Catalogue;
use crate::search::mode::Mode;
use crate::search::opinion::SecondOpinion;
use crate::search::optimise::climb::End;
use crate::search::recorder::{Ascent, Discoveries};
use crate::search::ruled_out;
use crate::search::scan::Scans;
use crate::search::settings::Settings;
use crate::search::start_region::StartRegion;
use crate::search::starts::start::{Origin, Start};
use crate::search::stopping::Budget;
use crate::target::Structure;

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
    /// Empty unless a clause may name one.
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
        if !search.settings.plain && search.improper().is_empty() {
            densities.lend(|density| search.recorder(density).look_around());
        }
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
        if !self.settings.plain && self.should_stop() && self.improper().is_empty() {
            densities.lend(|density| self.recorder(density).look_around());
        }
        self.budget.evaluations += densities.evaluations();
        self.is_finished |= self.should_stop();
        if stop() {
            *self = before;
        }
    }

    /// The mode from which chains reach this one by themselves, if there is one.
    pub fn walks_from(&self, id: usize) -> Option<usize> {
        self.found.catalogue.entry(id).walks_to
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
}
