//! What a quasi-Newton climb remembers of the curvature that it has met.

use std::collections::VecDeque;

use crate::math::slices::{add_scaled, dot};

/// Up to this dimension a whole matrix costs no more than a list of pairs, and learns more.
const FULL_LIMIT: usize = 48;
/// The usual length of the memory of L-BFGS.
const PAIRS: usize = 10;
/// The most that one step may scale the estimate up.
const MOST_GROWTH: f64 = 1e3;

/// An estimate of the inverse of minus the Hessian: BFGS in low dimension, L-BFGS beyond.
pub struct InverseHessian {
    /// Row by row; empty until the first update, and always in high dimension.
    matrix: Vec<f64>,
    pairs: VecDeque<Pair>,
    scratch: Vec<f64>,
}

struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

impl InverseHessian {
    pub fn new(dimension: usize) -> Self {
        Self { matrix: Vec::new(), pairs: VecDeque::new(), scratch: vec![0.0; dimension] }
    }

    pub fn is_empty(&self) -> bool {
        self.matrix.is_empty() && self.pairs.is_empty()
    }

    pub fn clear(&mut self) {
        self.matrix.clear();
        self.pairs.clear();
    }

    /// The estimate times `gradient`; the gradient itself while nothing is known.
    #[inline(always)]
    pub fn direction(&self, gradient: &[f64], direction: &mut [f64]) {
        if !self.matrix.is_empty() {
            return symmetric_times(&self.matrix, gradient, direction);
        }
        direction.copy_from_slice(gradient);
        let Some(newest) = self.pairs.back() else { return };
        let mut shares = [0.0; PAIRS];
        for (pair, share) in self.pairs.iter().zip(&mut shares).rev() {
            *share = dot(&pair.step, direction) / pair.curvature;
            add_scaled(direction, -*share, &pair.change);
        }
        let scale = newest.curvature / dot(&newest.change, &newest.change);
        direction.iter_mut().for_each(|entry| *entry *= scale);
        for (pair, share) in self.pairs.iter().zip(shares) {
            add_scaled(direction, share - dot(&pair.change, direction) / pair.curvature, &pair.step);
        }
    }

    /// Learns from a `step` over which the gradient fell by `change`.
    #[inline(always)]
    pub fn update(&mut self, step: &[f64], change: &[f64]) {
        let (size, curvature) = (step.len(), dot(step, change));
        if !(curvature.is_normal() && curvature > 0.0) {
            return;
        }
        if size > FULL_LIMIT {
            let oldest = if self.pairs.len() == PAIRS { self.pairs.pop_front() } else { None };
            let mut pair = oldest.unwrap_or_else(|| Pair { step: vec![0.0; size], change: vec![0.0; size], curvature });
            pair.step.copy_from_slice(step);
            pair.change.copy_from_slice(change);
            return self.pairs.push_back(Pair { curvature, ..pair });
        }
        if self.matrix.is_empty() {
            let scale = curvature / dot(change, change);
            self.matrix.resize(size * size, 0.0);
            self.matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry = scale);
        }
        symmetric_times(&self.matrix, change, &mut self.scratch);
        let expected = dot(change, &self.scratch) / curvature;
        // BFGS is slow to enlarge an estimate that is too small, as after a start on a steep slope: scale it up.
        let growth = expected.recip().clamp(1.0, MOST_GROWTH);
        let (own, cross) = ((1.0 + growth * expected) / curvature, growth / curvature);
        for ((row, step_here), image_here) in self.matrix.chunks_exact_mut(size).zip(step).zip(&self.scratch) {
            let (of_step, of_image) = (own * step_here - cross * image_here, -cross * step_here);
            for ((entry, step), image) in row.iter_mut().zip(step).zip(&self.scratch) {
                *entry = growth * *entry + of_step * step + of_image * image;
            }
        }
    }
}

#[inline(always)]
fn symmetric_times(matrix: &[f64], vector: &[f64], product: &mut [f64]) {
    for (entry, row) in product.iter_mut().zip(matrix.chunks_exact(vector.len())) {
        *entry = dot(row, vector);
    }
}
