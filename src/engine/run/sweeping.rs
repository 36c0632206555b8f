//! A run by sweeps, from the annealing of its walkers to its evidence, as a state that can be saved between steps.

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::length::{Next, first_goal, next};
use super::phases::{Phase, Progress};
use super::sweep_coordinates::Coordinates;
use super::sweep_evidence::{first_ladder, measured_evidence, plan_ladder};
use crate::posterior::{
    ChainRecord, Evaluations, Known, Mass, ModeRecord, Record, SearchSummary, Warning, WarningCode, label_switching,
};
use crate::random::stream;
use crate::sampler::sweeps::{Chains, Crowd, Ladder, Space};
use crate::sampler::{Settings, Stop};
use crate::search::ModeKind;
use crate::target::Structure;

/// Sampling for the default target stops after this many operations.
const SAMPLING_CAP: f64 = 6e11;

/// Under a time limit, the share of it by which warm-up should be over.
const WARMUP_DEADLINE: f64 = 0.7;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sweeping {
    settings: Settings,
    coordinates: Coordinates,
    /// Why the run is by sweeps, as a clause.
    reason: String,
    crowd: Crowd,
    chains: Option<Chains>,
    ladder: Option<Ladder>,
    retries: u32,
    has_enough_draws: bool,
    has_evidence: bool,
    has_dropped_labels: bool,
    /// The evaluations before the walkers settled, those of earlier attempts, and those of the chains' discarded draws.
    search_evaluations: u64,
    void_evaluations: u64,
    unkept_evaluations: u64,
    /// A copy that skips what there is no time for, and whether this is one.
    #[serde(skip)]
    fallback: Option<Box<Self>>,
    is_fallback: bool,
}

impl Sweeping {
    /// The `known` points were found in `earlier` evaluations.
    pub fn new(
        form: &dyn Structure,
        settings: &Settings,
        (coordinates, reason): (Coordinates, String),
        (known, earlier): (&[Vec<f64>], u64),
    ) -> Self {
        Self {
            settings: settings.clone(),
            crowd: Crowd::new(&coordinates.space(form), settings.seed, settings.chains, settings.structure, known),
            coordinates,
            reason,
            chains: None,
            ladder: None,
            retries: 0,
            has_enough_draws: false,
            has_evidence: false,
            has_dropped_labels: false,
            search_evaluations: earlier,
            void_evaluations: earlier,
            unkept_evaluations: 0,
            fallback: None,
            is_fallback: false,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.has_enough_draws && self.has_evidence && !self.is_fallback
    }

    /// Itself, or its fallback if that has more draws.
    pub fn shown(&self) -> &Self {
        let iterations = |run: &Self| run.chains.as_ref().map(Chains::iterations);
        let is_ahead = |fallback: &&Self| !self.has_enough_draws && iterations(fallback) > iterations(self);
        self.fallback.as_deref().filter(is_ahead).unwrap_or(self)
    }

    pub fn progress(&self) -> Progress {
        let (phase, done, total) = match &self.chains {
            None if self.crowd.is_searching() => (Phase::Search, self.crowd.annealed, None),
            None => (Phase::Warmup, self.crowd.sweeps, None),
            Some(chains) => {
                let phase = if self.is_finished() { Phase::Finished } else { Phase::Sampling };
                (phase, chains.iterations(), Some(chains.goal() as u64))
            }
        };
        Progress { phase, done: done as u64, total, modes: 1, counts_calls: false }
    }

    pub fn extend(&mut self, ess: f64, iterations: Option<usize>) {
        (self.settings.ess, self.settings.iterations, self.has_enough_draws) = (ess, iterations, false);
        let goal = self.first_goal();
        self.chains.iter_mut().for_each(|chains| chains.set_goal(goal.max(chains.goal()), &self.settings));
    }

    fn first_goal(&self) -> usize {
        self.settings.iterations.unwrap_or_else(|| first_goal(&self.settings))
    }

    /// Does one bounded unit of work. `is_past` says whether a share of the time limit has gone.
    pub fn advance_within(
        &mut self,
        form: &dyn Structure,
        stop: Stop,
        is_past: &dyn Fn(f64) -> bool,
    ) -> Result<(), Failure> {
        if self.chains.is_none() && self.fallback.is_none() && is_past(WARMUP_DEADLINE) {
            self.fallback = Some(Box::new(Self { is_fallback: true, ..self.clone() }));
        }
        match self.fallback.as_deref_mut().filter(|fallback| !fallback.has_enough_draws) {
            Some(fallback) => fallback.advance(form, stop),
            None => self.advance(form, stop),
        }
    }

    fn advance(&mut self, form: &dyn Structure, stop: Stop) -> Result<(), Failure> {
        let (space, first_goal) = (&self.coordinates.space(form), self.first_goal());
        match (&mut self.chains, &mut self.ladder) {
            (None, _) if self.crowd.is_empty() => return Err(Failure::NoFiniteStart),
            (None, _) if self.crowd.is_over() => {
                let chains = self.chains.insert(Chains::new(space, self.crowd.hand_over(), self.settings.seed));
                chains.set_goal(first_goal, &self.settings);
            }
            (None, _) => {
                let is_searching = self.crowd.is_searching() && !self.has_dropped_labels;
                self.crowd.advance(space, stop, self.is_fallback);
                if is_searching {
                    self.search_evaluations = self.void_evaluations + self.crowd.evaluations();
                }
            }
            (Some(chains), _) if chains.iterations() < chains.goal() => chains.advance(space, stop),
            (Some(chains), _) if chains.has_refuted_labels() => self.drop_labels(space),
            (Some(_), _) if !self.has_enough_draws => self.review(form, stop),
            (Some(chains), None) => {
                self.ladder = Some(first_ladder(chains, &self.settings));
            }
            (Some(chains), Some(ladder)) if !ladder.is_at_goal() => ladder.advance(space, chains, stop),
            (Some(chains), Some(ladder)) => self.has_evidence = !plan_ladder(ladder, chains, &self.settings),
        }
        Ok(())
    }

    /// All that was done rested on a symmetry that a draw has shown to be false.
    fn drop_labels(&mut self, space: &Space) {
        self.void_evaluations = self.evaluations().total;
        self.crowd = Crowd::new(space, self.settings.seed, self.settings.chains, false, &[]);
        (self.chains, self.ladder, self.has_evidence, self.has_enough_draws) = (None, None, false, false);
        (self.has_dropped_labels, self.unkept_evaluations) = (true, 0);
    }

    /// Decides what follows now that the chains have reached their goal.
    fn review(&mut self, form: &dyn Structure, stop: Stop) {
        if self.settings.iterations.is_some() {
            self.has_enough_draws = true;
            return;
        }
        let record = self.record_as(form, true);
        let is_hopeless = record.search_warnings.iter().any(|warning| warning.code.denies_convergence());
        let (assessed, first_goal) = (record.assess(stop), self.first_goal());
        drop(record);
        let (Some((_, shortfall)), Some(chains)) = (assessed, &mut self.chains) else { return };
        let retries = (!self.is_fallback).then_some(self.retries);
        match next(&shortfall, &self.settings, chains.goal(), chains.work() / SAMPLING_CAP, retries) {
            _ if is_hopeless => (self.has_enough_draws, self.has_evidence) = (true, true),
            Next::Retry => {
                (self.retries, self.unkept_evaluations) = (self.retries + 1, chains.evaluations());
                chains.start_again();
                chains.set_goal(first_goal, &self.settings);
            }
            Next::Extend { goal, .. } => chains.set_goal(goal, &self.settings),
            Next::End => self.has_enough_draws = true,
        }
    }

    fn evaluations(&self) -> Evaluations {
        let drawn =
            self.chains.as_ref().map_or(0, Chains::evaluations) + self.ladder.as_ref().map_or(0, Ladder::evaluations);
        let (search, sampling) = (self.search_evaluations, drawn - self.unkept_evaluations);
        let total = self.void_evaluations + self.crowd.evaluations() + drawn;
        Evaluations { search, warmup: total - search - sampling, sampling, total }
    }

    pub fn record(&self, form: &dyn Structure) -> Record {
        self.record_as(form, self.is_finished())
    }

    fn record_as(&self, form: &dyn Structure, is_finished: bool) -> Record {
        let space = self.coordinates.space(form);
        let chains = self.chains.as_ref().filter(|chains| chains.all.iter().all(|chain| !chain.draws.marks.is_empty()));
        let mut warnings = chains.map_or(Vec::new(), |chains| chains.prisoners(&space).into_iter().map(held).collect());
        warnings.extend(chains.filter(|chains| chains.copies() > 1.0).map(|_| label_switching()));
        let (annealed, lost) = (self.crowd.annealed, self.crowd.lost);
        let mut clauses = vec![self.reason.clone(), "each start was annealed from the prior".to_owned()];
        clauses.extend((lost > 0).then(|| format!("{lost} ended where there is no weight")));
        clauses
            .extend(self.has_dropped_labels.then(|| "a symmetry of labels proved false, and was dropped".to_owned()));
        let record = |chain: &crate::sampler::sweeps::Chain| ChainRecord {
            draws: chain.draws.clone(),
            tally: chain.tally.clone(),
            labels: vec![0],
            run: 0,
        };
        Record {
            settings: self.settings.clone(),
            seeds: vec![self.settings.seed],
            variables: form.variables(),
            is_finished,
            is_mixture: false,
            modes: Vec::from_iter(chains.map(|chains| self.whole_posterior(&space, chains))),
            chains: chains.iter().flat_map(|chains| &chains.all).map(record).collect(),
            search: SearchSummary { starts: annealed, ruled_out: clauses, ..SearchSummary::default() },
            search_warnings: warnings,
            evaluations: self.evaluations(),
            burn_in: self.crowd.sweeps as u64,
            known: Known::default(),
        }
    }

    /// The one mode of the record, at the best draw. It has no extent, so that it matches that of any other such run.
    fn whole_posterior(&self, space: &Space, chains: &Chains) -> ModeRecord {
        let best = chains.all.iter().map(|chain| &chain.best).max_by(|a, b| a.0.total_cmp(&b.0));
        let ((log_density, point), mut values) = (best.expect("a chain").clone(), vec![0.0; space.width()]);
        space.target.evaluator().report(&point, &mut stream(0, "location", 0), &mut values);
        let measured = self.ladder.as_ref().and_then(|ladder| measured_evidence(ladder, chains));
        let mass = measured.map_or(Mass { log: log_density, error: None }, |(bridge, error)| Mass {
            log: bridge.log_mass + chains.copies().ln(),
            error: Some(error),
        });
        ModeRecord {
            variances: vec![f64::MAX.sqrt(); point.len()],
            point,
            kind: ModeKind::Ridge,
            log_density,
            values,
            starts: self.crowd.annealed.saturating_sub(self.crowd.lost),
            group: 0,
            hill: Some(0),
            copies: chains.copies(),
            other_images: Vec::new(),
            mass,
        }
    }
}

fn held((name, statements): (String, Vec<String>)) -> Warning {
    let cause = if statements.is_empty() { "the model".to_owned() } else { statements.join(" and ") };
    let message = format!(
        "No move could change `{name}`: nearly every other value that was tried is ruled out by {cause}. It may have \
         possible values that the chains cannot reach. Write it in unknowns that are free, and derive the rest from those."
    );
    Warning::new(WarningCode::NotMixed, message)
}
