//! Random draws at a point of a model, for starts and predictive outputs.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use rand::{Rng, RngExt};
use rand_distr::Gamma;

use crate::graph::{Arena, NodeId, Point, evaluate};

/// Draws an array of the given length, with NaN where the arguments are invalid. It keeps its arguments as nodes, each
/// with one element or with as many as it needs: one for each element or each row of the draw.
pub type Generator = Box<dyn Fn(&mut Drawing, usize) -> Vec<f64> + Send + Sync + UnwindSafe + RefUnwindSafe>;

/// What a draw may depend on.
pub struct Drawing<'a> {
    pub arena: &'a Arena,
    pub point: &'a [f64],
    pub given: &'a mut [f64],
    pub rng: &'a mut dyn Rng,
}

/// An argument's value in one row. One with fewer axes than the draw repeats.
pub fn in_row(values: &[f64], row: usize) -> f64 {
    values[row % values.len()]
}

impl Drawing<'_> {
    pub fn values(&self, nodes: &[NodeId]) -> Vec<Arc<Vec<f64>>> {
        evaluate(self.arena, nodes, Point { inputs: self.point, given: self.given })
    }

    pub fn draw(&mut self, generator: &Generator, len: usize) -> Vec<f64> {
        if len == 0 { Vec::new() } else { generator(self, len) }
    }

    /// For each row, which of the weights is drawn.
    pub fn choices(&mut self, weights: &[NodeId], len: usize) -> impl Iterator<Item = Option<usize>> {
        let weights = self.values(weights);
        (0..len).map(move |row| {
            let mut left = self.rng.random::<f64>() * weights.iter().map(|weight| in_row(weight, row)).sum::<f64>();
            weights.iter().position(|weight| {
                left -= in_row(weight, row);
                left < 0.0
            })
        })
    }

    pub fn gamma(&mut self, shape: f64) -> f64 {
        Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| self.rng.sample(gamma))
    }
}
