//! A run, from the mode search to the verdict, as a state that moves on in short steps and can be saved between them.

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::math::statistics::softmax;
use crate::posterior::{
    ChainRecord, Evaluations, Mass, ModeRecord, Record, SearchSummary, Summary, TOLERATED_DIVERGENCES, masses,
    search_warnings,
};
use crate::random::stream;
use crate::sampler::{Adaptation, Budget, BurnIn, Ensemble, Prepared, Sampler, Settings, Warmup, shoulders};
use crate::search::{Findings, Kind, Mode, Search};
use crate::target::{Target, Variable};

/// Random walks and adaptation after warm-up keep d² numbers for each mode.
const DENSE_ADAPTATION_LIMIT: usize = 2000;

/// How often sampling starts afresh with shorter steps before divergences are reported.
const MAX_RETRIES: u32 = 4;

/// The share of the cap on sampling that may go to precision beyond the targets.
const POLISHING_SHARE: f64 = 0.04;

/// New modes join the chains once they hold this share of the mass.
const WORTH_JOINING: f64 = 1e-4;

/// Why a run cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Settings(String),
    #[error("no start had a finite density")]
    NoFiniteStart,
}

/// What a run is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Search,
    Warmup,
    Sampling,
    Finished,
}

/// How far a run has come in its phase: in starts, warm-up iterations, or iterations a chain.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub phase: Phase,
    pub done: u64,
    pub total: Option<u64>,
    pub modes: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    Search,
    Warmup(Warmup),
    BurnIn(BurnIn),
    Chains(Box<Ensemble>),
}

/// Each step is fixed by the seed and the steps before it, whatever the threads, and wherever the run was saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    settings: Settings,
    search: Search,
    /// The modes in use, in the sampler's order.
    findings: Findings,
    stage: Stage,
    /// How often warm-up has begun: more than once if modes were found late.
    beginnings: u64,
    burn_in: u64,
    /// The evaluations of stages that are over, and those of the present chains whose draws were not kept.
    earlier_evaluations: u64,
    unkept_evaluations: u64,
    retries: u32,
    has_enough_draws: bool,
    /// The summary that ended the run.
    #[serde(skip)]
    last_check: Option<Arc<Summary>>,
}

impl Run {
    pub fn new(target: &dyn Target, settings: Settings) -> Result<Self, Failure> {
        settings.validate().map_err(Failure::Settings)?;
        let search = Search::new(target, settings.search.clone(), settings.seed);
        Self::from_search(target, settings, search)
    }

    /// Goes on from a search that may be under way or over.
    pub fn from_search(target: &dyn Target, settings: Settings, search: Search) -> Result<Self, Failure> {
        settings.validate().map_err(Failure::Settings)?;
        let dimension = target.dimension();
        if dimension == 0 {
            return Err(Failure::Settings("there is nothing to sample: the model has no parameters".into()));
        }
        if dimension > DENSE_ADAPTATION_LIMIT
            && !(settings.has_trajectories() && settings.adaptation == Adaptation::Frozen)
        {
            return Err(Failure::Settings(format!(
                "random walks, tempering and --air are limited to {DENSE_ADAPTATION_LIMIT} dimensions, \
                 and this model has {dimension}; use the default sampler"
            )));
        }
        Ok(Self {
            settings,
            search,
            findings: Findings::default(),
            stage: Stage::Search,
            beginnings: 0,
            burn_in: 0,
            earlier_evaluations: 0,
            unkept_evaluations: 0,
            retries: 0,
            has_enough_draws: false,
            last_check: None,
        })
    }

    pub fn is_finished(&self) -> bool {
        self.has_enough_draws && self.search.is_finished()
    }

    /// The phase is that of the next step.
    pub fn progress(&self) -> Progress {
        let searching =
            (Phase::Search, self.search.starts(), self.settings.search.starts.filter(|_| self.beginnings == 0));
        let (phase, done, total) = match &self.stage {
            Stage::Search => searching,
            Stage::Warmup(warmup) => (Phase::Warmup, warmup.iterations() as usize, None),
            Stage::BurnIn(burn_in) => (Phase::Warmup, burn_in.iterations() as usize, None),
            Stage::Chains(chains) if chains.is_on_trial() => {
                (Phase::Warmup, self.burn_in as usize + chains.iterations(), None)
            }
            Stage::Chains(chains) if self.is_finished() => (Phase::Finished, chains.iterations(), Some(chains.goal())),
            Stage::Chains(_) if self.has_enough_draws => searching,
            Stage::Chains(chains) => (Phase::Sampling, chains.iterations(), Some(chains.goal())),
        };
        let modes = if phase == Phase::Search { self.search.mode_count() } else { self.findings.modes.len() };
        Progress { phase, done: done as u64, total: total.map(|total| total as u64), modes }
    }

    /// Does one bounded unit of work, on the current rayon pool.
    pub fn advance(&mut self, target: &dyn Target) -> Result<(), Failure> {
        let budget = Budget::new(target);
        match &mut self.stage {
            Stage::Search if self.search.is_finished() => self.begin(target, self.search.findings())?,
            Stage::Search => self.search.advance(target),
            Stage::Warmup(warmup) => {
                let prepared = warmup.advance(target, &budget);
                self.burn_in = warmup.iterations();
                prepared.into_iter().for_each(|prepared| self.start_chains(target, prepared));
            }
            Stage::BurnIn(burn_in) => {
                let prepared = burn_in.advance(target, &self.settings, &budget);
                self.burn_in = burn_in.iterations();
                prepared.into_iter().for_each(|prepared| self.start_chains(target, prepared));
            }
            Stage::Chains(chains) => {
                if !self.has_enough_draws && chains.advance(target, &self.settings, &budget) {
                    self.review(target, &budget);
                }
                if !self.search.is_finished() {
                    self.search_on(target)?;
                }
            }
        }
        Ok(())
    }

    /// Starts warm-up on these modes. Any draws so far belong to a target without some of them, and are discarded.
    fn begin(&mut self, target: &dyn Target, findings: Findings) -> Result<(), Failure> {
        if findings.modes.is_empty() {
            return Err(Failure::NoFiniteStart);
        }
        if self.settings.keep_searching && self.beginnings == 0 {
            self.search.reopen();
        }
        self.findings = findings;
        self.beginnings += 1;
        if self.settings.has_evidence() && !self.is_improper() {
            let (hills, evaluations) = shoulders(target, &self.findings.modes, self.settings.q_degrees, self.seed());
            self.findings.modes.extend(hills);
            self.earlier_evaluations += evaluations;
        }
        (self.retries, self.has_enough_draws) = (0, false);
        let (modes, seed, is_improper) = (&self.findings.modes, self.seed(), self.is_improper());
        if self.settings.sampler == Sampler::Tempering {
            self.start_chains(target, Prepared::unwarmed(modes, &self.settings));
        } else if self.settings.has_trajectories() {
            self.enter(Stage::Warmup(Warmup::new(target, modes, &self.settings, seed, is_improper)));
        } else {
            self.enter(Stage::BurnIn(BurnIn::new(modes, &self.settings, seed, is_improper)));
        }
        Ok(())
    }

    fn start_chains(&mut self, target: &dyn Target, prepared: Prepared) {
        self.enter(Stage::Chains(Box::new(Ensemble::new(
            target,
            prepared,
            &self.settings,
            self.seed(),
            self.is_improper(),
        ))));
    }

    fn enter(&mut self, stage: Stage) {
        self.earlier_evaluations += self.stage_evaluations();
        self.unkept_evaluations = 0;
        self.stage = stage;
    }

    fn seed(&self) -> u64 {
        stream(self.settings.seed, "beginning", self.beginnings).random()
    }

    /// No number of draws can make an improper posterior converge.
    fn is_improper(&self) -> bool {
        !self.findings.improper.is_empty()
    }

    /// One more batch of starts beside the chains.
    fn search_on(&mut self, target: &dyn Target) -> Result<(), Failure> {
        self.search.advance(target);
        self.last_check = None;
        let mut latest = self.search.findings();
        let shares = softmax(latest.modes.iter().map(|mode| mode.log_mass));
        let is_new = |mode: &Mode| self.findings.modes.iter().all(|known| known.id != mode.id);
        if latest.modes.iter().zip(shares).filter(|(mode, _)| is_new(mode)).map(|(_, share)| share).sum::<f64>()
            > WORTH_JOINING
        {
            return self.begin(target, latest);
        }
        let found = std::mem::replace(&mut latest.modes, std::mem::take(&mut self.findings.modes));
        for mode in &mut latest.modes {
            if let Some(same) = found.iter().find(|same| same.id == mode.id) {
                (mode.starts, mode.group) = (same.starts, same.group);
            }
        }
        self.findings = latest;
        Ok(())
    }

    /// Decides what follows now that the chains have reached their goal.
    fn review(&mut self, target: &dyn Target, budget: &Budget) {
        let Stage::Chains(chains) = &self.stage else { return };
        let is_judged = !chains.is_on_trial() && self.settings.iterations.is_none() && !self.is_improper();
        let assessment = is_judged.then(|| self.record_as(target, &[], true).assess());
        let Stage::Chains(chains) = &mut self.stage else { return };
        let settings = &self.settings;
        if chains.is_on_trial() {
            chains.end_trial(settings, budget);
            chains.shorten_steps(10.0 * TOLERATED_DIVERGENCES);
            return self.sample_afresh();
        }
        let Some((summary, shortfall)) = assessment else {
            self.has_enough_draws = true;
            return;
        };
        let spent = budget.share_of_cap(chains.evaluations()) / (settings.ess / 1000.0).max(1.0);
        if shortfall.has_divergences && self.retries < MAX_RETRIES && (spent < 0.15 || self.retries == 0) {
            self.retries += 1;
            chains.shorten_steps(0.0);
            return self.sample_afresh();
        }
        let (goal, first) = (chains.goal() as f64, first_goal(settings) as f64);
        let (factor, longest) = match shortfall.factor {
            // No length can bring a good verdict now.
            factor if shortfall.has_divergences => (factor, (goal / spent).min(8.0 * first)),
            Some(factor) => (Some(factor), (goal / spent).clamp(4.0 * first, 100.0 * first)),
            None => (shortfall.polish, (POLISHING_SHARE * goal / spent).min(10.0 * first)),
        };
        match factor {
            // Checks are few and far apart, so that stopping at the first good one biases nothing.
            Some(factor) if goal < 0.75 * longest => {
                if factor > 2.0 {
                    chains.skip_no_trajectories();
                }
                chains.set_goal((goal * (1.2 * factor).clamp(1.4, 4.0)).min(longest) as usize, settings);
            }
            _ => (self.has_enough_draws, self.last_check) = (true, Some(Arc::new(summary))),
        }
    }

    fn sample_afresh(&mut self) {
        if let Stage::Chains(chains) = &mut self.stage {
            self.unkept_evaluations = chains.evaluations();
            chains.forget();
            chains.set_goal(self.settings.iterations.unwrap_or_else(|| first_goal(&self.settings)), &self.settings);
        }
    }

    fn stage_evaluations(&self) -> u64 {
        match &self.stage {
            Stage::Search => 0,
            Stage::Warmup(warmup) => warmup.evaluations(),
            Stage::BurnIn(burn_in) => burn_in.evaluations(),
            Stage::Chains(chains) => chains.evaluations(),
        }
    }

    /// What there is so far. `coordinate_names` serve the warnings, and may be empty.
    pub fn record(&self, target: &dyn Target, coordinate_names: &[String]) -> Record {
        Record { known: self.last_check.clone(), ..self.record_as(target, coordinate_names, self.is_finished()) }
    }

    fn record_as(&self, target: &dyn Target, coordinate_names: &[String], is_finished: bool) -> Record {
        let so_far = matches!(self.stage, Stage::Search).then(|| self.search.findings());
        let findings = so_far.as_ref().unwrap_or(&self.findings);
        let ensemble = if let Stage::Chains(chains) = &self.stage { Some(&**chains) } else { None };
        let sampling = ensemble.filter(|chains| !chains.is_on_trial());
        let chains = sampling.map_or(&[][..], Ensemble::chains).iter().filter(|chain| !chain.draws.marks().is_empty());
        let labels: Vec<usize> = (0..findings.modes.len()).collect();
        let search = self.search.evaluations();
        let total = search + self.earlier_evaluations + self.stage_evaluations();
        let sampling = sampling.map_or(0, |chains| chains.evaluations() - self.unkept_evaluations);
        let record = Record {
            settings: self.settings.clone(),
            seeds: vec![self.settings.seed],
            variables: target.variables(),
            is_finished,
            modes: mode_records(target, &findings.modes, ensemble),
            chains: chains
                .map(|chain| ChainRecord {
                    draws: chain.draws.clone(),
                    tally: chain.tally.clone(),
                    labels: labels.clone(),
                })
                .collect(),
            search: SearchSummary {
                starts: findings.starts,
                last_new_mode: findings.last_new_mode,
                history: findings.history.clone(),
                dropped: findings.dropped,
            },
            search_warnings: search_warnings(findings, coordinate_names),
            evaluations: Evaluations { search, warmup: total - search - sampling, sampling, total },
            burn_in: self.burn_in,
            known: None,
        };
        record.sorted()
    }
}

/// The iterations a chain before the first check: about what an easy posterior needs.
fn first_goal(settings: &Settings) -> usize {
    let iterations_per_draw = if settings.has_trajectories() { 2.0 } else { 100.0 };
    ((iterations_per_draw * settings.ess.max(200.0)) as usize).div_ceil(settings.chains).max(100)
}

fn mode_records(target: &dyn Target, modes: &[Mode], ensemble: Option<&Ensemble>) -> Vec<ModeRecord> {
    let width = target.variables().iter().map(Variable::size).sum();
    let (mut evaluator, mut rng) = (target.evaluator(), stream(0, "location", 0));
    let masses = ensemble.map(|ensemble| masses(ensemble, modes.len()));
    let record = |(index, mode): (usize, &Mode)| {
        let mut values = vec![0.0; width];
        evaluator.report(&mode.point, &mut rng, &mut values);
        let has_maximum = matches!(mode.kind, Kind::Smooth | Kind::Kink);
        let (centre, variances) =
            ensemble.map_or((&mode.point[..], mode.shape.variances()), |chains| chains.extent(index));
        ModeRecord {
            point: if has_maximum { mode.point.clone() } else { centre.to_vec() },
            variances: variances.to_vec(),
            kind: mode.kind,
            log_density: mode.log_density,
            values,
            starts: mode.starts,
            group: mode.group,
            mass: masses.as_ref().map_or(Mass { log: mode.log_mass, error: None }, |masses| masses[index]),
        }
    };
    modes.iter().enumerate().map(record).collect()
}
