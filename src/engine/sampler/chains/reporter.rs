//! Turns a chain's state into a draw of the model as it was written.
//!
//! A chain keeps to one labelling, in working coordinates. The draw is a uniformly random image of its point, lifted to
//! the model's own coordinates, and that has exactly the model's posterior.

use serde::{Deserialize, Serialize};

use super::attribution::Attribution;
use crate::random::{Stream, stream};
use crate::sampler::augmented::Position;
use crate::target::{Converter, Evaluator, Structure, Symmetry};

/// Random numbers that no move uses, so that what is reported cannot change where a chain goes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReportStreams {
    /// For the mode, the image and what was integrated out.
    pub labels: Stream,
    /// For predictive outputs, so that adding one to a model leaves the other values as they were.
    outputs: Stream,
}

impl ReportStreams {
    pub fn new(seed: u64, chain: usize) -> Self {
        Self { labels: stream(seed, "labels", chain as u64), outputs: stream(seed, "report", chain as u64) }
    }
}

/// One thread's working memory for reports.
pub struct Reporter<'a> {
    form: &'a dyn Structure,
    symmetry: &'a Symmetry,
    converter: Box<dyn Converter + 'a>,
    /// Made only if the model's coordinates differ from the working ones, since it may be large.
    original: Option<Box<dyn Evaluator + 'a>>,
    working: Vec<f64>,
    lifted: Vec<f64>,
    /// What a likelihood gave beside its value at the last draw.
    blob: Vec<f64>,
}

/// What a report says beside its values.
pub struct Report {
    pub log_density: f64,
    pub log_likelihood: Option<f64>,
    pub image: usize,
    pub evaluations: u64,
}

impl<'a> Reporter<'a> {
    pub fn new(form: &'a dyn Structure, symmetry: &'a Symmetry) -> Self {
        let (working, lifted) = (vec![0.0; form.dimension()], vec![0.0; form.original().dimension()]);
        Self { form, symmetry, converter: form.converter(), original: None, working, lifted, blob: Vec::new() }
    }

    /// Writes the values at a random image of the position, whose mode has been drawn.
    pub fn random_image(
        &mut self,
        (position, mode): (&Position, usize),
        attribution: &Attribution,
        evaluator: &mut dyn Evaluator,
        streams: &mut ReportStreams,
        values: &mut [f64],
    ) -> Report {
        self.working.copy_from_slice(&position.point);
        self.symmetry.shuffle(&mut streams.labels, &mut self.working);
        let image = attribution.orbits[mode].nearest(self.symmetry, &self.working);
        let likelihood = self.form.costly();
        let log_likelihood = likelihood.map(|likelihood| position.log_density - likelihood.log_prior(&self.working));
        if let Some(likelihood) = likelihood.filter(|likelihood| likelihood.blob_size() > 0) {
            self.blob = likelihood.values(&self.working).blobs;
        }
        let report = Report {
            log_density: position.log_density,
            log_likelihood,
            image,
            evaluations: u64::from(!self.blob.is_empty()),
        };
        match self.write(evaluator, streams, values) {
            Some((original, point)) => Report { log_density: original.log_density(point), evaluations: 1, ..report },
            None => report,
        }
    }

    /// Writes the values at the image of the position that is nearest to the heaviest mode of its hill.
    pub fn aligned(
        &mut self,
        (position, mode): (&Position, usize),
        attribution: &Attribution,
        evaluator: &mut dyn Evaluator,
        streams: &mut ReportStreams,
        values: &mut [f64],
    ) {
        self.working.copy_from_slice(&position.point);
        attribution.orbits[attribution.hills[mode]].align(self.symmetry, &mut self.working, &mut streams.labels);
        self.write(evaluator, streams, values);
    }

    /// Reports the working point. Gives the model's evaluator and point, unless they are the working ones.
    fn write(
        &mut self,
        evaluator: &mut dyn Evaluator,
        streams: &mut ReportStreams,
        values: &mut [f64],
    ) -> Option<(&mut (dyn Evaluator + 'a), &[f64])> {
        self.converter.lift(&self.working, Some(&mut streams.labels), &mut self.lifted);
        if self.lifted == self.working || self.form.costly().is_some() {
            evaluator.report(&self.working, &mut streams.outputs, values);
            let first = values.len() - self.blob.len();
            values[first..].copy_from_slice(&self.blob);
            return None;
        }
        let original = self.original.get_or_insert_with(|| self.form.original().evaluator());
        original.report(&self.lifted, &mut streams.outputs, values);
        Some((&mut **original, &self.lifted))
    }
}
