//! When a search is over, and when the second opinion has its turn.

use crate::search::assurance::{Assurance, List};
use crate::search::mode::{Mode, ModeKind};
use crate::search::scan::Scans;
use crate::search::switches::Heuristic;

use super::Search;

/// A search that has found no finite density in this many starts gives up.
const MOST_FRUITLESS_STARTS: usize = 1000;
/// A search of an improper posterior ends after this many, which are enough to name the coordinates.
const STARTS_IF_IMPROPER: usize = 24;

/// A proof of one mode is checked by this many random starts.
const STARTS_IF_PROVED: usize = 4;

impl Search {
    /// The one mode that has been found, if there is no other and it is a maximum.
    pub(super) fn only_maximum(&self) -> Option<&Mode> {
        let mut modes = self.found.catalogue.modes();
        modes.next().filter(|mode| matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink) && modes.next().is_none())
    }

    /// The scales of the proof of one mode, as long as nothing that has been found speaks against it.
    pub(super) fn proof(&self) -> Option<&[usize]> {
        let is_borne_out =
            |scales: &&[usize]| (self.has_tried_scales || scales.is_empty()) && self.only_maximum().is_some();
        self.concave_given.as_deref().filter(is_borne_out)
    }

    fn is_listed(&self) -> bool {
        self.scans.as_ref().is_some_and(Scans::are_exhaustive)
    }

    pub(super) fn assurance(&self) -> Assurance {
        let list = match self.is_listed() {
            true => List::Scan,
            false if self.branches > 0 => List::Branches,
            false => List::None,
        };
        Assurance::new(&self.found.catalogue, &self.opinion, &self.budget, list, self.settings.starts.is_some())
    }

    /// What vouches for the modes, if it is up to a second opinion.
    pub(super) fn opinion_in_force(&self) -> Option<Assurance> {
        let is_exempt = self.settings.plain || self.given.is_some() || self.proof().is_some();
        let is_moot = self.found.catalogue.is_empty() || !self.improper().is_empty();
        (!is_exempt && !is_moot && Heuristic::SecondOpinion.is_on()).then(|| self.assurance())
    }

    /// It follows the starts that were asked for, or else the least that the search would make if it agreed.
    pub(super) fn is_opinion_due(&self) -> bool {
        let (budget, catalogue) = (&self.budget, &self.found.catalogue);
        let has_had_its_turn = match self.settings.starts {
            Some(starts) => budget.starts >= starts,
            None => {
                self.is_idle() && (budget.has_spent_minimum(catalogue, true, self.is_listed()) || budget.is_exhausted())
            }
        };
        has_had_its_turn && self.opinion_in_force().is_some_and(|assurance| assurance.wants_more())
    }

    /// Whether no systematic work is waiting.
    pub(super) fn is_idle(&self) -> bool {
        self.queue.is_empty()
            && !self.scans.as_ref().is_some_and(|scans| scans.has_work(&self.found.catalogue.heavy_modes()))
    }

    pub(super) fn should_stop(&self) -> bool {
        let (budget, catalogue) = (&self.budget, &self.found.catalogue);
        if let Some(starts) = self.settings.starts {
            return budget.starts >= starts && !self.is_opinion_due();
        } else if catalogue.is_empty() {
            return budget.starts >= MOST_FRUITLESS_STARTS || budget.is_exhausted();
        } else if budget.starts >= STARTS_IF_IMPROPER && !self.improper().is_empty() {
            return true;
        } else if self.proof().is_some() {
            return self.is_idle() && budget.random_starts >= STARTS_IF_PROVED;
        }
        let is_overfull = catalogue.modes().filter(|mode| catalogue.matters(mode)).count() > self.settings.max_modes;
        let assurance = self.opinion_in_force();
        let is_confirmed = assurance.as_ref().is_some_and(Assurance::is_confirmed);
        let is_content =
            budget.has_spent_minimum(catalogue, is_confirmed, self.is_listed()) && budget.is_sure(catalogue);
        let has_opinion = !assurance.is_some_and(|assurance| assurance.wants_more());
        (is_overfull && budget.starts > self.settings.max_modes)
            || (self.is_idle() && has_opinion && (is_content || budget.is_exhausted()))
    }

    /// Takes a finished search up again, until it levels off rather than for a given number of starts.
    pub fn reopen(&mut self) {
        self.settings.starts = None;
        self.given = None;
        self.is_finished = !self.found.catalogue.is_empty() && self.should_stop();
    }

    /// Takes a finished search on to twice its random starts, unless their number was given or its budget is spent.
    pub fn redouble(&mut self) {
        if self.settings.starts.is_none() && self.given.is_none() {
            self.budget.owed_starts = 2 * self.budget.random_starts;
            self.is_finished = self.should_stop();
        }
    }
}
