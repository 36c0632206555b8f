//! Works out a record's summary.

use std::collections::BTreeMap;

use super::columns::{Column, Limits, moments, parameters};
use super::evidence::Evidence;
use super::explanations::explanations;
use super::record::{ChainView, Record};
use super::verdict::{Case, Shortfall};
use super::weights::{Weight, weights};
use super::{Estimate, JumpCount, ModeSummary, Summary, WarningCode};
use crate::sampler::Stop;

/// A run that was stopped should report at once, and so reads no more values than take about half a second.
const MOST_READ_WHEN_STOPPED: usize = 5_000_000;

impl Record {
    /// The figures and the verdict.
    pub fn summary(&self) -> Summary {
        let worked_out = || self.assess(&|| false).expect("nothing asks it to stop").0;
        self.known.summary.as_deref().cloned().unwrap_or_else(worked_out)
    }

    /// The summary, and how far the draws fall short of the targets. `None` if it had to stop.
    pub fn assess(&self, stop: Stop) -> Option<(Summary, Shortfall)> {
        let columns = Column::all(&self.variables);
        let chains = self.chains();
        let limits = Limits { stop, values: if self.is_finished { usize::MAX } else { MOST_READ_WHEN_STOPPED } };
        let rows = parameters(&chains, ChainView::values, &columns, limits)?;
        // Random images make any chain look well mixed, so the verdict needs figures that they cannot flatter.
        let aligned = if self.has_images() {
            Some(parameters(&chains, ChainView::aligned_values, &columns, limits)?)
        } else {
            None
        };
        let (weights, explanation_weights) = weights(self);
        let (evidence, jumps) = (self.evidence(&weights), self.jumps());
        let row_of = |mode: usize| self.grouping().first_rows[mode];
        let mut summary = Summary {
            seed: self.seeds[0],
            chains: if chains.is_empty() { self.settings.chains } else { chains.len() },
            draws: chains.iter().map(ChainView::len).sum(),
            iterations: self.chains.iter().map(|chain| chain.tally.iterations as u64).sum(),
            finished: self.is_finished,
            converged: false,
            explanations: explanations(
                self,
                &explanation_weights,
                &columns,
                aligned.as_ref().unwrap_or(&rows),
                limits,
            )?,
            parameters: rows,
            modes: self.mode_summaries(&columns, &weights, evidence.as_ref(), &jumps, limits)?,
            log_evidence: evidence.as_ref().map(|evidence| evidence.total),
            jumps: jumps
                .iter()
                .map(|count| JumpCount { from: row_of(count.from), to: row_of(count.to), ..*count })
                .collect(),
            divergences: self.chains.iter().flat_map(|chain| &chain.tally.divergences).sum(),
            max_depth_hits: self.chains.iter().map(|chain| chain.tally.max_depth_hits).sum(),
            search: self.search.clone(),
            burn_in: self.burn_in,
            evaluations: self.evaluations,
            warnings: Vec::new(),
        };
        let case = Case {
            record: self,
            summary: &summary,
            aligned: aligned.as_deref().unwrap_or_default(),
            weights: &weights,
            jumps: &jumps,
            evidence: evidence.as_ref(),
        };
        let (warnings, shortfall) = case.judge();
        summary.converged = !warnings.iter().any(|warning| warning.code.denies_convergence());
        summary.warnings = warnings;
        Some((summary, shortfall))
    }

    fn evidence(&self, weights: &[Weight]) -> Option<Evidence> {
        let masses: Vec<_> = self.modes.iter().map(|mode| mode.mass).collect();
        let estimate = |weight: &Weight| Estimate { estimate: weight.share, se: weight.error.unwrap_or(weight.share) };
        let is_proper = self.search_warnings.iter().all(|warning| warning.code != WarningCode::Improper);
        Evidence::new(&masses, &weights.iter().map(estimate).collect::<Vec<_>>())
            .filter(|_| is_proper && !self.chains.is_empty())
    }

    /// Between positions in [`Record::modes`].
    fn jumps(&self) -> Vec<JumpCount> {
        let mut pairs = BTreeMap::<_, (u64, u64)>::new();
        for chain in &self.chains {
            for (&(from, to), (tried, accepted)) in &chain.tally.jumps {
                let sums = pairs.entry((chain.labels[from], chain.labels[to])).or_default();
                *sums = (sums.0 + tried, sums.1 + accepted);
            }
        }
        let counts = pairs.into_iter().map(|((from, to), (tried, accepted))| JumpCount { from, to, tried, accepted });
        counts.filter(|count| count.from != count.to).collect()
    }

    /// A row for each image that is listed. Images have equal shares of their mode's weight, exactly.
    fn mode_summaries(
        &self,
        columns: &[Column],
        weights: &[Weight],
        evidence: Option<&Evidence>,
        jumps: &[JumpCount],
        limits: Limits,
    ) -> Option<Vec<ModeSummary>> {
        let is_parameter: Vec<bool> = self
            .variables
            .iter()
            .flat_map(|variable| std::iter::repeat_n(variable.is_parameter, variable.size()))
            .collect();
        let mut leaving = vec![(0, 0); self.modes.len()];
        for count in jumps {
            leaving[count.from] = (leaving[count.from].0 + count.tried, leaving[count.from].1 + count.accepted);
        }
        let (members, mut rows) = (self.members(), Vec::new());
        for (index, mode) in self.modes.iter().enumerate() {
            let (count, (tried, accepted)) = (mode.rows(), leaving[index]);
            let part = |whole: f64| whole / count as f64;
            let leader = self.modes.iter().position(|other| other.group == mode.group).unwrap_or(index);
            let others = mode.other_images.iter().map(|(log_density, values)| (*log_density, values));
            for (image, (log_density, values)) in
                [(mode.log_density, &mode.values)].into_iter().chain(others).enumerate()
            {
                let (elements, draws) = (columns.iter().zip(values).zip(&is_parameter), &members[rows.len()]);
                rows.push(ModeSummary {
                    weight: part(weights[index].share),
                    weight_mcse: weights[index].error.map(part),
                    evidence_weight: evidence
                        .and_then(|evidence| evidence.shares[index])
                        .map(|share| part(share.estimate)),
                    log_density,
                    location: elements
                        .filter(|(_, is)| **is)
                        .map(|((column, value), _)| (column.name.clone(), *value))
                        .collect(),
                    starts: mode.starts / count + usize::from(image < mode.starts % count),
                    jump_acceptance: (tried > 0).then(|| accepted as f64 / tried as f64),
                    group: self.grouping().first_rows[leader],
                    draws: draws.len(),
                    parameters: moments(draws, columns, limits)?,
                });
            }
        }
        Some(rows)
    }

    /// The values of the draws in each row. A row that stands for many images has them in one labelling.
    fn members(&self) -> Vec<Vec<&[f64]>> {
        let mut members = vec![Vec::new(); self.modes.iter().map(|mode| mode.rows()).sum()];
        for chain in self.chains() {
            for draw in 0..chain.len() {
                let is_listed = self.modes[chain.recorded_mode(draw)].rows() > 1;
                members[chain.mode(draw)].push(if is_listed { chain.values(draw) } else { chain.aligned_values(draw) });
            }
        }
        members
    }
}
