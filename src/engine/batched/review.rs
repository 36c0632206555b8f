//! What follows each look at a trial: a new law, more climbs, or the end.

use rand::RngExt;

use super::batch::ROUND;
use super::explore::Origin;
use super::hills::{Hill, hills};
use super::law::Mixture;
use super::proposal::misses;
use super::stage::{Batched, Step};
use super::trial::Weighing;
use crate::target::Structure;

/// Resampling loses a little, and one parameter is always the worst, so the weights must be worth this many times the target.
const GOAL: f64 = 1.5;
/// A trial has between these shares of the calls of all earlier ones, since only the latest law can show mass that all
/// the others lack. It has at least this many stages' worth.
const TRIAL_SHARE: (f64, f64) = (0.15, 0.3);
const TRIAL_STAGES: f64 = 1.5;
/// The evidence is still rising if it is so many standard errors above what it was, or this much, up to so many trials ago.
const RISING: (f64, f64) = (3.0, 0.2);
const RISING_SINCE: usize = 2;
/// The law is still growing while more than this share of the mass is in places that it has only just reached.
const SETTLED_FRONTIER: f64 = 0.003;
/// A trial is meant to pass the goal by this factor.
const MARGIN: f64 = 1.05;
/// Trials give up after so many calls for each effective draw that is wanted, or so many if they have fewer than this many a call.
const MOST_CALLS: f64 = 130.0;
const HOPELESS: (f64, f64) = (40.0, 4e-4);
/// The goal grows by a factor within these bounds, to at most this many times the first.
const GROWTH: (f64, f64) = (1.2, 1.4);
const MOST_GOAL: f64 = 16.0;
/// After each failed trial, the heaviest few draws are climbed, if they lie where the law was this many times too thin.
const HEAVY_CLIMBS: (usize, f64) = (2, 50.0);
/// Annealing had a hill if this share of its weight lies where that mixture was at most this many times too thin.
const UNAIDED: (f64, f64) = (0.3, 30.0);
/// A scan, or a start of the user's, vouches for a hill as so many climbs from the prior do. One from a later draw counts for half.
const SURE: f64 = 4.0;
/// The search is incomplete if hills as hard to find as the others are expected to hold this share of the mass unseen.
const TOLERATED_UNSURE_MASS: f64 = 0.02;
/// The search then grows by half in draws from the prior, and by half in climbs from them, until climbs and scans have had so many calls.
/// After that the chains' own search takes over.
const MOST_CLIMBING: u64 = 80_000;
/// So many draws have a random image checked, to this share of their log likelihood or so many times its noise.
const AUDITED: usize = 128;
const SAME_VALUE: (f64, f64) = (1e-8, 100.0);

impl Batched {
    pub(super) fn first_goal(&self) -> f64 {
        let asked = self.settings.iterations.map(|each| (each * self.settings.chains) as f64 / GOAL);
        asked.unwrap_or(GOAL * self.settings.ess).max(GOAL * 200.0)
    }

    /// Given the effective draws so far.
    pub(super) fn calls_for_trial(&self, effective_size: f64) -> usize {
        let latest = self.archive.calls().next_back().unwrap_or(0) as f64;
        let gain = self.trials.results.last().map_or(0.0, |(_, before)| effective_size - before) / latest;
        let efficiency = gain.max(effective_size / self.archive.calls().sum::<usize>() as f64);
        let needed = (MARGIN * self.trials.goal - effective_size) / efficiency;
        let (earlier, least) = (self.trials.calls as f64, TRIAL_STAGES * self.annealing.calls_a_stage() as f64);
        needed.min(TRIAL_SHARE.1 * earlier).max(TRIAL_SHARE.0 * earlier).max(least) as usize
    }

    /// Raises the targets, and goes on with the draws that it has.
    pub fn extend(&mut self, ess: f64, iterations: Option<usize>) {
        (self.settings.ess, self.settings.iterations) = (ess, iterations);
        self.trials.goal = self.trials.goal.max(self.first_goal());
        if matches!(self.step, Step::Checking | Step::Finished) {
            match Weighing::new(&self.archive).effective_size < self.trials.goal {
                true => self.begin_trial(),
                false => self.step = Step::Checking,
            }
        }
    }

    pub(super) fn weigh(&mut self) {
        self.trials.calls += self.sample.calls;
        self.file_sample();
        let (weighing, calls) = (Weighing::new(&self.archive), self.trials.calls as f64);
        // The first law was fitted to few draws of the posterior itself, so its trial is always a rehearsal.
        // So is that of a law which reaches mass that the others did not, since the next may reach more.
        let is_rising =
            self.trials.results.iter().rev().take(RISING_SINCE).any(|(log_evidence, size)| {
                weighing.log_evidence - log_evidence > (RISING.0 / size.sqrt()).min(RISING.1)
            });
        // Along a thin ridge each law gains too little for the evidence to show it.
        let is_growing = weighing.frontier(&self.archive) > SETTLED_FRONTIER;
        let is_tested = !self.is_rehearsing() && !is_rising && !is_growing;
        if is_tested && weighing.effective_size >= self.trials.goal && !weighing.is_top_heavy(&self.archive) {
            return self.begin_checks(&weighing);
        }
        let scale = self.trials.goal.max(GOAL * 1000.0);
        let is_hopeless = calls > HOPELESS.0 * scale && weighing.effective_size < HOPELESS.1 * calls;
        if is_hopeless || calls > MOST_CALLS * scale {
            self.step = Step::GivenUp;
        } else {
            self.climb_heavy_draws(&weighing);
            self.begin_trial();
        }
    }

    /// The mixture that was fitted last.
    fn core(&self) -> &Mixture {
        self.archive.latest_law().and_then(|law| law.core()).unwrap_or(&self.unaided)
    }

    fn climb_heavy_draws(&mut self, weighing: &Weighing) {
        let least = HEAVY_CLIMBS.1 / self.archive.calls().next_back().unwrap_or(1) as f64;
        let mut heavy: Vec<usize> = (0..weighing.shares.len()).filter(|draw| weighing.shares[*draw] > least).collect();
        heavy.sort_by(|a, b| weighing.shares[*b].total_cmp(&weighing.shares[*a]));
        for draw in heavy.into_iter().take(HEAVY_CLIMBS.0) {
            self.explorer.launch(self.climb_from(Origin::Draw, &self.archive.entries[draw].draw.point));
        }
    }

    pub(super) fn hills(&self, weighing: &Weighing) -> Vec<Hill> {
        let draws = (&self.archive.entries[..], &weighing.shares[..]);
        hills(&self.space, self.core(), draws, &self.explorer.maxima, self.trials.count)
    }

    fn begin_checks(&mut self, weighing: &Weighing) {
        let draws = &self.archive.entries;
        for hill in self.hills(weighing) {
            let origin = Origin::Hill(self.trials.count, hill.best);
            if hill.summit(draws, &self.explorer.maxima).is_none() && self.explorer.count(origin) == 0 {
                self.explorer.launch(self.climb_from(origin, &draws[hill.best].draw.point));
            }
        }
        if self.space.has_images() {
            let mut reached = self.rng.random::<f64>();
            let is_picked = |share: &f64| {
                let before = reached.floor();
                reached += AUDITED as f64 * share;
                reached.floor() > before
            };
            let picked = draws.iter().zip(weighing.shares.iter().map(is_picked)).filter(|(_, is_picked)| *is_picked);
            let maxima = self.explorer.maxima.iter().filter(|maximum| maximum.log_mass > weighing.log_evidence - 10.0);
            let points = picked
                .map(|(entry, _)| (&entry.draw.point, entry.draw.log_likelihood))
                .chain(maxima.map(|top| (&top.point, top.log_likelihood)));
            self.images = points.map(|(point, value)| (self.space.image(point, &mut self.rng), value)).collect();
        }
        self.step = Step::Checking;
    }

    pub(super) fn is_same_value(&self, expected: f64, found: f64) -> bool {
        (expected - found).abs() <= SAME_VALUE.0.max(SAME_VALUE.1 * self.space.precision) * (1.0 + expected.abs())
    }

    /// Whether too much of the mass lies on hills that were found by luck, so that others like them may be missing.
    pub(super) fn is_unsure(&self, hills: &[Hill], weighing: &Weighing) -> bool {
        let thickness = self.unaided.log_densities(&self.space, &self.archive.points());
        let was_annealed = |hill: &Hill| {
            let is_covered = |draw: &&usize| {
                self.archive.entries[**draw].draw.height() - weighing.log_evidence - thickness[**draw] < UNAIDED.1.ln()
            };
            hill.members.iter().filter(is_covered).map(|draw| weighing.shares[*draw]).sum::<f64>()
                > UNAIDED.0 * hill.weight
        };
        let support = |origin: &Origin| match origin {
            Origin::Scan | Origin::Given => SURE,
            Origin::Prior | Origin::Annealed => 1.0,
            Origin::Draw => 0.5,
            Origin::Hill(..) => 0.0,
        };
        // A hill that was reached so often would have been missed with the chance e^-often (Horvitz and Thompson 1952).
        let missed = |hill: &Hill| {
            let often: f64 = hill.maxima.iter().flat_map(|at| &self.explorer.maxima[*at].origins).map(support).sum();
            hill.weight / often.exp_m1().max(1.0)
        };
        hills.iter().filter(|hill| !was_annealed(hill)).map(missed).sum::<f64>() > TOLERATED_UNSURE_MASS
    }

    pub(super) fn check(&mut self, form: &dyn Structure) {
        let weighing = Weighing::new(&self.archive);
        let new = (&self.explorer.maxima[self.trials.known_maxima..], weighing.log_evidence);
        if misses(&self.space, &self.core().clone(), new, &mut self.rng) {
            return self.begin_trial();
        }
        let may_climb = self.settings.search.starts.is_none() && !self.is_past(0.8);
        if may_climb && self.is_unsure(&self.hills(&weighing), &weighing) {
            if self.climb_from_approach() {
                return;
            } else if self.explorer.calls >= MOST_CLIMBING {
                return self.step = Step::GivenUp;
            }
            return self.candidates = (self.explorer.calls as usize / 2 + 1).next_multiple_of(ROUND);
        }
        self.step = Step::Finished;
        let shortfall = self.record(form).assess(&|| false).and_then(|(_, shortfall)| shortfall.factor);
        let goal = shortfall.map(|factor| weighing.effective_size * (1.1 * factor).clamp(GROWTH.0, GROWTH.1));
        if let Some(goal) =
            goal.filter(|goal| self.settings.iterations.is_none() && *goal < MOST_GOAL * self.first_goal())
        {
            self.trials.goal = goal;
            self.begin_trial();
        }
    }
}
