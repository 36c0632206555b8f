//! A record with fewer draws, for a run that was stopped and has to report at once.

use std::sync::Arc;

use super::record::{Known, Record};
use crate::sampler::{Draws, Mark};

/// Fewer draws in a chain have no diagnostics.
const FEWEST_DRAWS: usize = 4;

impl Record {
    /// Keeps draws at even steps, so that they hold about this many values. Weights do not change, since they count
    /// every iteration.
    pub fn thinned(mut self, most_values: usize) -> Self {
        let values: usize = self.chains.iter().map(|chain| chain.draws.values.len()).sum();
        for chain in &mut self.chains {
            let (all, step) = (&chain.draws, values.div_ceil(most_values).min(chain.draws.marks.len() / FEWEST_DRAWS));
            if step < 2 {
                continue;
            }
            let kept =
                |table: &Vec<f64>| table.chunks(all.width).skip(step - 1).step_by(step).flatten().copied().collect();
            let mark =
                |marks: &[Mark]| Mark { is_divergent: marks.iter().any(|mark| mark.is_divergent), ..marks[step - 1] };
            chain.draws = Arc::new(Draws {
                width: all.width,
                stride: all.stride * step,
                limit: all.limit,
                values: kept(&all.values),
                aligned: all.aligned.as_ref().map(kept),
                marks: all.marks.chunks_exact(step).map(mark).collect(),
            });
        }
        Self { known: Known::default(), ..self }
    }
}
