//! The draws of a run beside their summary.

use crate::posterior::{Record, Summary};

/// The draws of a run, and their summary. It prints as the command's summary does, warnings included.
pub struct Fit {
    pub(crate) record: Record,
    pub(crate) summary: Summary,
}

impl Fit {
    pub(crate) fn new(record: Record) -> Self {
        Self { summary: record.summary(), record }
    }

    /// The verdict, the modes with their weights, and the figures for each parameter and output.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The draws of one number, such as `"mu[2]"`, chain after chain. The chains of one run are equally long.
    pub fn draws(&self, name: &str) -> Option<Vec<f64>> {
        self.summary.parameters.iter().position(|parameter| parameter.name == name).map(|element| self.column(element))
    }

    /// For each draw, the position of its mode in [`Summary::modes`].
    pub fn modes_of_draws(&self) -> Vec<usize> {
        self.record.chains().iter().flat_map(|chain| (0..chain.len()).map(|draw| chain.mode(draw))).collect()
    }

    pub(crate) fn column(&self, element: usize) -> Vec<f64> {
        let chains = self.record.chains();
        chains.iter().flat_map(|chain| (0..chain.len()).map(move |draw| chain.values(draw)[element])).collect()
    }
}
