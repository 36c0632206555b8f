//! The draws that a chain keeps.

use serde::{Deserialize, Serialize};

/// What is kept of a draw beside its values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mark {
    pub log_density: f64,
    pub mode: usize,
    /// Whether any trajectory has diverged since the draw before.
    pub is_divergent: bool,
    /// For the evidence: the draw's log importance ratio.
    pub ratio: f64,
}

/// What becomes of an iteration.
pub enum Fate {
    Keep,
    Skip,
    /// There is no room, so it is skipped, and so is every other draw before it.
    Halve,
}

/// The state after every `stride`-th iteration.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draws {
    pub width: usize,
    pub stride: usize,
    pub limit: usize,
    pub values: Vec<f64>,
    pub marks: Vec<Mark>,
    /// Fresh draws from the fitted laws: the mode of each, and its log importance ratio.
    pub probes: Vec<(usize, f64)>,
}

impl Draws {
    pub fn new(width: usize) -> Self {
        Self { width, stride: 1, limit: usize::MAX, values: Vec::new(), marks: Vec::new(), probes: Vec::new() }
    }

    pub fn marks(&self) -> &[Mark] {
        &self.marks
    }

    /// The reported values of one draw.
    pub fn values(&self, draw: usize) -> &[f64] {
        &self.values[draw * self.width..][..self.width]
    }

    /// Adds a draw, whose values are to be written to the slice.
    pub(super) fn push(&mut self, mark: Mark) -> &mut [f64] {
        self.marks.push(mark);
        let end = self.values.len();
        self.values.resize(end + self.width, 0.0);
        &mut self.values[end..]
    }

    /// Prepares for a chain of so many `iterations`, of which at most `limit` are to be kept.
    pub(super) fn make_room(&mut self, iterations: usize, limit: usize) {
        self.limit = limit.next_multiple_of(2);
        let more = iterations.min(self.limit).saturating_sub(self.marks.len());
        self.marks.reserve_exact(more);
        self.values.reserve_exact(more * self.width);
    }

    pub(super) fn fate(&self, iteration: usize) -> Fate {
        match iteration.is_multiple_of(self.stride) {
            true if self.marks.len() == self.limit => Fate::Halve,
            true => Fate::Keep,
            false => Fate::Skip,
        }
    }

    /// Thinning only when full, rather than by the planned length, leaves an interrupted run its draws.
    pub(super) fn halve(&mut self) {
        let kept = self.marks.len() / 2;
        for draw in 0..kept {
            let (dropped, last) = (2 * draw, 2 * draw + 1);
            let is_divergent = self.marks[dropped].is_divergent || self.marks[last].is_divergent;
            self.marks[draw] = Mark { is_divergent, ..self.marks[last] };
            self.values.copy_within(last * self.width..(last + 1) * self.width, draw * self.width);
        }
        self.marks.truncate(kept);
        self.values.truncate(kept * self.width);
        self.stride *= 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_every_strideth_iteration_and_any_divergence() {
        let mut draws = Draws::new(2);
        draws.make_room(13, 4);
        for iteration in 1..=13 {
            let mark = Mark { log_density: 0.0, mode: iteration, is_divergent: iteration == 6, ratio: 0.0 };
            match draws.fate(iteration) {
                Fate::Keep => draws.push(mark).fill(iteration as f64),
                Fate::Halve => draws.halve(),
                Fate::Skip => {}
            }
        }
        assert_eq!(draws.stride, 4);
        let kept: Vec<_> = draws.marks().iter().map(|mark| (mark.mode, mark.is_divergent)).collect();
        assert_eq!(kept, [(4, false), (8, true), (12, false)]);
        assert_eq!(draws.values(2), [12.0, 12.0]);
    }
}
