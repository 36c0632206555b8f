//! All that a run leaves behind, from which its summary can be worked out again without the model.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::evidence::Mass;
use super::{Evaluations, SearchSummary, Summary, Warning};
use crate::math::statistics::softmax;
use crate::sampler::{Draws, Settings, Tally};
use crate::search::Kind;
use crate::target::Variable;

/// The draws and counts of one run, or of several pooled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub settings: Settings,
    pub seeds: Vec<u64>,
    pub variables: Vec<Variable>,
    pub is_finished: bool,
    /// Heaviest first.
    pub modes: Vec<ModeRecord>,
    /// Only chains that have draws.
    pub chains: Vec<ChainRecord>,
    pub search: SearchSummary,
    pub search_warnings: Vec<Warning>,
    pub evaluations: Evaluations,
    pub burn_in: u64,
    /// The summary, if the run has just worked it out.
    #[serde(skip)]
    pub known: Option<Arc<Summary>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModeRecord {
    /// The unconstrained maximum or, for a mode without a single one, its centre.
    pub point: Vec<f64>,
    pub variances: Vec<f64>,
    pub kind: Kind,
    pub log_density: f64,
    /// The values reported at the maximum.
    pub values: Vec<f64>,
    pub starts: usize,
    /// Equal for relabellings of one another.
    pub group: usize,
    pub mass: Mass,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChainRecord {
    pub draws: Arc<Draws>,
    pub tally: Tally,
    /// For each mode as the chain numbers them, its place in [`Record::modes`].
    pub labels: Vec<usize>,
}

/// One chain's kept draws. All chains of a record have the same number: longer ones are thinned evenly.
#[derive(Clone, Copy)]
pub struct ChainView<'a> {
    chain: &'a ChainRecord,
    length: usize,
}

impl<'a> ChainView<'a> {
    /// The number of draws, which is never zero.
    pub fn len(&self) -> usize {
        self.length
    }

    /// The elements of every variable, in order.
    pub fn values(&self, draw: usize) -> &'a [f64] {
        self.chain.draws.values(self.place(draw))
    }

    /// The unconstrained log density.
    pub fn log_density(&self, draw: usize) -> f64 {
        self.chain.draws.marks()[self.place(draw)].log_density
    }

    /// A position in [`Summary::modes`].
    pub fn mode(&self, draw: usize) -> usize {
        self.chain.labels[self.chain.draws.marks()[self.place(draw)].mode]
    }

    /// Whether a trajectory diverged since the draw before.
    pub fn is_divergent(&self, draw: usize) -> bool {
        self.chain.draws.marks()[self.place(draw)..self.place(draw + 1)].iter().any(|mark| mark.is_divergent)
    }

    fn place(&self, draw: usize) -> usize {
        let kept = self.chain.draws.marks().len();
        if kept == self.length { draw } else { draw * kept / self.length }
    }
}

impl Record {
    /// What each draw holds.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The chains, if there are draws yet.
    pub fn chains(&self) -> Vec<ChainView<'_>> {
        let length = self.chains.iter().map(|chain| chain.draws.marks().len()).min().unwrap_or(0);
        self.chains.iter().map(|chain| ChainView { chain, length }).collect()
    }

    /// The figures and the verdict.
    pub fn summary(&self) -> Summary {
        self.known.as_deref().cloned().unwrap_or_else(|| self.assess().0)
    }

    /// Each mode's share of the chains' time or, before there is any, of the estimated mass.
    pub(super) fn weights(&self) -> Vec<f64> {
        if self.chains.is_empty() {
            return softmax(self.modes.iter().map(|mode| mode.mass.log));
        }
        let mut weights = vec![0.0; self.modes.len()];
        for chain in &self.chains {
            for (own, label) in chain.labels.iter().enumerate() {
                weights[*label] += chain.tally.share(own);
            }
        }
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// Puts the modes in order of weight.
    pub fn sorted(mut self) -> Self {
        let weights = self.weights();
        let mut order: Vec<usize> = (0..self.modes.len()).collect();
        order.sort_by(|a, b| weights[*b].total_cmp(&weights[*a]));
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, mode)| ranks[*mode] = rank);
        self.modes = order.iter().map(|mode| self.modes[*mode].clone()).collect();
        self.chains.iter_mut().flat_map(|chain| &mut chain.labels).for_each(|label| *label = ranks[*label]);
        self
    }
}
