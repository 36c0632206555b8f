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

/// The state after every `stride`-th iteration.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draws {
    width: usize,
    stride: usize,
    values: Vec<f64>,
    marks: Vec<Mark>,
    /// Fresh draws from the fitted laws: the mode of each, and its log importance ratio.
    pub probes: Vec<(usize, f64)>,
}

impl Draws {
    pub fn new(width: usize) -> Self {
        Self { width, stride: 1, values: Vec::new(), marks: Vec::new(), probes: Vec::new() }
    }

    pub fn stride(&self) -> usize {
        self.stride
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

    /// Makes room for a chain of so many `iterations`, thinning what there is so that at most `limit` draws are kept.
    pub(super) fn make_room(&mut self, iterations: usize, limit: usize) {
        let factor = (iterations / self.stride).div_ceil(limit).max(1);
        if factor > 1 {
            let kept = self.marks.len() / factor;
            for draw in 0..kept {
                let last = (draw + 1) * factor - 1;
                let is_divergent = self.marks[draw * factor..=last].iter().any(|mark| mark.is_divergent);
                self.marks[draw] = Mark { is_divergent, ..self.marks[last] };
                self.values.copy_within(last * self.width..(last + 1) * self.width, draw * self.width);
            }
            self.marks.truncate(kept);
            self.values.truncate(kept * self.width);
            self.stride *= factor;
        }
        let more = (iterations / self.stride).saturating_sub(self.marks.len());
        self.marks.reserve_exact(more);
        self.values.reserve_exact(more * self.width);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_every_strideth_iteration_and_any_divergence() {
        let mut draws = Draws::new(2);
        for iteration in 1..=11 {
            let mark = Mark { log_density: 0.0, mode: iteration, is_divergent: iteration == 4, ratio: 0.0 };
            draws.push(mark).fill(iteration as f64);
        }
        draws.make_room(30, 10);
        assert_eq!(draws.stride(), 3);
        let kept: Vec<_> = draws.marks().iter().map(|mark| (mark.mode, mark.is_divergent)).collect();
        assert_eq!(kept, [(3, false), (6, true), (9, false)]);
        assert_eq!(draws.values(2), [9.0, 9.0]);
    }
}
