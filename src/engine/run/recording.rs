//! The record of a run, at any moment.

use super::model_terms::mode_records;
use super::phases::{Phases, Stage};
use super::unsure::is_incomplete;
use crate::posterior::{
    ChainRecord, Evaluations, Known, Record, SearchSummary, WarningCode, improper_because, label_switching, numerical,
    search_warnings, variables_with_circles,
};
use crate::sampler::{Ensemble, standardise};
use crate::search::Findings;
use crate::target::{Structure, coordinate_names};

impl Phases {
    pub fn record(&self, found: &dyn Structure) -> Record {
        let trusted = self.audit.form(found);
        let base = trusted.as_deref().unwrap_or(found);
        let centred = self.centred(base);
        let mut record = self.record_as(centred.as_deref().unwrap_or(base), self.is_finished());
        record.known.summary = self.last_check.clone().filter(|_| self.is_finished());
        record
    }

    pub(super) fn record_as(&self, form: &dyn Structure, is_finished: bool) -> Record {
        let mut so_far = matches!(self.stage, Stage::Search).then(|| self.search.findings());
        so_far.iter_mut().for_each(|findings| standardise(form.symmetry(), &mut findings.modes));
        let findings = so_far.as_ref().unwrap_or(&self.findings);
        let symmetry = if so_far.is_some() { form.symmetry() } else { &self.symmetry };
        let ensemble = if let Stage::Chains(chains) = &self.stage { Some(&**chains) } else { None };
        let sampling = ensemble.filter(|chains| !chains.is_on_trial());
        let chains = || sampling.into_iter().flat_map(Ensemble::chains_with_draws);
        let mut modes = mode_records(form, symmetry, &findings.modes, ensemble, self.settings.search.max_modes);
        if self.audit.misses_mass() {
            modes.iter_mut().for_each(|mode| mode.mass.error = None);
        }

        let incomplete = is_incomplete(findings, sampling);
        let mut warnings = search_warnings(&Findings { incomplete, ..findings.clone() }, &coordinate_names(form));
        let has_labels = !symmetry.exchanges.is_empty() || symmetry.flips.iter().any(|flip| !flip.swapped.is_empty());
        if has_labels && modes.iter().any(|mode| mode.copies > 1.0) && !findings.has_relabellings() {
            warnings.push(label_switching());
        }
        let iterations = chains().map(|chain| chain.state.tally.iterations as u64).sum();
        let failures = chains().map(|chain| chain.state.edges.failures).sum();
        let cause = chains().find_map(|chain| chain.state.edges.cause.as_deref());
        for warning in
            self.audit.warnings(iterations).chain(cause.and_then(|cause| numerical(cause, failures, iterations)))
        {
            if warnings.iter().all(|earlier| earlier.code != warning.code) {
                warnings.push(warning);
            }
        }
        if let Some(reason) = form.impropriety() {
            warnings.retain(|warning| warning.code != WarningCode::Improper);
            warnings.insert(0, improper_because(reason));
        }
        if self.is_improper() {
            warnings.retain(|warning| warning.code != WarningCode::NoMode);
        }

        let search = self.void_search_evaluations + self.search.evaluations();
        let total = search + self.audit.evaluations() + self.earlier_evaluations + self.stage_evaluations();
        let sampling = sampling.map_or(0, |chains| chains.evaluations() - self.unkept_evaluations);
        let labels: Vec<usize> = (0..modes.len()).collect();
        let record = Record {
            settings: self.settings.clone(),
            seeds: vec![self.settings.seed],
            variables: variables_with_circles(form, findings.modes.first()),
            is_finished,
            is_mixture: form.mixtures().iter().any(|mixture| mixture.rows() > 1),
            chains: chains()
                .map(|chain| ChainRecord {
                    draws: chain.draws.clone(),
                    tally: chain.state.tally.clone(),
                    labels: labels.clone(),
                    run: 0,
                })
                .collect(),
            search: SearchSummary {
                starts: findings.starts,
                last_new_mode: findings.last_new_mode,
                ruled_out: [&findings.ruled_out, self.audit.refutations()].concat(),
                history: findings.history.clone(),
                dropped: findings.dropped + findings.modes.len() - modes.len(),
            },
            modes,
            search_warnings: warnings,
            evaluations: Evaluations { search, warmup: total - search - sampling, sampling, total },
            burn_in: self.burn_in,
            known: Known::default(),
        };
        record.sorted()
    }
}
