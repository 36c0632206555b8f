//! What follows each look at a trial: more draws, a new law, more climbs, or the end.

use rand::RngExt;

use super::batch::ROUND;
use super::explore::Origin;
use super::hills::{Hill, hills};
use super::proposal::misses;
use super::sample::points_of;
use super::stage::{Batched, Step};
use super::trial::Weighing;
use crate::target::Structure;

/// Resampling loses a little, and one parameter is always the worst, so the weights must be worth this many times the target.
const GOAL: f64 = 1.5;
/// A trial is first looked at after this share of the calls of all earlier ones, and no sooner than a stage would be.
const FIRST_LOOK: f64 = 0.35;
/// A law is kept if it will reach the goal in so many more calls for each effective draw, or in so many times the
/// calls of all earlier trials.
const PATIENCE: (f64, f64) = (3.0, 0.6);
/// It is dropped all the same once its effective draws for each call have fallen to this share of their most.
const FADING: f64 = 0.6;
/// The evidence is still rising if it is so many standard errors above the last trial's, or this much.
const RISING: (f64, f64) = (3.0, 0.2);
/// The next look is when the goal should have been passed by this factor, but within this multiple of the last.
const MARGIN: f64 = 1.05;
const MOST_GROWTH: f64 = 3.0;
/// Trials give up after so many calls for each effective draw that is wanted, or so many if they have fewer than this many a call.
const MOST_CALLS: f64 = 130.0;
const HOPELESS: (f64, f64) = (40.0, 4e-4);
/// The goal grows to at most this many times the first.
const MOST_GOAL: f64 = 16.0;
/// After each failed trial, the heaviest few draws are climbed, if they lie where the law was this many times too thin.
const HEAVY_CLIMBS: (usize, f64) = (2, 50.0);
/// Annealing had a hill if this share of its weight lies where that mixture was at most this many times too thin.
const UNAIDED: (f64, f64) = (0.3, 30.0);
/// Any other hill is sure once so many climbs from the prior have reached it. One from a later draw counts for half.
const SURE: f64 = 4.0;
/// The search is incomplete if this share of the mass is on hills that are not sure.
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

    /// `efficiency` is that of the last trial.
    pub(super) fn first_look(&self, efficiency: f64) -> usize {
        ((FIRST_LOOK * self.trials.calls as f64).min(0.7 * self.trials.goal / efficiency) as usize)
            .max(self.annealing.calls_a_stage() * 3 / 2)
    }

    /// Raises the targets, and goes on with the law that it has.
    pub fn extend(&mut self, ess: f64, iterations: Option<usize>) {
        (self.settings.ess, self.settings.iterations) = (ess, iterations);
        self.trials.goal = self.trials.goal.max(self.first_goal());
        if matches!(self.step, Step::Checking | Step::Finished) {
            self.step = Step::Trial;
        }
    }

    pub(super) fn weigh(&mut self) {
        let (weighing, calls) = (Weighing::new(&self.sample), self.sample.calls as f64);
        let (goal, earlier) = (self.trials.goal, self.trials.calls as f64);
        let (needed, is_top_heavy) =
            (calls * goal / weighing.effective_size, weighing.is_top_heavy(&self.sample.draws));
        // The first law was fitted to few draws of the posterior itself, so its trial is always a rehearsal.
        // So is that of a law which reaches mass that the last did not, since the next may reach more.
        let is_rising = self.trials.last.is_some_and(|(log_evidence, size)| {
            let noise = (size.recip() + weighing.effective_size.recip()).sqrt();
            weighing.log_evidence - log_evidence > (RISING.0 * noise).min(RISING.1)
        });
        let is_tested = !self.is_rehearsing() && !is_rising;
        if is_tested && needed <= calls && !is_top_heavy {
            return self.begin_checks(&weighing);
        }
        let scale = goal.max(GOAL * 1000.0);
        let is_hopeless = earlier > HOPELESS.0 * scale && weighing.effective_size < HOPELESS.1 * calls;
        // Heavy draws that keep turning up are a place that the next law should know of.
        let efficiency = weighing.effective_size / calls;
        let is_fading = efficiency < FADING * self.trials.efficiency;
        self.trials.efficiency = self.trials.efficiency.max(efficiency);
        let is_worth_keeping =
            needed - calls <= (PATIENCE.0 * goal).max(PATIENCE.1 * earlier) && !is_top_heavy && !is_fading;
        if is_tested && (is_worth_keeping || self.is_past(0.8)) {
            self.due = (MARGIN * needed).clamp(calls + 1.0, MOST_GROWTH * calls) as usize;
        } else if is_hopeless || earlier + calls > MOST_CALLS * scale {
            self.step = Step::GivenUp;
        } else {
            self.climb_heavy_draws(&weighing);
            self.begin_trial();
        }
    }

    fn climb_heavy_draws(&mut self, weighing: &Weighing) {
        let least = HEAVY_CLIMBS.1 / self.sample.tries as f64;
        let mut heavy: Vec<usize> = (0..weighing.shares.len()).filter(|draw| weighing.shares[*draw] > least).collect();
        heavy.sort_by(|a, b| weighing.shares[*b].total_cmp(&weighing.shares[*a]));
        for draw in heavy.into_iter().take(HEAVY_CLIMBS.0) {
            self.explorer.launch(self.climb_from(Origin::Draw, &self.sample.draws[draw].point));
        }
    }

    pub(super) fn hills(&self, weighing: &Weighing) -> Vec<Hill> {
        let (mixture, draws) =
            (self.sample.law.core().unwrap_or(&self.unaided), (&self.sample.draws[..], &weighing.shares[..]));
        hills(&self.space, mixture, draws, &self.explorer.maxima, self.trials.count)
    }

    fn begin_checks(&mut self, weighing: &Weighing) {
        let draws = &self.sample.draws;
        for hill in self.hills(weighing) {
            let origin = Origin::Hill(self.trials.count, hill.best);
            if hill.summit(draws, &self.explorer.maxima).is_none() && self.explorer.count(origin) == 0 {
                self.explorer.launch(self.climb_from(origin, &draws[hill.best].point));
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
                .map(|(draw, _)| (&draw.point, draw.log_likelihood))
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
        let thickness = self.unaided.log_densities(&self.space, &points_of(&self.sample.draws));
        let was_annealed = |hill: &Hill| {
            let is_covered = |draw: &&usize| {
                self.sample.draws[**draw].height() - weighing.log_evidence - thickness[**draw] < UNAIDED.1.ln()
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
        let was_climbed = |hill: &Hill| {
            hill.maxima.iter().flat_map(|at| &self.explorer.maxima[*at].origins).map(support).sum::<f64>() >= SURE
        };
        hills.iter().filter(|hill| !was_climbed(hill) && !was_annealed(hill)).map(|hill| hill.weight).sum::<f64>()
            > TOLERATED_UNSURE_MASS
    }

    pub(super) fn check(&mut self, form: &dyn Structure) {
        let weighing = Weighing::new(&self.sample);
        let new = (&self.explorer.maxima[self.trials.known_maxima..], weighing.log_evidence);
        if misses(&self.space, self.sample.law.core().unwrap_or(&self.unaided), new, &mut self.rng) {
            return self.begin_trial();
        }
        let may_climb = self.settings.search.starts.is_none() && !self.is_past(0.8);
        if may_climb && self.is_unsure(&self.hills(&weighing), &weighing) {
            if self.explorer.calls >= MOST_CLIMBING {
                return self.step = Step::GivenUp;
            }
            return self.candidates = (self.explorer.calls as usize / 2 + 1).next_multiple_of(ROUND);
        }
        self.step = Step::Finished;
        let shortfall = self.record(form).assess(&|| false).and_then(|(_, shortfall)| shortfall.factor);
        let goal = shortfall.map(|factor| weighing.effective_size * (1.1 * factor).clamp(1.2, MOST_GROWTH));
        if let Some(goal) =
            goal.filter(|goal| self.settings.iterations.is_none() && *goal < MOST_GOAL * self.first_goal())
        {
            (self.trials.goal, self.step) = (goal, Step::Trial);
            self.due = (MARGIN * self.sample.calls as f64 * goal / weighing.effective_size) as usize;
        }
    }
}
