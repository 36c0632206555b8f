//! Exact joint draws of the discrete unknowns, given the continuous ones.
//!
//! The summands of the sum over an element are its log odds, given the rest of its clique. Those are summed out later,
//! so going through the sums backwards finds them drawn already. For a chain this is backward sampling.

use rand::{Rng, RngExt};

use super::unknowns::{Element, Unknown};
use crate::graph::{NodeId, Term};

#[derive(Default)]
pub struct Conditional {
    unknowns: Vec<Unknown>,
    /// Those that are not summed out, and so are not drawn here. They are the last of a point's coordinates.
    pub sampled: Vec<Unknown>,
    /// The summands of every stage. A draw needs their values, end to end.
    pub nodes: Vec<NodeId>,
    /// How many values that is.
    pub len: usize,
    stages: Vec<Odds>,
    /// Those that have an array of odds of their own, and where it starts.
    change_points: Vec<(Unknown, usize)>,
}

struct Odds {
    sizes: Vec<usize>,
    /// The members of each row's clique in turn.
    cliques: Vec<Element>,
    /// For each entry of the table: where its values start, and the step from row to row, which is 0 if all share one.
    entries: Vec<(usize, usize)>,
}

impl Conditional {
    pub(super) fn new(unknowns: &[Unknown]) -> Self {
        Self { unknowns: unknowns.to_vec(), ..Self::default() }
    }

    pub(super) fn add_stage(&mut self, sizes: &[usize], cliques: Vec<Element>, summands: &[Term]) {
        let place = |summand: &Term| {
            self.nodes.push(summand.id);
            self.len += summand.len();
            (self.len - summand.len(), usize::from(summand.len() > 1))
        };
        let entries = summands.iter().map(place).collect();
        self.stages.push(Odds { sizes: sizes.to_vec(), cliques, entries });
    }

    pub(super) fn add_change_point(&mut self, unknown: Unknown, odds: Term) {
        self.change_points.push((unknown, self.len));
        self.nodes.push(odds.id);
        self.len += odds.len();
    }

    /// Writes a draw into `given`. `summands` holds the values of [`nodes`](Self::nodes) at a point.
    pub fn draw(&self, summands: &[f64], rng: &mut dyn Rng, given: &mut [f64]) {
        let mut drawn = vec![0; self.unknowns.iter().map(|unknown| unknown.len).sum()];
        let mut weights = Vec::new();
        for Odds { sizes, cliques, entries } in self.stages.iter().rev() {
            for (row, clique) in cliques.chunks(sizes.len()).enumerate().rev() {
                let rest = clique
                    .iter()
                    .zip(sizes)
                    .skip(1)
                    .fold(0, |entry, (&member, size)| entry * size + drawn[member as usize]);
                let own = entries[rest..].iter().step_by(entries.len() / sizes[0]);
                weights.clear();
                weights.extend(own.map(|(start, step)| summands[start + step * row]));
                drawn[clique[0] as usize] = choose(&mut weights, rng);
            }
        }
        for (unknown, start) in &self.change_points {
            given[unknown.offset] =
                unknown.low as f64 + choose(&mut summands[*start..][..unknown.values].to_vec(), rng) as f64;
        }
        let mut drawn = drawn.into_iter();
        for unknown in &self.unknowns {
            for (place, value) in given[unknown.offset..][..unknown.len].iter_mut().zip(&mut drawn) {
                *place = unknown.low as f64 + value as f64;
            }
        }
    }

    /// Writes values chosen without regard to the density, for starts.
    pub fn scatter(&self, rng: &mut dyn Rng, given: &mut [f64]) {
        for unknown in self.unknowns.iter().chain(self.change_points.iter().map(|(unknown, _)| unknown)) {
            given[unknown.offset..][..unknown.len]
                .fill_with(|| unknown.low as f64 + rng.random_range(0..unknown.values) as f64);
        }
    }
}

/// Draws a position by its log weight. At a point of zero density, that is the first.
fn choose(weights: &mut [f64], rng: &mut dyn Rng) -> usize {
    let (most, mut total) = (weights.iter().copied().fold(f64::NEG_INFINITY, f64::max), 0.0);
    for weight in weights.iter_mut() {
        total += (*weight - most).exp();
        *weight = total;
    }
    let mark = rng.random::<f64>() * total;
    weights.iter().position(|&so_far| so_far > mark).unwrap_or(0)
}
