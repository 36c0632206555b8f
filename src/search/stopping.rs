//! How long the search goes on. All is counted in gradients and the target's stated cost, never by the clock.

use serde::{Deserialize, Serialize};

use super::catalogue::{Catalogue, Entry};

/// [`Target::cost`](crate::Target::cost) of about a millisecond.
const MILLISECOND: f64 = 1e7;
/// The search goes on for this many times as many starts as it took to find the last mode that matters.
const PATIENCE: usize = 3;
/// Proposing a start and setting out from it, in gradients.
const START_OVERHEAD: f64 = 3.0;

/// What has been spent, and what that buys.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Budget {
    /// The cost of a gradient with the optimiser's own work on it.
    step_cost: f64,
    pub starts: usize,
    /// The starts that were not at mirror images of known modes.
    pub explored: usize,
    pub evaluations: u64,
}

impl Budget {
    pub fn new(gradient_cost: f64, dimension: usize) -> Self {
        Self {
            step_cost: gradient_cost.max(0.0) + 1500.0 + 150.0 * dimension as f64,
            starts: 0,
            explored: 0,
            evaluations: 0,
        }
    }

    fn spent(&self) -> f64 {
        0.5 * self.evaluations as f64 + START_OVERHEAD * self.starts as f64
    }

    /// The gradients due to a posterior that shows one mode: a small share of what sampling it takes.
    fn allowance(&self) -> f64 {
        (6000.0 * (0.1 * MILLISECOND / self.step_cost).sqrt()).clamp(1500.0, 6000.0)
    }

    /// The gradients that take about this long.
    fn affordable(&self, milliseconds: f64) -> f64 {
        milliseconds * MILLISECOND / self.step_cost
    }

    /// Batches grow with the search, so that early finds guide later starts, but each stays short.
    pub fn batch_size(&self) -> usize {
        let per_start = (self.spent() / self.starts.max(1) as f64).max(1.0);
        (self.starts / 4).min((self.affordable(100.0) / per_start) as usize).clamp(2, 256).next_multiple_of(2)
    }

    /// The end of any search whose length was not given.
    pub fn is_exhausted(&self) -> bool {
        self.starts >= 8 && self.spent() > (40.0 * self.allowance()).max(self.affordable(1500.0))
    }

    /// Whether the search has had its due, which is more for a landscape that has shown more maxima.
    pub fn has_spent_minimum(&self, catalogue: &Catalogue) -> bool {
        let groups = catalogue.groups();
        let count =
            |matters: bool| groups.iter().filter(|group| group.size > 0 && group.matters == matters).count() as f64;
        let ruggedness = (count(true) + (1.0 + count(false)).ln()).clamp(1.0, 16.0);
        let due = ruggedness * self.allowance().max(self.affordable(4.0));
        // Beside a mode that is seldom reached there may be others, reached more seldom still.
        let is_thin = self.explored < 24 || groups.iter().any(|group| group.matters && group.arrivals < 10);
        self.explored >= 6 && self.spent() >= if is_thin { 4.0 * due } else { due }
    }

    /// Whether new starts have long brought nothing that matters, seldom bring anything new, and repeat what counts.
    pub fn has_levelled_off(&self, catalogue: &Catalogue) -> bool {
        let important = catalogue.entries().filter(|entry| catalogue.matters(&entry.mode));
        let last = important.map(|entry| entry.explored).max();
        last.is_some_and(|last| self.explored >= PATIENCE * last)
            && self.novelty(catalogue) < 0.005
            && !self.owes_much_to_luck(catalogue)
    }

    /// Whether modes that count came late or by luck, or most maxima are yet unseen.
    pub fn was_cut_short(&self, catalogue: &Catalogue) -> bool {
        self.owes_much_to_luck(catalogue) || self.novelty(catalogue) > 0.1
    }

    /// Whether a hundredth of the mass is in modes that came late, or that hardly any start has reached.
    fn owes_much_to_luck(&self, catalogue: &Catalogue) -> bool {
        let groups = catalogue.groups();
        let mass = |entry: &Entry| (-catalogue.shortfall(&entry.mode)).exp();
        let is_late = |entry: &Entry| 2 * entry.explored > self.explored;
        let is_lucky = |entry: &Entry| !entry.is_image && groups[entry.mode.group].arrivals < 3;
        let doubtful: f64 = catalogue.entries().filter(|entry| is_late(entry) || is_lucky(entry)).map(mass).sum();
        doubtful > 0.01 * catalogue.entries().map(mass).sum::<f64>()
    }

    /// The chance that another start would find a new sort of maximum, from those reached only once (Good and Turing).
    fn novelty(&self, catalogue: &Catalogue) -> f64 {
        let once = catalogue.groups().iter().filter(|group| group.starts == 1).count();
        once.saturating_sub(2) as f64 / self.starts.max(1) as f64
    }
}
