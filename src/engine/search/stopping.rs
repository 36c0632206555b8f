//! When the search may stop, and whether it can be trusted then.
//!
//! The mass in modes that were found late or by luck estimates the mass in modes that were not found at all (Good 1953).
//! The search goes on until that is small, and it always makes an effort in keeping with how rugged the ground is.
//! All is counted in gradients and the target's stated cost, never by the clock.

use serde::{Deserialize, Serialize};

use super::landscape::catalogue::{Catalogue, Entry};
use crate::target::Target;

/// [`Target::cost`] of about a millisecond.
const MILLISECOND: f64 = 1e7;
/// The optimiser's own operations for a gradient, as a constant and for each coordinate.
const STEP_OVERHEAD: (f64, f64) = (1500.0, 150.0);
/// Proposing a start and setting out from it, in gradients.
const START_OVERHEAD: f64 = 3.0;
/// The gradients due to a posterior that shows one mode, a small share of what sampling it takes. They fall with the
/// square root of the cost of a gradient from [`EXPENSIVE`] on, and are never less than [`BRIEF`] buys.
const ALLOWANCE: (f64, f64) = (1500.0, 6000.0);
const EXPENSIVE: f64 = 0.1 * MILLISECOND;
const BRIEF: f64 = 4.0 * MILLISECOND;
const LEAST_STARTS: usize = 8;
/// The most allowances that rugged ground earns.
const MOST_RUGGED: f64 = 16.0;
/// The search gives up after this many allowances or this much work, whichever is more.
const MOST_ALLOWANCES: f64 = 40.0;
const MOST_WORK: f64 = 1500.0 * MILLISECOND;
/// A batch is a quarter of the starts so far, so that early finds guide later starts, within this size and this work.
const LARGEST_BATCH: usize = 256;
const BATCH_WORK: f64 = 100.0 * MILLISECOND;

/// A mode that so many independent starts reach would be missed in one search of 150 (e⁻⁵).
const SURE_ARRIVALS: f64 = 5.0;
/// The search goes on while this share of the mass is in modes that it is not sure of.
const UNSURE_MASS: f64 = 0.01;

/// So many trials of the second opinion make as sure of a mode, since each is worth many starts.
pub(super) const RECAPTURES: usize = 3;
/// The share of their due that random starts need where they have shown one mode, and something else confirms it.
const SHARE_IF_CONFIRMED: f64 = 0.25;
/// The work at which the second opinion gives up on rugged ground, and what it pays for a value, as a share of a gradient.
const MOST_WORK_FOR_OPINION: f64 = 12_000.0 * MILLISECOND;
const VALUE_SHARE: f64 = 0.5;
/// Beyond this, keeping the maxima that it finds would cost more than a cheap density does.
const MOST_ALLOWANCES_FOR_OPINION: f64 = 600.0;

/// What has been spent, and what that buys.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Budget {
    /// The cost of a gradient with the optimiser's own work on it.
    step_cost: f64,
    /// The evaluations that count as one gradient.
    gradient_price: f64,
    has_gradient: bool,
    pub starts: usize,
    pub evaluations: u64,
    /// The same for random starts alone. Systematic work has bounds of its own, and is no substitute for them.
    pub random_starts: usize,
    pub random_evaluations: u64,
    pub independent_starts: usize,
    /// The fewest random starts that will do.
    pub owed_starts: usize,
}

impl Budget {
    pub fn new(target: &dyn Target) -> Self {
        let (dimension, has_gradient) = (target.dimension() as f64, target.function_precision().is_none());
        // By differences a gradient takes a call for each coordinate, but its step goes further, on a better line search.
        let (calls, gradient_price) = if has_gradient { (1.0, 2.0) } else { (1.0 + dimension, 1.0 + 0.5 * dimension) };
        let step_cost = calls * target.cost().max(0.0) + STEP_OVERHEAD.0 + STEP_OVERHEAD.1 * dimension;
        Self {
            step_cost,
            gradient_price,
            has_gradient,
            starts: 0,
            evaluations: 0,
            random_starts: 0,
            random_evaluations: 0,
            independent_starts: 0,
            owed_starts: LEAST_STARTS,
        }
    }

    /// In gradients.
    fn spent(&self) -> f64 {
        self.random_evaluations as f64 / self.gradient_price + START_OVERHEAD * self.random_starts as f64
    }

    fn allowance(&self) -> f64 {
        (ALLOWANCE.1 * (EXPENSIVE / self.step_cost).sqrt()).clamp(ALLOWANCE.0, ALLOWANCE.1)
    }

    /// An even number, for two threads.
    pub fn batch_size(&self) -> usize {
        let per_start = (self.spent() / self.random_starts.max(1) as f64).max(1.0) * self.step_cost;
        (self.starts / 4).min((BATCH_WORK / per_start) as usize).clamp(2, LARGEST_BATCH).next_multiple_of(2)
    }

    /// The end of any search whose length was not given.
    pub fn is_exhausted(&self) -> bool {
        self.random_starts >= LEAST_STARTS
            && self.spent() > (MOST_ALLOWANCES * self.allowance()).max(MOST_WORK / self.step_cost)
    }

    /// The evaluations due to the second opinion: on plain ground, on rugged ground, and if nothing else vouches there.
    pub fn for_opinion(&self) -> [f64; 3] {
        let plain = self.allowance() * self.gradient_price;
        let value_cost = self.step_cost * if self.has_gradient { VALUE_SHARE } else { self.gradient_price.recip() };
        [
            plain,
            self.effort(MOST_RUGGED) * plain,
            (MOST_WORK_FOR_OPINION / value_cost).clamp(MOST_ALLOWANCES * plain, MOST_ALLOWANCES_FOR_OPINION * plain),
        ]
    }

    /// Where each call is expensive, the estimate of the mass not yet found has more of the say.
    fn effort(&self, ruggedness: f64) -> f64 {
        if self.has_gradient { ruggedness } else { ruggedness.sqrt() }
    }

    /// Whether random starts have had their due: more, the more maxima they alone have shown. Light ones hint at
    /// heavy ones unseen, unless a scan `is_listed` that leaves nothing out.
    pub fn has_spent_minimum(&self, catalogue: &Catalogue, is_confirmed: bool, is_listed: bool) -> bool {
        let by_chance = catalogue.entries().filter(|entry| entry.family == entry.mode.id && !entry.was_enumerated);
        let (heavy, light): (Vec<&Entry>, Vec<&Entry>) = by_chance.partition(|entry| catalogue.matters(&entry.mode));
        let light = if is_listed { 0 } else { light.len() };
        let ruggedness = (heavy.len() as f64 + (light as f64).sqrt()).clamp(1.0, MOST_RUGGED);
        let share = if is_confirmed && heavy.len() <= 1 { SHARE_IF_CONFIRMED } else { 1.0 };
        self.random_starts >= self.owed_starts
            && self.spent() >= share * self.effort(ruggedness) * self.allowance().max(BRIEF / self.step_cost)
    }

    /// See [`Mode::support`](super::mode::Mode::support). Starts give none to what came in their second half.
    pub fn support(&self, catalogue: &Catalogue, id: usize) -> f64 {
        let founder = catalogue.founder(id);
        let is_late = 2 * founder.random_starts_before > self.random_starts;
        let by_starts = if is_late { 0.0 } else { founder.arrivals / SURE_ARRIVALS };
        if founder.was_enumerated { 1.0 } else { by_starts + founder.captures as f64 / RECAPTURES as f64 }
    }

    /// The share of the mass, by the Laplace approximation, in modes that the search is not sure of.
    pub fn unsure_mass(&self, catalogue: &Catalogue) -> f64 {
        let (mut unsure, mut total) = (0.0, 0.0);
        for mode in catalogue.modes() {
            let mass = (-catalogue.shortfall(mode)).exp();
            total += mass;
            unsure += if self.support(catalogue, mode.id) < 1.0 { mass } else { 0.0 };
        }
        unsure / total.max(f64::MIN_POSITIVE)
    }

    pub fn is_sure(&self, catalogue: &Catalogue) -> bool {
        self.unsure_mass(catalogue) < UNSURE_MASS
    }
}
