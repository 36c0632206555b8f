//! A run, from the mode search to the verdict, as a state that moves on in short steps and can be saved between them.

mod late_modes;
mod progress;
mod review;

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

pub use self::progress::{Phase, Progress};
use super::centring::carry;
use super::failure::Failure;
use super::length::first_goal;
use super::model_terms::{in_model_terms, in_working_terms};
use crate::posterior::{Audit, Summary, TOLERATED_DIVERGENCES};
use crate::random::stream;
use crate::sampler::{
    Adaptation, BurnIn, Context, Ensemble, Prepared, Sampler, Settings, Stop, Warmup, acting_part, room, standardise,
};
use crate::search::{Findings, Search};
use crate::target::{Structure, Symmetry, Variable};

/// Random walks and adaptation after warm-up keep d² numbers for each mode.
const DENSE_ADAPTATION_LIMIT: usize = 2000;

/// The trial run is short, so steps are shortened only if it diverged this many times more often than is tolerated.
const TRIAL_LENIENCE: f64 = 10.0;

/// The centring is fitted twice: to the heaviest mode, and then to the first round of warm-up.
const CENTRINGS: u32 = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Stage {
    Search,
    Warmup(Box<Warmup>),
    BurnIn(Box<BurnIn>),
    Chains(Box<Ensemble>),
}

/// Each step is fixed by the seed and the steps before it, whatever the threads, and wherever the run was saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Phases {
    pub settings: Settings,
    pub search: Search,
    /// Whether its modes were given, and not searched for.
    was_given: bool,
    pub audit: Audit,
    /// Whether the form itself shows that there is no posterior.
    has_no_integral: bool,
    /// The evaluations of searches that rested on a false claim.
    pub void_search_evaluations: u64,
    /// The modes in use, in the sampler's order.
    pub findings: Findings,
    /// The part of the form's symmetry that moves any of them.
    pub symmetry: Symmetry,
    /// How far the sampler centres the model's effects. The search always has the form as it was given.
    centring: Option<Vec<f64>>,
    centrings_left: u32,
    pub stage: Stage,
    /// How often warm-up has begun: more than once if modes were found late.
    beginnings: u64,
    pub burn_in: u64,
    /// The evaluations of stages that are over, and those of the present chains whose draws were not kept.
    pub earlier_evaluations: u64,
    pub unkept_evaluations: u64,
    retries: u32,
    pub has_enough_draws: bool,
    /// A batch of starts is due beside the chains.
    owes_batch: bool,
    /// A copy that skips what there is no time for.
    is_fallback: bool,
    /// The summary that ended the run.
    #[serde(skip)]
    pub last_check: Option<Arc<Summary>>,
}

impl Phases {
    pub fn new(form: &dyn Structure, settings: Settings, search: Search) -> Result<Self, Failure> {
        settings.check().map_err(Failure::Settings)?;
        let dimension = form.dimension();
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
        let values: usize = form.variables().iter().map(Variable::size).sum();
        let fewest = room::FEWEST_DRAWS * settings.chains;
        if !room::has_room(values, fewest, 0) {
            return Err(Failure::Memory { values, megabytes: room::bytes_for(values, fewest).div_ceil(1_000_000) });
        }
        Ok(Self {
            was_given: search.is_finished(),
            audit: Audit::new(settings.seed),
            has_no_integral: form.impropriety().is_some(),
            void_search_evaluations: 0,
            settings,
            search,
            findings: Findings::default(),
            symmetry: Symmetry::default(),
            centring: None,
            centrings_left: 0,
            stage: Stage::Search,
            beginnings: 0,
            burn_in: 0,
            earlier_evaluations: 0,
            unkept_evaluations: 0,
            retries: 0,
            has_enough_draws: false,
            owes_batch: false,
            is_fallback: false,
            last_check: None,
        })
    }

    pub fn is_finished(&self) -> bool {
        self.has_enough_draws && self.search.is_finished() && !self.is_fallback
    }

    pub fn fallback(&self) -> Self {
        Self { is_fallback: true, owes_batch: false, ..self.clone() }
    }

    pub fn extend(&mut self, ess: f64, iterations: Option<usize>) {
        (self.settings.ess, self.settings.iterations) = (ess, iterations);
        (self.has_enough_draws, self.last_check) = (false, None);
        if let Stage::Chains(chains) = &mut self.stage
            && !chains.is_on_trial()
        {
            let goal = iterations.unwrap_or_else(|| first_goal(&self.settings));
            chains.set_goal(goal.max(chains.goal()), &self.settings);
        }
    }

    /// The form that the sampler works in, if it is not `base`.
    pub fn centred<'a>(&self, base: &'a dyn Structure) -> Option<Box<dyn Structure + 'a>> {
        base.with_centring(self.centring.as_ref()?)
    }

    /// Ends the present stage at once.
    pub fn hurry(&mut self, found: &dyn Structure, stop: Stop) -> Result<(), Failure> {
        let trusted = self.audit.form(found);
        let base = trusted.as_deref().unwrap_or(found);
        self.cut_short(&Context::new(self.centred(base).as_deref().unwrap_or(base), stop))
    }

    /// Goes on to the next stage with what there is.
    fn cut_short(&mut self, context: &Context) -> Result<(), Failure> {
        match &mut self.stage {
            Stage::Search => self.begin(context, self.search.findings())?,
            Stage::Warmup(warmup) => {
                let prepared = warmup.hand_over(&self.findings.modes);
                self.start_chains(context, prepared);
            }
            Stage::BurnIn(burn_in) => {
                let prepared = burn_in.hand_over();
                self.start_chains(context, prepared);
            }
            Stage::Chains(chains) => {
                chains.end_trial(&self.settings, &context.budget);
                chains.shorten_steps(TRIAL_LENIENCE * TOLERATED_DIVERGENCES);
                self.sample_afresh();
            }
        }
        Ok(())
    }

    /// Does one bounded unit of work. If that discards draws, the run as it was with them goes to `discarded`.
    pub fn advance(
        &mut self,
        found: &dyn Structure,
        stop: Stop,
        discarded: Option<&mut Option<Box<Self>>>,
    ) -> Result<(), Failure> {
        let (trusted, refuted) = (self.audit.form(found), self.audit.refutations().len());
        let base = trusted.as_deref().unwrap_or(found);
        self.step(base, stop, discarded)?;
        if self.audit.refutations().len() > refuted || !self.audit.passes_maxima(base, &self.search) {
            self.begin_again(base, self.audit.form(found).as_deref().unwrap_or(found))?;
        }
        Ok(())
    }

    /// Discards all that was done in a `refuted` form. The search rested on its claims too.
    fn begin_again(&mut self, refuted: &dyn Structure, form: &dyn Structure) -> Result<(), Failure> {
        let (settings, seed) = (self.settings.search.clone(), self.settings.seed);
        let search = if self.was_given {
            // Given modes that were taken for images of one another must be told apart again.
            let findings = self.search.findings();
            let images = in_model_terms(refuted, &findings.modes, settings.max_modes);
            let points: Vec<_> = images.into_iter().map(|mode| (mode.point, mode.starts)).collect();
            Search::from_points(form, settings, seed, &in_working_terms(form, &points))
                .doubted(findings.was_cut_short, findings.too_many_modes)
        } else {
            Search::new(form, settings, seed)
        };
        *self = Self {
            audit: self.audit.clone(),
            void_search_evaluations: self.void_search_evaluations + self.search.evaluations(),
            earlier_evaluations: self.earlier_evaluations + self.stage_evaluations(),
            is_fallback: self.is_fallback,
            ..Self::new(form, self.settings.clone(), search)?
        };
        Ok(())
    }

    /// `base` has no claim that is known to be false.
    fn step(
        &mut self,
        base: &dyn Structure,
        stop: Stop,
        discarded: Option<&mut Option<Box<Self>>>,
    ) -> Result<(), Failure> {
        let centred = self.centred(base);
        let context = &Context::new(centred.as_deref().unwrap_or(base), stop);
        match &mut self.stage {
            Stage::Search if !self.search.is_finished() => self.search.advance(base, stop),
            Stage::Warmup(warmup) if self.centrings_left > 0 => {
                // The mode of a form that is not centred enough lies far from its mass, so pilots would be slow there.
                let peak = || Some(vec![self.findings.modes[0].point.clone()]);
                if let Some(points) =
                    if self.centrings_left == CENTRINGS { peak() } else { warmup.first_draws(context) }
                {
                    self.centrings_left -= 1;
                    self.recentre(base, context.form, &points);
                }
            }
            Stage::Warmup(warmup) if !warmup.is_over() => {
                warmup.advance(context, &self.findings.modes);
                self.burn_in = warmup.iterations();
            }
            Stage::BurnIn(burn_in) if !burn_in.is_over() => {
                burn_in.advance(context, &self.settings);
                self.burn_in = burn_in.iterations();
            }
            Stage::Search | Stage::Warmup(_) | Stage::BurnIn(_) => self.cut_short(context)?,
            Stage::Chains(_) if self.owes_batch || self.has_enough_draws => self.search_on(base, stop)?,
            Stage::Chains(chains) => {
                let mut is_complete = chains.advance(context, &self.settings, &self.findings.profiles);
                if chains.iterations() == chains.goal() {
                    is_complete = self.review(context, discarded).is_some();
                } else if is_complete && self.settings.iterations.is_none() {
                    chains.help_laggards(&context.budget);
                }
                // One batch of starts goes with each whole unit, wherever the run was stopped.
                self.owes_batch = is_complete && !self.search.is_finished() && !self.is_fallback;
            }
        }
        Ok(())
    }

    /// Starts warm-up on these modes. Any draws so far belong to a target without some of them, and are discarded.
    fn begin(&mut self, context: &Context, mut findings: Findings) -> Result<(), Failure> {
        if findings.modes.is_empty() {
            return Err(Failure::NoFiniteStart);
        }
        let symmetry = acting_part(context.form.symmetry(), &mut findings.modes);
        standardise(&symmetry, &mut findings.modes);
        if self.settings.keep_searching && self.beginnings == 0 {
            self.search.reopen();
        }
        (self.findings, self.symmetry) = (findings, symmetry);
        (self.centring, self.centrings_left) = (None, if context.form.has_centring() { CENTRINGS } else { 0 });
        (self.beginnings, self.retries, self.has_enough_draws) = (self.beginnings + 1, 0, false);
        let (modes, seed, is_improper) = (&self.findings.modes, self.seed(self.beginnings), self.is_improper());
        if self.settings.sampler == Sampler::Tempering {
            let prepared = Prepared::unwarmed(modes, &self.settings);
            self.start_chains(&Context::new(context.form, &|| false), prepared);
        } else if self.settings.has_trajectories() {
            self.enter(Stage::Warmup(Box::new(Warmup::new(
                context,
                &self.symmetry,
                modes,
                &self.settings,
                seed,
                is_improper,
            ))));
        } else {
            self.enter(Stage::BurnIn(Box::new(BurnIn::new(&self.symmetry, modes, &self.settings, seed, is_improper))));
        }
        Ok(())
    }

    /// Fits the centring to these points of the present `form` and, unless it can stay, starts warm-up in the new one.
    fn recentre(&mut self, base: &dyn Structure, form: &dyn Structure, points: &[Vec<f64>]) -> Option<()> {
        let centring = form.fit_centring(points)?;
        let centred = base.with_centring(&centring)?;
        let (modes, evaluations) = carry(form, &*centred, &self.findings.modes, points, &self.settings)?;
        self.earlier_evaluations += evaluations;
        let (context, seed) = (Context::new(&*centred, &|| false), self.seed(self.beginnings));
        let warmup = Warmup::new(&context, &self.symmetry, &modes, &self.settings, seed, self.is_improper());
        self.enter(Stage::Warmup(Box::new(warmup)));
        (self.findings.modes, self.centring) = (modes, Some(centring));
        Some(())
    }

    fn start_chains(&mut self, context: &Context, prepared: Prepared) {
        // In a fallback, a few short trajectories are worth more than a long one that never ends.
        let is_shallow = self.is_improper() || self.is_fallback && context.budget.are_iterations_long();
        let (modes, seed) = (&self.findings.modes, self.seed(self.beginnings));
        let start = |(): &mut ()| Ensemble::new(context, prepared, modes, &self.settings, seed, is_shallow);
        if let Some(chains) = context.attempt(&mut (), start) {
            self.enter(Stage::Chains(Box::new(chains)));
        }
    }

    fn enter(&mut self, stage: Stage) {
        self.earlier_evaluations += self.stage_evaluations();
        self.unkept_evaluations = 0;
        self.audit.forget_chains();
        self.stage = stage;
    }

    fn seed(&self, beginning: u64) -> u64 {
        stream(self.settings.seed, "beginning", beginning).random()
    }

    /// No number of draws can make an improper posterior converge.
    pub fn is_improper(&self) -> bool {
        self.has_no_integral || !self.findings.improper.is_empty() || self.audit.is_improper()
    }

    pub fn stage_evaluations(&self) -> u64 {
        match &self.stage {
            Stage::Search => 0,
            Stage::Warmup(warmup) => warmup.evaluations(),
            Stage::BurnIn(burn_in) => burn_in.evaluations(),
            Stage::Chains(chains) => chains.evaluations(),
        }
    }
}
