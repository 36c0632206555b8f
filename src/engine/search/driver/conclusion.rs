//! From the state of a search to its findings.

use std::collections::BTreeSet;

use crate::search::findings::Findings;
use crate::search::mode::{Mode, ModeKind};
use crate::search::paper;
use crate::search::recorder::spanning;
use crate::search::ruled_out;
use crate::search::scan::Scans;

use super::Search;

impl Search {
    /// How many modes [`Search::findings`] would give.
    pub fn mode_count(&self) -> usize {
        self.candidates().len().min(self.settings.max_modes)
    }

    /// Every maximum that has been found, however light.
    pub fn maxima(&self) -> impl Iterator<Item = &Mode> {
        self.found.catalogue.modes()
    }

    pub fn findings(&self) -> Findings {
        let (catalogue, no_scans) = (&self.found.catalogue, Scans::default());
        let scans = self.scans.as_ref().unwrap_or(&no_scans);
        let (chosen, too_many_modes) = catalogue.select(self.candidates(), self.settings.max_modes);
        let mut found_at: Vec<usize> = chosen.iter().map(|mode| catalogue.entry(mode.id).found_at).collect();
        found_at.retain(|_| self.given.is_none());
        found_at.sort_unstable();
        let (improper, is_vouched_for) = (self.improper(), self.given.is_some() || self.proof().is_some());
        let handed_on = |&mode: &&Mode| Mode {
            support: if is_vouched_for { 1.0 } else { self.budget.support(catalogue, mode.id) },
            ..if mode.kind == ModeKind::Ridge && improper.is_empty() { spanning(mode) } else { mode.clone() }
        };
        let was_cut_short = self.given.map_or(!self.is_finished || !self.is_idle(), |doubts| doubts.incomplete);
        let branches = if was_cut_short || self.given.is_some() { 0 } else { self.branches };
        let assurance = self.opinion_in_force().filter(|_| self.is_finished);
        let mut ruled_out = ruled_out::clauses(self.budget.independent_starts, branches, scans, &self.coordinate_names);
        if let Some(scales) = self.proof().filter(|_| !was_cut_short && self.given.is_none()) {
            ruled_out = vec![ruled_out::proof(scales, &self.coordinate_names)];
        }
        ruled_out.extend(assurance.as_ref().map(ruled_out::opinion));
        let mut groups = BTreeSet::new();
        let mut findings = Findings {
            modes: chosen.iter().map(handed_on).collect(),
            profiles: scans.profiles(),
            starts: self.budget.starts,
            evaluations: self.budget.evaluations,
            last_new_mode: found_at.last().copied().unwrap_or(0),
            history: found_at.into_iter().zip(1..).collect(),
            ruled_out,
            is_unconfirmed: assurance.is_some_and(|assurance| assurance.is_lacking()),
            was_cut_short,
            incomplete: false,
            too_many_modes: too_many_modes || self.given.is_some_and(|doubts| doubts.too_many_modes),
            dropped: catalogue.modes().count() - chosen.len(),
            no_maximum: !chosen.is_empty()
                && chosen.iter().all(|mode| matches!(mode.kind, ModeKind::Ridge | ModeKind::Peakless)),
            has_relabellings: chosen
                .iter()
                .any(|mode| !groups.insert(mode.group) || catalogue.images.has_relabellings(mode)),
            no_finite_start: self.is_finished && chosen.is_empty(),
            improper,
        };
        self.found.edges.name_hills(&mut findings.modes);
        let unsure_mass = if is_vouched_for { 0.0 } else { self.budget.unsure_mass(catalogue) };
        findings.incomplete = findings.is_incomplete_given(unsure_mass);
        findings
    }

    pub(super) fn candidates(&self) -> Vec<&Mode> {
        if self.settings.plain { paper::modes(&self.found.catalogue) } else { self.found.catalogue.heavy_modes() }
    }

    pub(super) fn improper(&self) -> Vec<usize> {
        let mut coordinates = self.found.endless.clone();
        // A climb that has merely lost its way out there is lower than some true maximum.
        if let Some((height, gone)) = &self.found.runaway
            && self.found.catalogue.modes().all(|mode| mode.kind == ModeKind::Peakless || mode.log_density <= *height)
        {
            coordinates.extend(gone);
        }
        coordinates.sort_unstable();
        coordinates.dedup();
        coordinates
    }
}
