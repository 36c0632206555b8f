//! Works out a record's summary.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::diagnostics::Workspace;
use super::evidence::Evidence;
use super::record::{ChainView, Record};
use super::verdict::{Case, Shortfall};
use super::{Estimate, JumpCount, ModeMoments, ModeSummary, ParameterSummary, Summary, WarningCode};
use crate::target::Variable;

/// Draws are stored by rows, so columns are gathered a cache line at a time.
const COLUMNS_AT_ONCE: usize = 8;

impl Record {
    /// The summary, and how far the draws fall short of the targets.
    pub fn assess(&self) -> (Summary, Shortfall) {
        let names: Vec<String> = self.variables.iter().flat_map(Variable::element_names).collect();
        let chains = self.chains();
        let weights = self.weights();
        let masses: Vec<_> = self.modes.iter().map(|mode| mode.mass).collect();
        let errors: Vec<Option<f64>> = (0..masses.len())
            .into_par_iter()
            .map_init(Workspace::default, |workspace, mode| self.weight_error(mode, workspace))
            .collect();
        let estimates = weights
            .iter()
            .zip(&errors)
            .map(|(weight, error)| Estimate { estimate: *weight, se: error.unwrap_or(*weight) });
        let is_proper = self.search_warnings.iter().all(|warning| warning.code != WarningCode::Improper);
        let evidence =
            Evidence::new(&masses, &estimates.collect::<Vec<_>>()).filter(|_| is_proper && !chains.is_empty());
        let jumps = self.jumps();
        let mut summary = Summary {
            seed: self.seeds[0],
            chains: if chains.is_empty() { self.settings.chains } else { chains.len() },
            draws: chains.iter().map(ChainView::len).sum(),
            iterations: self.chains.iter().map(|chain| chain.tally.iterations as u64).sum(),
            finished: self.is_finished,
            converged: false,
            parameters: parameters(&chains, &names),
            modes: self.mode_summaries(&names, (&weights, &errors), evidence.as_ref(), &jumps),
            log_evidence: evidence.as_ref().map(|evidence| evidence.total),
            jumps,
            divergences: self.chains.iter().flat_map(|chain| &chain.tally.divergences).sum(),
            search: self.search.clone(),
            burn_in: self.burn_in,
            evaluations: self.evaluations,
            warnings: Vec::new(),
        };
        let (warnings, shortfall) = Case { record: self, summary: &summary, evidence: evidence.as_ref() }.judge();
        summary.converged = !warnings.iter().any(|warning| warning.code.denies_convergence());
        summary.warnings = warnings;
        (summary, shortfall)
    }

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

    fn mode_summaries(
        &self,
        names: &[String],
        (weights, errors): (&[f64], &[Option<f64>]),
        evidence: Option<&Evidence>,
        jumps: &[JumpCount],
    ) -> Vec<ModeSummary> {
        let is_parameter: Vec<bool> = self
            .variables
            .iter()
            .flat_map(|variable| std::iter::repeat_n(variable.is_parameter, variable.size()))
            .collect();
        let mut leaving = vec![(0, 0); self.modes.len()];
        for count in jumps {
            leaving[count.from] = (leaving[count.from].0 + count.tried, leaving[count.from].1 + count.accepted);
        }
        let members = self.members();
        let summarise = |index: usize| {
            let (mode, (tried, accepted)) = (&self.modes[index], leaving[index]);
            let elements = names.iter().zip(&mode.values).zip(&is_parameter);
            ModeSummary {
                weight: weights[index],
                weight_mcse: errors[index],
                evidence_weight: evidence.and_then(|evidence| evidence.shares[index]).map(|share| share.estimate),
                log_density: mode.log_density,
                location: elements.filter(|(_, is)| **is).map(|((name, value), _)| (name.clone(), *value)).collect(),
                starts: mode.starts,
                jump_acceptance: (tried > 0).then(|| accepted as f64 / tried as f64),
                group: self.modes.iter().position(|other| other.group == mode.group).unwrap_or(index),
                draws: members[index].len(),
                parameters: moments(&members[index], names),
            }
        };
        (0..self.modes.len()).map(summarise).collect()
    }

    /// The values of the draws in each mode.
    fn members(&self) -> Vec<Vec<&[f64]>> {
        let mut members = vec![Vec::new(); self.modes.len()];
        for chain in self.chains() {
            (0..chain.len()).for_each(|draw| members[chain.mode(draw)].push(chain.values(draw)));
        }
        members
    }

    /// From the mode's share of each batch of iterations, allowing for correlation between batches and for chains that disagree.
    fn weight_error(&self, mode: usize, workspace: &mut Workspace) -> Option<f64> {
        let count = self.chains.iter().map(|chain| chain.tally.batches()).min()?;
        if self.modes.len() == 1 {
            return Some(0.0);
        }
        let mut shares = vec![0.0; count * self.chains.len()];
        for (chain, shares) in self.chains.iter().zip(shares.chunks_mut(count)) {
            for own in (0..chain.labels.len()).filter(|own| chain.labels[*own] == mode) {
                shares.iter_mut().zip(chain.tally.shares(own, count)).for_each(|(sum, share)| *sum += share);
            }
        }
        let is_constant = count >= 4 && shares.iter().all(|share| (share - shares[0]).abs() < 1e-12);
        if is_constant { Some(0.0) } else { workspace.mcse_mean(&shares, self.chains.len()) }
    }
}

fn parameters(chains: &[ChainView], names: &[String]) -> Vec<ParameterSummary> {
    let count: usize = chains.iter().map(ChainView::len).sum();
    if count == 0 {
        return Vec::new();
    }
    // A narrow model still gives every thread some columns.
    let at_once = COLUMNS_AT_ONCE.min(names.len().div_ceil(8)).max(1);
    let summarise = |(workspace, columns): &mut (Workspace, Vec<f64>), (block, names): (usize, &[String])| {
        columns.resize(count * names.len(), 0.0);
        for (row, values) in chains.iter().flat_map(|chain| (0..chain.len()).map(|draw| chain.values(draw))).enumerate()
        {
            for (column, value) in values[block * at_once..][..names.len()].iter().enumerate() {
                columns[column * count + row] = *value;
            }
        }
        let diagnose = |(name, column): (&String, &[f64])| {
            let found = workspace.diagnose(column, chains.len());
            ParameterSummary {
                name: name.clone(),
                mean: found.mean,
                sd: found.sd,
                mcse: found.mcse,
                q5: found.q5,
                q50: found.q50,
                q95: found.q95,
                ess_bulk: found.ess_bulk,
                ess_tail: found.ess_tail,
                rhat: found.rhat,
            }
        };
        names.iter().zip(columns.chunks(count)).map(diagnose).collect::<Vec<_>>()
    };
    // Few long jobs, because each new workspace works out the normal scores again.
    let blocks = names.par_chunks(at_once).enumerate();
    let least = blocks.len().div_ceil(rayon::current_num_threads()) / 2 + 1;
    blocks.with_min_len(least).map_init(Default::default, summarise).flatten_iter().collect()
}

fn moments(rows: &[&[f64]], names: &[String]) -> Vec<ModeMoments> {
    let Some(first) = rows.first() else { return Vec::new() };
    // Sums are taken about the first draw, lest a large mean swamp a small spread.
    let origins: Vec<f64> = first.iter().map(|value| if value.is_finite() { *value } else { 0.0 }).collect();
    let (mut sums, mut squares) = (vec![0.0; names.len()], vec![0.0; names.len()]);
    for row in rows {
        for (((sum, square), value), origin) in sums.iter_mut().zip(&mut squares).zip(*row).zip(&origins) {
            *sum += value - origin;
            *square += (value - origin) * (value - origin);
        }
    }
    let count = rows.len() as f64;
    let element = |(index, name): (usize, &String)| {
        let variance = (squares[index] - sums[index] * sums[index] / count) / (count - 1.0);
        let sd = variance.is_finite().then(|| variance.max(0.0).sqrt());
        ModeMoments { name: name.clone(), mean: origins[index] + sums[index] / count, sd }
    };
    names.iter().enumerate().map(element).collect()
}
