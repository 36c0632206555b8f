//! The law of one whole coordinate: a table of chances, and where it has many values a tail that reaches all of them.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;

/// Up to this many values each have a bin. Beyond, the bins are cut at this many quantiles.
pub const FEW_VALUES: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// Bin i has the values from `edges[i]` up to but without `edges[i + 1]`.
    edges: Vec<f64>,
    /// They leave room for the tail's.
    chances: Vec<f64>,
    tail: f64,
    centre: f64,
    /// About the width of the sample, and at least 1.
    pub spread: f64,
}

impl Table {
    /// The share `spare` of the chance goes to all values, seen or not.
    pub fn fit(sorted: &[f64], [low, high]: [f64; 2], spare: f64) -> Self {
        let quantile = |of: usize, parts: usize| sorted[of * (sorted.len() - 1) / parts];
        let are_few = high - low < FEW_VALUES as f64;
        let mut edges: Vec<f64> = if are_few {
            (0..=(high - low) as usize + 1).map(|step| low + step as f64).collect()
        } else {
            let around =
                |of| [-1.0, 0.0, 1.0, 2.0].map(|step| (quantile(of, FEW_VALUES) + step).clamp(low, high + 1.0));
            (0..=FEW_VALUES).flat_map(around).collect()
        };
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        let tail = if are_few { 0.0 } else { 0.5 * spare };
        let (below, bins) = (|edge: f64| sorted.partition_point(|&value| value < edge), (edges.len() - 1) as f64);
        let chance = |ends: &[f64]| {
            (1.0 - spare) * (below(ends[1]) - below(ends[0])) as f64 / sorted.len() as f64 + (spare - tail) / bins
        };
        let chances = edges.windows(2).map(chance).collect();
        Self { edges, chances, tail, centre: quantile(1, 2), spread: (quantile(5, 6) - quantile(1, 6)).max(1.0) }
    }

    pub fn chance(&self, value: f64) -> f64 {
        if self.tail == 0.0 {
            return self.chances[(value - self.edges[0]) as usize];
        }
        let bin = self.edges.partition_point(|&edge| edge <= value).wrapping_sub(1);
        let own = self.chances.get(bin).map_or(0.0, |chance| chance / (self.edges[bin + 1] - self.edges[bin]));
        let away = (value - self.centre).abs();
        let either_side = self.spread / ((self.spread + away) * (self.spread + away + 1.0));
        own + self.tail * either_side * if away == 0.0 { 1.0 } else { 0.5 }
    }

    /// A draw from the tail may lie beyond the coordinate's ends.
    pub fn draw(&self, rng: &mut Stream) -> f64 {
        let mut left: f64 = rng.random();
        for (chance, ends) in self.chances.iter().zip(self.edges.windows(2)) {
            if left < *chance {
                return (ends[0] + (left / chance * (ends[1] - ends[0])).floor()).min(ends[1] - 1.0);
            }
            left -= chance;
        }
        if self.tail == 0.0 {
            return self.edges[0];
        }
        let away = (self.spread * ((1.0 - rng.random::<f64>()).recip() - 1.0)).floor();
        self.centre + if rng.random() { away } else { -away }
    }

    /// Another value, or none, by a rule that is reversible for this law. Among few it leaves as often as it can, so a
    /// value that the law all but rules out is seldom proposed and soon left (Liu 1996).
    pub fn other_than(&self, value: f64, rng: &mut Stream) -> Option<f64> {
        if self.tail > 0.0 {
            return Some(self.draw(rng)).filter(|&other| other != value);
        }
        let own = (value - self.edges[0]) as usize;
        let mut left: f64 = rng.random();
        let chosen = (0..self.chances.len()).filter(|&bin| bin != own).find(|&bin| {
            left -= self.chances[bin] / (1.0 - self.chances[own].min(self.chances[bin]));
            left < 0.0
        });
        chosen.map(|bin| self.edges[bin])
    }
}
