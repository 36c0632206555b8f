//! The draws that a chain keeps.

use serde::{Deserialize, Serialize};

/// What is kept of a draw beside its values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mark {
    /// That of the model as written.
    pub log_density: f64,
    /// Known only for a likelihood on the cube.
    pub log_likelihood: Option<f64>,
    pub mode: usize,
    /// Which of the mode's listed images it is nearest to.
    pub image: usize,
    /// Whether any trajectory has diverged since the draw before.
    pub is_divergent: bool,
    pub transition: Option<Transition>,
}

/// How an iteration's trajectory went. One that was skipped has no steps, and the energy that it would have had.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Transition {
    /// The Hamiltonian, in working coordinates.
    pub energy: f64,
    pub tree_depth: u32,
    pub leapfrogs: u32,
    /// In the whitened coordinates of the region.
    pub step_size: f64,
    /// The mean chance that its points would pass a Metropolis test.
    pub acceptance: f64,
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
    /// Under a symmetry `values` are at random images, and these are the same draws in one labelling.
    pub aligned: Option<Vec<f64>>,
    pub marks: Vec<Mark>,
}

impl Draws {
    pub fn new(width: usize, has_images: bool) -> Self {
        Self {
            width,
            stride: 1,
            limit: usize::MAX,
            values: Vec::new(),
            aligned: has_images.then(Vec::new),
            marks: Vec::new(),
        }
    }

    pub fn marks(&self) -> &[Mark] {
        &self.marks
    }

    /// The reported values of one draw.
    pub fn values(&self, draw: usize) -> &[f64] {
        &self.values[draw * self.width..][..self.width]
    }

    /// The same in one labelling.
    pub fn aligned_values(&self, draw: usize) -> &[f64] {
        &self.aligned.as_ref().unwrap_or(&self.values)[draw * self.width..][..self.width]
    }

    /// Room for the values of the next draw, and for its aligned ones. Its mark is to be added too.
    pub(in crate::sampler) fn next_values(&mut self) -> (&mut [f64], Option<&mut [f64]>) {
        let (start, width) = (self.values.len(), self.width);
        self.tables().for_each(|table| table.resize(start + width, 0.0));
        (&mut self.values[start..], self.aligned.as_mut().map(|aligned| &mut aligned[start..]))
    }

    fn tables(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        std::iter::once(&mut self.values).chain(&mut self.aligned)
    }

    /// Prepares for a chain of so many `iterations`, of which at most `limit` are to be kept.
    pub(in crate::sampler) fn make_room(&mut self, iterations: usize, limit: usize) {
        self.limit = limit.next_multiple_of(2);
        let more = iterations.min(self.limit).saturating_sub(self.marks.len());
        self.marks.reserve_exact(more);
        let values = more * self.width;
        self.tables().for_each(|table| table.reserve_exact(values));
    }

    pub(in crate::sampler) fn fate(&self, iteration: usize) -> Fate {
        match iteration.is_multiple_of(self.stride) {
            true if self.marks.len() == self.limit => Fate::Halve,
            true => Fate::Keep,
            false => Fate::Skip,
        }
    }

    /// Thinning only when full, rather than by the planned length, leaves an interrupted run its draws.
    pub(in crate::sampler) fn halve(&mut self) {
        let (kept, width) = (self.marks.len() / 2, self.width);
        for draw in 0..kept {
            let (dropped, last) = (2 * draw, 2 * draw + 1);
            let is_divergent = self.marks[dropped].is_divergent || self.marks[last].is_divergent;
            self.marks[draw] = Mark { is_divergent, ..self.marks[last] };
            self.tables().for_each(|table| table.copy_within(last * width..(last + 1) * width, draw * width));
        }
        self.marks.truncate(kept);
        self.tables().for_each(|table| table.truncate(kept * width));
        self.stride *= 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_every_strideth_iteration_and_any_divergence() {
        let mut draws = Draws::new(2, true);
        draws.make_room(13, 4);
        for iteration in 1..=13 {
            let mark = Mark {
                log_density: 0.0,
                log_likelihood: None,
                mode: iteration,
                image: 0,
                is_divergent: iteration == 6,
                transition: None,
            };
            match draws.fate(iteration) {
                Fate::Keep => {
                    let (values, aligned) = draws.next_values();
                    values.fill(iteration as f64);
                    aligned.unwrap().fill(-(iteration as f64));
                    draws.marks.push(mark);
                }
                Fate::Halve => draws.halve(),
                Fate::Skip => {}
            }
        }
        assert_eq!(draws.stride, 4);
        let kept: Vec<_> = draws.marks().iter().map(|mark| (mark.mode, mark.is_divergent)).collect();
        assert_eq!(kept, [(4, false), (8, true), (12, false)]);
        assert_eq!([draws.values(2), draws.aligned_values(2)], [[12.0; 2], [-12.0; 2]]);
    }
}
