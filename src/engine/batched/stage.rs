//! The run as a state that moves on by one batch at a time, and can be saved between any two calls for values.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::anneal::Annealing;
use super::archive::Archive;
use super::batch::{Batch, ROUND};
use super::explore::{Climb, Explorer, Origin};
use super::law::{Law, Mixture};
use super::proposal::{law_at_maxima, law_for_trial};
use super::sample::{Draw, Sample};
use super::space::{MOST_DIMENSIONS, Space};
use super::trial::Weighing;
use crate::random::{Stream, stream};
use crate::sampler::{Settings, Stop};
use crate::target::{Costly, Structure};

/// The first sample, from the prior, has so many stages' worth of calls.
const FIRST_STAGES: usize = 5;
/// So many climbs from the prior begin at once.
pub(super) const FIRST_CLIMBS: usize = 8;
/// After annealing, more follow until all climbs have had this share of its calls, or this many calls.
const CLIMBING: (f64, f64) = (0.25, 2500.0);
const MOST_CLIMBS: usize = 128;
/// Whatever they cost, so many start from the draws that the known maxima explain least.
const LATE_CLIMBS: usize = 3;
/// If they have agreed within so many stages, the ground is plain enough for a leap to be in question. So many more
/// then start from annealing's draws, and it waits until so few are left.
const PLAIN_STAGES: usize = 12;
const MORE_CLIMBS: (usize, usize) = (16, 2);
/// A climb starts from the best draw of every so many stages.
const STAGES_A_CLIMB: usize = 4;
/// The most draws in a batch of annealing, which climbs wait for, and in one of a trial.
const MOST_DRAWS: (usize, usize) = (ROUND, 4 * ROUND);
/// While a climb is so many nats above all of annealing's draws, the climbs are likely to arrive first. A batch then has only so many.
const OUTRUN: (f64, usize) = (40.0, 96);
/// A run takes about so many calls for each dimension. With a smaller budget it makes less effort, down to this share.
const USUAL_CALLS: f64 = 4000.0;
const LEAST_EFFORT: f64 = 0.4;
/// Under a budget, annealing and the search must be over by these shares of it.
const DEADLINES: (f64, f64) = (0.55, 0.7);
/// Draws from the prior go on until so many have a likelihood above zero, for at most so many calls.
const BLIND: (usize, u64) = (8, 40_000);
/// Values are too coarse to weigh draws by if they are rounded by this many nats.
const COARSE: f64 = 0.01;
/// Longer chains than this in all are not worth holding every call for.
const MOST_ITERATIONS: usize = 400_000;

/// What the run is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step {
    Annealing,
    /// Climbs and scans alone.
    Exploring,
    /// Drawing from a frozen law.
    Trial,
    /// The trial has enough draws, and its hills are being climbed and its claims checked.
    Checking,
    Finished,
    /// No law was found that it could vouch for.
    GivenUp,
}

/// Each batch is fixed by the seed and the batches before it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batched {
    pub settings: Settings,
    pub step: Step,
    /// The calls whose values have come, those of the survey before the run included.
    pub calls: u64,
    pub(super) space: Space,
    pub(super) rng: Stream,
    pub(super) archive: Archive,
    pub(super) annealing: Annealing,
    pub(super) explorer: Explorer,
    /// The draws of the present law, and how many calls they are to have before they are looked at.
    pub(super) sample: Sample,
    pub(super) due: usize,
    pub(super) trials: Trials,
    /// Where annealing ended, before any maximum had a say.
    pub(super) unaided: Mixture,
    /// Its last law before any leap, until climbs have been made from that to see where it was bound.
    pub(super) approach: Option<Law>,
    pub(super) refutations: Vec<String>,
    /// Annealing or the search was ended for want of calls.
    pub(super) was_cut_short: bool,
    /// Images that the next batch is to check.
    pub(super) images: Vec<(Vec<f64>, f64)>,
    /// How many more draws from the prior it is to try as starts.
    pub(super) candidates: usize,
    /// The draws from the prior that have not been climbed, with their log likelihoods.
    pub(super) starts: Vec<(Vec<f64>, f64)>,
    effort: f64,
    /// The budget that it began with. One that it is resumed with only stops it.
    budget: Option<u64>,
    batch: Option<Batch>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Trials {
    /// How many have begun, and the calls of those that are over.
    pub count: usize,
    pub calls: usize,
    /// The effective number of draws that is wanted.
    pub goal: f64,
    /// The log evidence and the effective draws after each.
    pub results: Vec<(f64, f64)>,
    /// The maxima that the present law knew of.
    pub known_maxima: usize,
}

impl Batched {
    /// `None` unless the form is a likelihood of few enough dimensions, and the settings ask for no other sampler.
    pub fn new(form: &dyn Structure, settings: &Settings) -> Option<Self> {
        let likelihood = form.costly().filter(|_| (1..=MOST_DIMENSIONS).contains(&form.dimension()))?;
        let is_short = settings.iterations.is_none_or(|each| each.saturating_mul(settings.chains) <= MOST_ITERATIONS);
        (is_short && settings.leaves_the_method_open()).then_some(())?;
        let space = Space::new(form.dimension(), form.symmetry().clone(), form.function_precision()?);
        Some(Self {
            calls: likelihood.calls(),
            refutations: likelihood.refutations(),
            ..Self::begin(space, settings, likelihood)
        })
    }

    fn begin(space: Space, settings: &Settings, likelihood: &dyn Costly) -> Self {
        let (size, budget) = (space.dimension(), likelihood.max_calls());
        let effort = budget.map_or(1.0, |calls| (calls as f64 / (USUAL_CALLS * size as f64)).clamp(LEAST_EFFORT, 1.0));
        let (annealing, mut explorer) = (Annealing::new(&space, effort), Explorer::default());
        for start in likelihood.starts() {
            explorer.launch(Climb::new(Origin::Given, start, &DMatrix::identity(size, size)));
        }
        Self {
            settings: settings.clone(),
            step: Step::Annealing,
            calls: 0,
            rng: stream(settings.seed, "batches", 0),
            archive: Archive::default(),
            sample: Sample::new(Law::new([])),
            due: FIRST_STAGES * annealing.calls_a_stage(),
            trials: Trials::default(),
            unaided: Mixture::default(),
            approach: None,
            refutations: Vec::new(),
            was_cut_short: false,
            images: Vec::new(),
            candidates: 0,
            starts: Vec::new(),
            batch: None,
            space,
            annealing,
            explorer,
            effort,
            budget,
        }
    }

    /// Asks for one batch, or for as much of one as the likelihood takes at once.
    pub fn advance(&mut self, form: &dyn Structure, stop: Stop) {
        let Some(likelihood) = form.costly() else { return self.step = Step::GivenUp };
        let mut batch = self.batch.take().unwrap_or_else(|| self.ask());
        let had = batch.values.log_likelihoods.len();
        let is_complete = batch.evaluate(likelihood, stop);
        self.calls += (batch.values.log_likelihoods.len() - had) as u64;
        if !is_complete {
            return self.batch = Some(batch);
        }
        if self.tell(batch) { self.plan(form) } else { self.begin_without_symmetry(likelihood) }
    }

    fn ask(&mut self) -> Batch {
        let (requests, images) = (self.explorer.ask(&self.space), std::mem::take(&mut self.images));
        let candidates = (0..std::mem::take(&mut self.candidates)).map(|_| self.space.draw(&mut self.rng)).collect();
        let batch = Batch { requests, images, candidates, ..Batch::default() };
        let most = if self.step == Step::Annealing && !self.explorer.is_idle() { MOST_DRAWS.0 } else { MOST_DRAWS.1 };
        let draws = match self.step {
            Step::Annealing if self.is_waiting() => 0,
            Step::Annealing if self.is_outrun() => OUTRUN.1,
            Step::Annealing | Step::Trial if self.due > self.sample.calls => {
                let least = (self.due - self.sample.calls).min(most - ROUND * 3 / 4);
                (batch.size() + least).next_multiple_of(ROUND) - batch.size()
            }
            _ => 0,
        };
        Batch { proposals: self.sample.propose(&self.space, draws, &mut self.rng), ..batch }
    }

    fn is_outrun(&self) -> bool {
        let is_behind = |best: &Draw| self.explorer.highest_climb(&self.space) > best.height() + OUTRUN.0;
        self.annealing.leapt_at.is_none() && self.archive.best().is_some_and(is_behind)
    }

    fn is_waiting(&self) -> bool {
        self.explorer.under_way(Origin::Annealed) > MORE_CLIMBS.1
    }

    /// False if an image has shown the symmetry to be false.
    fn tell(&mut self, Batch { requests, images, candidates, proposals, values }: Batch) -> bool {
        let (explored, rest) = values.log_likelihoods.split_at(requests.iter().map(Vec::len).sum());
        let (at_images, rest) = rest.split_at(images.len());
        let (at_candidates, drawn) = rest.split_at(candidates.len());
        let blob_size = values.blobs.len() / values.log_likelihoods.len().max(1);
        self.explorer.tell(&self.space, &requests, explored);
        if !candidates.is_empty() {
            self.explorer.calls += candidates.len() as u64;
            self.starts.extend(
                candidates.into_iter().zip(at_candidates.iter().copied()).filter(|(_, value)| value.is_finite()),
            );
            self.climb_from_prior((self.explorer.count(Origin::Prior) / 2).max(FIRST_CLIMBS));
        }
        self.sample.take(&self.space, proposals, drawn, &values.blobs[values.blobs.len() - blob_size * drawn.len()..]);
        images.iter().zip(at_images).all(|((_, expected), found)| self.is_same_value(*expected, *found))
    }

    /// The search took images for one another, so all of it is void.
    fn begin_without_symmetry(&mut self, likelihood: &dyn Costly) {
        let mut refutations = std::mem::take(&mut self.refutations);
        refutations.push("a symmetry proved false, and was dropped".into());
        let space = Space { symmetry: self.space.circles(), ..self.space.clone() };
        *self = Self { calls: self.calls, refutations, ..Self::begin(space, &self.settings, likelihood) };
    }

    pub(super) fn is_past(&self, share: f64) -> bool {
        self.budget.is_some_and(|budget| self.calls as f64 > share * budget as f64)
    }

    fn plan(&mut self, form: &dyn Structure) {
        let is_due = self.sample.calls >= self.due;
        match self.step {
            Step::Annealing if is_due => self.anneal(),
            Step::Exploring => self.explore(),
            Step::Trial if is_due => self.weigh(),
            Step::Checking if self.explorer.is_idle() => self.check(form),
            _ => {}
        }
    }

    pub(super) fn file_sample(&mut self) {
        let next = Sample::new(self.sample.law.clone());
        self.archive.add(&self.space, std::mem::replace(&mut self.sample, next));
    }

    fn anneal(&mut self) {
        let mut best: Vec<_> = self.sample.draws.iter().collect();
        best.sort_by(|a, b| b.log_likelihood.total_cmp(&a.log_likelihood));
        if self.annealing.stages() == 0 {
            if best.len() < BLIND.0 && self.calls < BLIND.1 {
                return self.due += MOST_DRAWS.1;
            }
            self.starts = best.iter().rev().map(|draw| (draw.point.clone(), draw.log_likelihood)).collect();
            self.climb_from_prior(self.settings.search.starts.unwrap_or((self.effort * FIRST_CLIMBS as f64) as usize));
        } else if let Some(best) = best
            .first()
            .filter(|_| self.annealing.stages().is_multiple_of(STAGES_A_CLIMB) && self.annealing.leapt_at.is_none())
        {
            self.explorer.launch(self.climb_from(Origin::Draw, &best.point));
        }
        self.file_sample();
        self.sample =
            Sample::new(self.annealing.next(&self.space, &mut self.archive, &self.explorer.maxima, &mut self.rng));
        self.due = self.annealing.calls_a_stage();
        if self.annealing.leapt_at.is_none() {
            self.approach = Some(self.sample.law.clone());
        }
        self.consider_a_leap();
        if self.archive.best().is_none() {
            self.step = Step::GivenUp;
        } else if self.annealing.is_over || self.is_past(DEADLINES.0) {
            self.was_cut_short = !self.annealing.is_over;
            self.end_annealing();
        }
    }

    fn consider_a_leap(&mut self) {
        let landing = self.annealing.landing(&self.space, &self.archive, &self.explorer.maxima);
        // Later on, the climbs from annealing's best draws show where it is bound.
        let is_late = self.annealing.stages() > PLAIN_STAGES;
        let origins = &[Origin::Prior, Origin::Annealed, Origin::Draw][..2 + usize::from(is_late)];
        let Some(beta) = landing.filter(|_| self.explorer.has_recaptured(origins)) else { return };
        if is_late || self.explorer.count(Origin::Annealed) > 0 {
            self.annealing.leap(beta);
            self.sample = Sample::new(law_at_maxima(&self.space, &self.explorer.maxima, beta, &mut self.rng));
        } else if self.settings.search.starts.is_none() {
            for start in
                self.sample.propose(&self.space, (self.effort * MORE_CLIMBS.0 as f64) as usize, &mut self.rng).points
            {
                self.explorer.launch(self.climb_from(Origin::Annealed, &start));
            }
        }
    }

    fn end_annealing(&mut self) {
        let Some(best) = self.archive.best() else { return };
        if best.log_likelihood.abs() * f64::EPSILON > COARSE {
            return self.step = Step::GivenUp;
        }
        if self.explorer.maxima.iter().all(|maximum| maximum.height < best.height()) {
            self.explorer.launch(self.climb_from(Origin::Draw, &best.point));
        }
        let (spent, climbs) = (self.explorer.calls as f64, self.explorer.ended.len().max(1) as f64);
        let allowed = self.effort * CLIMBING.1.max(CLIMBING.0 * (self.calls as f64 - spent));
        if self.settings.search.starts.is_none() {
            self.climb_from_prior(
                (((allowed - spent) * climbs / spent.max(1.0)) as usize).clamp(LATE_CLIMBS, MOST_CLIMBS),
            );
        }
        (self.unaided, self.step) = (
            self.sample.law.core().filter(|_| self.annealing.leapt_at.is_none()).cloned().unwrap_or_default(),
            Step::Exploring,
        );
    }

    fn explore(&mut self) {
        if self.is_past(DEADLINES.1) {
            self.was_cut_short = true;
            self.explorer.abandon();
        } else {
            let latest = self.archive.entries.iter().rev().map(|entry| &entry.draw.point[..]);
            if !self.explorer.may_scan() || self.explorer.scan_on(&self.space, latest, self.effort) {
                return;
            }
        }
        self.begin_trial();
    }

    pub(super) fn begin_trial(&mut self) {
        let weighing = Weighing::new(&self.archive);
        let (log_evidence, effective_size) = (weighing.log_evidence, weighing.size_in_prospect());
        self.trials.goal = self.trials.goal.max(self.first_goal());
        (self.step, self.due) = (Step::Trial, self.calls_for_trial(effective_size));
        self.trials.results.extend((self.trials.count > 0).then_some((log_evidence, effective_size)));
        self.sample =
            Sample::new(law_for_trial(&self.space, &self.archive, &self.annealing, &self.explorer, &mut self.rng));
        (self.trials.count, self.trials.known_maxima) = (self.trials.count + 1, self.explorer.maxima.len());
    }

    /// The maxima that may matter, each as if one climb had reached it.
    pub fn tops(&self) -> Vec<(Vec<f64>, usize)> {
        self.heavy_maxima().map(|maximum| (maximum.point.clone(), 1)).collect()
    }

    /// Whether its trial is the first, which only teaches the next.
    pub fn is_rehearsing(&self) -> bool {
        self.trials.count <= 1
    }

    pub fn climbs(&self) -> usize {
        self.explorer.ended.len()
    }
}
