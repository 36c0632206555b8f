//! Tells the true edges of a posterior from those that a failed computation makes.

use serde::{Deserialize, Serialize};

use crate::target::Evaluator;

/// Asking may cost many evaluations, so a chain asks at this many edges, and from then on at one in this many.
const QUESTIONS: u64 = 64;

/// The times that a chain stepped from a point of the posterior to one of zero density.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Edges {
    met: u64,
    /// An estimate of how many of those points were not known to be impossible, but could not be worked out.
    pub failures: u64,
    /// What failed at the first.
    pub cause: Option<String>,
}

impl Edges {
    /// To be called right after the evaluation that met the edge.
    pub(super) fn count(&mut self, evaluator: &mut dyn Evaluator) {
        self.met += 1;
        if (self.met <= QUESTIONS || self.met.is_multiple_of(QUESTIONS))
            && let Some(cause) = evaluator.failure()
        {
            self.failures += if self.met <= QUESTIONS { 1 } else { QUESTIONS };
            self.cause.get_or_insert(cause);
        }
    }
}
