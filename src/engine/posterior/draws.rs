//! The draws of a run beside their summary.

use super::record::{ChainView, Record};
use super::summary::{Explanation, Summary};

/// An explanation with less weight than this would read as 0.000.
const VISIBLE_WEIGHT: f64 = 0.0005;
/// Lighter ones are passed over only while they hold less than this together.
const NEGLIGIBLE_REST: f64 = 0.01;
/// An explanation gets intervals and pictures of its own from this weight on, if it has this many draws.
const DETAILED_WEIGHT: f64 = 0.01;
const DETAILED_DRAWS: usize = 10;

/// The draws of a run, and their summary.
pub struct Posterior {
    #[doc(hidden)]
    pub record: Record,
    #[doc(hidden)]
    pub summary: Summary,
}

impl Posterior {
    #[doc(hidden)]
    pub fn new(record: Record) -> Self {
        Self { summary: record.summary(), record }
    }

    /// The verdict, the explanations with their weights, and the figures for each parameter and output.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The draws of one number, such as `"mu[2]"`, chain after chain. All chains are equally long.
    pub fn draws(&self, name: &str) -> Option<Vec<f64>> {
        self.position(name).map(|element| self.column(element))
    }

    /// The same draws, with a list for each chain.
    pub fn draws_by_chain(&self, name: &str) -> Option<Vec<Vec<f64>>> {
        let element = self.position(name)?;
        let of_chain = |chain: &ChainView| (0..chain.len()).map(|draw| chain.values(draw)[element]).collect();
        Some(self.record.chains().iter().map(of_chain).collect())
    }

    /// The same draws, each relabelled to match the others of its explanation, if the model has such a symmetry.
    pub fn aligned_draws(&self, name: &str) -> Option<Vec<f64>> {
        self.position(name).map(|element| self.aligned_column(element))
    }

    /// For each draw, the position of its mode in [`Summary::modes`].
    pub fn modes_of_draws(&self) -> Vec<usize> {
        self.each_draw(ChainView::mode)
    }

    /// For each draw, the position of its explanation in [`Summary::explanations`].
    pub fn explanations_of_draws(&self) -> Vec<usize> {
        self.each_draw(ChainView::explanation)
    }

    /// For each draw, the log density of the model as written, on its unconstrained scale.
    pub fn log_densities(&self) -> Vec<f64> {
        self.each_draw(ChainView::log_density)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.summary.parameters.iter().position(|parameter| parameter.name == name)
    }

    fn each_draw<'a, T>(&'a self, part: impl Fn(&ChainView<'a>, usize) -> T) -> Vec<T> {
        let (chains, part) = (self.record.chains(), &part);
        chains.iter().flat_map(|chain| (0..chain.len()).map(move |draw| part(chain, draw))).collect()
    }

    #[doc(hidden)]
    pub fn column(&self, element: usize) -> Vec<f64> {
        self.each_draw(|chain, draw| chain.values(draw)[element])
    }

    #[doc(hidden)]
    pub fn aligned_column(&self, element: usize) -> Vec<f64> {
        self.each_draw(|chain, draw| chain.aligned_values(draw)[element])
    }

    /// The draws of an explanation in one labelling. If its copies were sampled apart, those of the one that is shown.
    #[doc(hidden)]
    pub fn draws_of(&self, explanation: usize) -> Vec<&[f64]> {
        let Explanation { copies, modes, .. } = &self.summary.explanations[explanation];
        let is_aligned = *copies == 1.0 || self.record.has_images();
        let draws = self.each_draw(|chain, draw| {
            let belongs =
                if is_aligned { chain.explanation(draw) == explanation } else { chain.mode(draw) == modes[0] };
            belongs.then(|| chain.aligned_values(draw))
        });
        draws.into_iter().flatten().collect()
    }

    /// The element's label, such as `a[North]`, if it has one.
    #[doc(hidden)]
    pub fn label(&self, mut element: usize) -> Option<String> {
        for variable in self.record.variables() {
            if element < variable.size() {
                return variable.element_label(element);
            }
            element -= variable.size();
        }
        None
    }

    /// What a reader should call the element.
    #[doc(hidden)]
    pub fn caption(&self, element: usize) -> String {
        self.label(element).unwrap_or_else(|| self.summary.parameters[element].name.clone())
    }

    /// The first explanations, without those that weigh nothing.
    #[doc(hidden)]
    pub fn weighty(&self) -> &[Explanation] {
        let (all, mut rest) = (&self.summary.explanations, 0.0);
        let weightless = all.iter().rev().take_while(|explanation| {
            rest += explanation.weight;
            explanation.weight < VISIBLE_WEIGHT && rest < NEGLIGIBLE_REST
        });
        &all[..all.len() - weightless.count()]
    }

    /// The first explanations, at most `most`, that deserve intervals and pictures of their own.
    #[doc(hidden)]
    pub fn detailed(&self, most: usize) -> &[Explanation] {
        let all = &self.summary.explanations;
        let deserves = |one: &&Explanation| one.weight >= DETAILED_WEIGHT && one.draws >= DETAILED_DRAWS;
        &all[..all.iter().take(most).take_while(deserves).count()]
    }
}
