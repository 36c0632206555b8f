//! What vouches for the modes that were found, and so how much of a second opinion is due.
//!
//! If k independent tries have found the heaviest known mode and none has found a heavier one, a rival that is as easy to
//! find had one chance in 2^k to be missed. A proof or an exhaustive list does better, and takes their place.

use super::landscape::catalogue::Catalogue;
use super::opinion::SecondOpinion;
use super::stopping::{Budget, RECAPTURES};

/// The recaptures that rugged ground asks for, where a rival is likely.
const RECAPTURES_IF_RUGGED: usize = 8;
/// A trial is begun if it may end within this many times the evaluations that are due, and is given up there.
const OVERRUN: f64 = 2.0;

/// Work that leaves nothing out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum List {
    None,
    Branches,
    Scan,
}

pub(super) struct Assurance {
    pub is_rugged: bool,
    pub has_list: bool,
    /// The trials that had a population.
    pub populations: usize,
    /// The trials, and the independent starts of the search itself, that have found the heaviest mode.
    pub recaptures: usize,
    arrivals: usize,
    trials: usize,
    is_between_trials: bool,
    is_sure: bool,
    spent: f64,
    due: f64,
    least_cost: f64,
}

impl Assurance {
    /// `is_bounded` if the user has said how long the search is to be.
    pub fn new(catalogue: &Catalogue, opinion: &SecondOpinion, budget: &Budget, list: List, is_bounded: bool) -> Self {
        let is_rugged = catalogue.is_rugged();
        // A branch is climbed once, which is not enough if it is rugged itself.
        let has_list = list == List::Scan || (list == List::Branches && !is_rugged);
        let heaviest = catalogue.modes().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass));
        let arrivals = heaviest.map_or(0, |mode| catalogue.founder(mode.id).unaided_arrivals);
        let (recaptures, (trials, populations)) = (opinion.recaptures(catalogue), opinion.trials());
        let [plain, rugged, most] = budget.for_opinion();
        let due = match is_rugged && !has_list {
            false => plain,
            true if is_bounded => rugged.max(budget.evaluations as f64 - opinion.evaluations as f64),
            true if recaptures + arrivals >= RECAPTURES_IF_RUGGED => rugged,
            true => most,
        };
        Self {
            is_rugged,
            has_list,
            populations,
            recaptures,
            arrivals,
            trials,
            is_between_trials: opinion.is_between_trials(),
            is_sure: budget.is_sure(catalogue),
            spent: opinion.evaluations as f64,
            due,
            least_cost: heaviest.map_or(0.0, |mode| SecondOpinion::least_cost(mode.point.len())),
        }
    }

    pub fn can_temper(&self) -> bool {
        !self.is_between_trials || self.least_cost <= OVERRUN * self.due
    }

    fn has_enough_recaptures(&self) -> bool {
        self.recaptures >= if self.is_rugged && !self.has_list { RECAPTURES_IF_RUGGED } else { RECAPTURES }
    }

    /// Whether the second opinion is to go on. Lighter modes that it alone has found need their recaptures too.
    pub fn wants_more(&self) -> bool {
        if !self.is_between_trials {
            self.spent < OVERRUN * self.due
        } else if self.can_temper() {
            self.spent < self.due && !(self.has_enough_recaptures() && self.is_sure)
        } else {
            self.trials < RECAPTURES
        }
    }

    /// Whether the heaviest mode has a witness besides the random starts.
    pub fn is_confirmed(&self) -> bool {
        self.has_list || (self.populations > 0 && (self.has_enough_recaptures() || self.recaptures == self.trials))
    }

    /// Whether all gave up while new maxima were still turning up, and hardly anything had found the heaviest unaided.
    pub fn is_lacking(&self) -> bool {
        self.is_rugged && !self.has_list && self.recaptures + self.arrivals < RECAPTURES
    }
}
