//! The weights of modes and of explanations, with their Monte Carlo errors.

use rayon::prelude::*;

use super::diagnostics::{Workspace, mean_and_sd};
use super::record::{ChainView, Record};

/// Fewer batches than this in a chain say nothing of an error.
const FEWEST_BATCHES: usize = 4;

/// Shares that differ by less than this differ by rounding.
const ROUNDING: f64 = 1e-12;

/// A share of the posterior.
#[derive(Clone, Copy)]
pub(super) struct Weight {
    pub share: f64,
    pub error: Option<f64>,
}

/// The weight of each of a record's modes, all its images together, and of each of its explanations.
pub(super) fn weights(record: &Record) -> (Vec<Weight>, Vec<Weight>) {
    let (shares, chains) = (record.weights(), record.chains());
    // Every batch counts alike, so each chain gets as many as it has draws, in proportion.
    let scarcest = chains.iter().map(|view| view.chain.tally.batches() as f64 / view.len() as f64).fold(1.0, f64::min);
    let batches = |view: &ChainView| {
        ((scarcest * view.len() as f64).round() as usize).max(FEWEST_BATCHES).min(view.chain.tally.batches())
    };
    let counts: Vec<usize> = chains.iter().map(batches).collect();
    let weigh = |workspace: &mut Workspace, modes: &[usize]| {
        let is_all = modes.len() == shares.len() && !chains.is_empty();
        let error = if is_all { Some(0.0) } else { error(modes, &chains, &counts, workspace) };
        Weight { share: if is_all { 1.0 } else { modes.iter().map(|mode| shares[*mode]).sum() }, error }
    };
    let alone = (0..shares.len()).into_par_iter().map_init(Workspace::default, |space, mode| weigh(space, &[mode]));
    let modes: Vec<Weight> = alone.collect();
    let together = |workspace: &mut Workspace, members: &Vec<usize>| match members[..] {
        [mode] => modes[mode],
        _ => weigh(workspace, members),
    };
    let explanations = record.grouping().explanations.par_iter().map_init(Workspace::default, together).collect();
    (modes, explanations)
}

/// From the modes' share of each batch of iterations, allowing for correlation between batches and chains that disagree.
fn error(modes: &[usize], chains: &[ChainView], counts: &[usize], workspace: &mut Workspace) -> Option<f64> {
    let mut shares = Vec::new();
    for (ChainView { chain, .. }, &count) in chains.iter().zip(counts) {
        let start = shares.len();
        shares.resize(start + count, 0.0);
        for own in (0..chain.labels.len()).filter(|own| modes.contains(&chain.labels[*own])) {
            shares[start..].iter_mut().zip(chain.tally.shares(own, count)).for_each(|(sum, share)| *sum += share);
        }
    }
    let is_constant =
        *counts.iter().max()? >= FEWEST_BATCHES && shares.iter().all(|share| (share - shares[0]).abs() < ROUNDING);
    // Batches that seem better than independent ones are more often lucky than antithetic.
    let independent = mean_and_sd(&shares).1 / (shares.len() as f64).sqrt();
    if is_constant { Some(0.0) } else { workspace.mcse_of_chains(&shares, counts).map(|error| error.max(independent)) }
}
