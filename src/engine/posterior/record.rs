//! All that a run leaves behind, from which its summary can be worked out again without the model.

use std::sync::{Arc, OnceLock};

use super::evidence::Mass;
use super::grouping::Grouping;
use super::{Evaluations, SearchSummary, Summary, Warning};
use crate::math::statistics::softmax;
use crate::sampler::{Draws, Mark, Settings, Tally, Transition};
use crate::search::ModeKind;
use crate::target::Variable;

/// The draws and counts of one run, or of several pooled.
#[derive(Clone, Debug)]
pub struct Record {
    pub settings: Settings,
    pub seeds: Vec<u64>,
    pub variables: Vec<Variable>,
    pub is_finished: bool,
    /// Whether the model is a mixture over rows of data, which bears on the advice.
    pub is_mixture: bool,
    /// In the order of [`Summary::modes`], where each may be followed by its other images.
    pub modes: Vec<ModeRecord>,
    /// Only chains that have draws.
    pub chains: Vec<ChainRecord>,
    pub search: SearchSummary,
    /// The warnings that the draws cannot give again: those of the search, and of failed computations.
    pub search_warnings: Vec<Warning>,
    pub evaluations: Evaluations,
    pub burn_in: u64,
    pub known: Known,
}

/// What has been worked out from the rest of a record.
#[derive(Clone, Debug, Default)]
pub struct Known {
    pub summary: Option<Arc<Summary>>,
    grouping: OnceLock<Grouping>,
}

/// A mode, with all its images under a symmetry that the run knew of. Everything is in the model's own coordinates.
#[derive(Clone, Debug)]
pub struct ModeRecord {
    /// The unconstrained maximum or, for a mode without a single one, its centre.
    pub point: Vec<f64>,
    pub variances: Vec<f64>,
    pub kind: ModeKind,
    pub log_density: f64,
    /// The values reported at the maximum.
    pub values: Vec<f64>,
    pub starts: usize,
    /// Equal for relabellings of one another that were sampled apart.
    pub group: usize,
    /// Equal for modes that no real valley parts.
    pub hill: Option<usize>,
    /// How many images it has, itself included.
    pub copies: f64,
    /// The log density and the values at each other image, unless there are too many to list.
    pub other_images: Vec<(f64, Vec<f64>)>,
    /// That of all its images.
    pub mass: Mass,
}

impl ModeRecord {
    /// Its rows in [`Summary::modes`].
    pub(super) fn rows(&self) -> usize {
        1 + self.other_images.len()
    }
}

#[derive(Clone, Debug)]
pub struct ChainRecord {
    pub draws: Arc<Draws>,
    pub tally: Tally,
    /// For each mode as the chain numbers them, its place in [`Record::modes`].
    pub labels: Vec<usize>,
    /// Equal for the chains of one run.
    pub run: usize,
}

/// One chain's kept draws. The chains of one run have the same number: if it was stopped, longer ones are thinned evenly.
#[derive(Clone, Copy)]
pub struct ChainView<'a> {
    record: &'a Record,
    pub(super) chain: &'a ChainRecord,
    length: usize,
}

impl<'a> ChainView<'a> {
    /// The number of draws, which is never zero.
    #[expect(clippy::len_without_is_empty, reason = "a chain with no draws has no view")]
    pub fn len(&self) -> usize {
        self.length
    }

    /// The elements of every variable, in order.
    pub fn values(&self, draw: usize) -> &'a [f64] {
        self.chain.draws.values(self.place(draw))
    }

    /// The same in the one labelling of the draw's explanation, if the run knew of a symmetry.
    pub fn aligned_values(&self, draw: usize) -> &'a [f64] {
        self.chain.draws.aligned_values(self.place(draw))
    }

    /// The unconstrained log density.
    pub fn log_density(&self, draw: usize) -> f64 {
        self.mark(draw).log_density
    }

    /// The log likelihood, if the run was of one on the cube.
    pub fn log_likelihood(&self, draw: usize) -> Option<f64> {
        self.mark(draw).log_likelihood
    }

    /// A position in [`Summary::modes`].
    pub fn mode(&self, draw: usize) -> usize {
        let mode = self.recorded_mode(draw);
        self.record.grouping().first_rows[mode] + self.mark(draw).image.min(self.record.modes[mode].rows() - 1)
    }

    /// A position in [`Summary::explanations`].
    pub fn explanation(&self, draw: usize) -> usize {
        self.record.grouping().explanation_of[self.recorded_mode(draw)]
    }

    /// How the trajectory of the draw's iteration went, if the chain moves by trajectories.
    pub fn transition(&self, draw: usize) -> Option<Transition> {
        self.mark(draw).transition
    }

    /// Whether a trajectory diverged since the draw before.
    pub fn is_divergent(&self, draw: usize) -> bool {
        self.chain.draws.marks()[self.place(draw)..self.place(draw + 1)].iter().any(|mark| mark.is_divergent)
    }

    /// A position in [`Record::modes`].
    pub(super) fn recorded_mode(&self, draw: usize) -> usize {
        self.chain.labels[self.mark(draw).mode]
    }

    fn mark(&self, draw: usize) -> &'a Mark {
        &self.chain.draws.marks()[self.place(draw)]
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

    /// The chains, if there are draws yet. Those of pooled runs may differ in length.
    pub fn chains(&self) -> Vec<ChainView<'_>> {
        let runs = self.chains.chunk_by(|one, other| one.run == other.run);
        runs.flat_map(|run| {
            let length = run.iter().map(|chain| chain.draws.marks().len()).min().unwrap_or(0);
            run.iter().map(move |chain| ChainView { record: self, chain, length })
        })
        .collect()
    }

    /// The position in [`Summary::explanations`] of one of [`Record::modes`].
    pub fn explanation_of(&self, mode: usize) -> usize {
        self.grouping().explanation_of[mode]
    }

    /// What a reader should call the element that has this name: its label, if it has one.
    pub(super) fn caption(&self, name: &str) -> String {
        let mut labelled = self.variables.iter().filter(|variable| !variable.labels.is_empty());
        let label =
            labelled.find_map(|variable| variable.element_label(variable.element_names().position(|own| own == name)?));
        label.unwrap_or_else(|| name.to_owned())
    }

    /// Whether its draws were given random images, under a symmetry that the run knew of.
    pub fn has_images(&self) -> bool {
        self.chains.iter().any(|chain| chain.draws.aligned.is_some())
    }

    /// Whether the draws have been thinned, and there is room for fewer than the target for their effective number.
    pub(super) fn lacks_room(&self) -> bool {
        let room = self.chains.iter().map(|chain| chain.draws.limit as f64).sum::<f64>();
        self.chains.iter().any(|chain| chain.draws.stride > 1) && room < self.settings.ess
    }

    pub(super) fn grouping(&self) -> &Grouping {
        self.known.grouping.get_or_init(|| {
            let modes = self.modes.iter().map(|mode| (mode.rows(), mode.group, mode.hill));
            Grouping::new(&modes.collect::<Vec<_>>(), &self.weights())
        })
    }

    /// Each mode's share of the chains' time or, before there is any, of the estimated mass.
    pub(super) fn weights(&self) -> Vec<f64> {
        if self.chains.is_empty() {
            return softmax(self.modes.iter().map(|mode| mode.mass.log));
        }
        let mut weights = vec![0.0; self.modes.len()];
        for ChainView { chain, length, .. } in self.chains() {
            for (own, label) in chain.labels.iter().enumerate() {
                weights[*label] += length as f64 * chain.tally.share(own);
            }
        }
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// Puts the modes in order of the weight of each of their rows.
    pub fn sorted(mut self) -> Self {
        let weights: Vec<f64> =
            self.weights().iter().zip(&self.modes).map(|(weight, mode)| weight / mode.rows() as f64).collect();
        let mut order: Vec<usize> = (0..self.modes.len()).collect();
        order.sort_by(|a, b| weights[*b].total_cmp(&weights[*a]));
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, mode)| ranks[*mode] = rank);
        self.modes = order.iter().map(|mode| self.modes[*mode].clone()).collect();
        self.chains.iter_mut().flat_map(|chain| &mut chain.labels).for_each(|label| *label = ranks[*label]);
        Self { known: Known::default(), ..self }
    }
}
