//! Finds the few axes along which chains are slow, while they mix along all others.
//!
//! A trajectory turns back when most coordinates do, which is too soon for a scale with a long tail. A slice along such
//! an axis costs a few values, and crosses the tail at once.

use serde::{Deserialize, Serialize};

/// An axis lags if successive draws have this correlation along it. That alone halves its effective size.
const LAGGING: f64 = 0.35;
/// From so many draws, a correlation of 0 is seven standard errors below that.
const FEWEST_DRAWS: f64 = 400.0;
/// Slices along more would cost more than the trajectories that they save.
const MOST_LAGGARDS: usize = 8;

/// For each whitened axis, the sums of the draws, of their squares, and of their products with the draw before.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Lags {
    count: usize,
    last: Vec<f64>,
    sums: Vec<[f64; 3]>,
}

impl Lags {
    pub fn observe(&mut self, white: &[f64]) {
        self.sums.resize(white.len(), [0.0; 3]);
        self.last.resize(white.len(), 0.0);
        for ((sums, last), &now) in self.sums.iter_mut().zip(&mut self.last).zip(white) {
            *sums = [sums[0] + now, sums[1] + now * now, sums[2] + now * *last];
            *last = now;
        }
        self.count += 1;
    }
}

/// None if they are too many, or the draws too few.
pub fn laggards(chains: &[&Lags]) -> Vec<usize> {
    let count = chains.iter().map(|chain| chain.count).sum::<usize>() as f64;
    let is_lagging = |&axis: &usize| {
        let [mean, square, product] = [0, 1, 2]
            .map(|sum| chains.iter().filter_map(|chain| Some(chain.sums.get(axis)?[sum])).sum::<f64>() / count);
        product - mean * mean > LAGGING * (square - mean * mean)
    };
    let axes: Vec<usize> = (0..chains.first().map_or(0, |chain| chain.sums.len())).filter(is_lagging).collect();
    if count >= FEWEST_DRAWS && axes.len() <= MOST_LAGGARDS { axes } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::random::stream;

    #[test]
    fn a_few_slow_axes_are_found_among_many_and_too_many_are_left() {
        let found = |slow: std::ops::Range<usize>| {
            let (mut rng, mut lags, mut white) = (stream(1, "lags", 0), Lags::default(), vec![0.0; 300]);
            for _ in 0..2000 {
                for (axis, x) in white.iter_mut().enumerate() {
                    *x = if slow.contains(&axis) { 0.6 * *x } else { 0.0 } + 1.0 + rng.sample::<f64, _>(StandardNormal);
                }
                lags.observe(&white);
            }
            laggards(&[&lags])
        };
        assert_eq!(found(4..7), [4, 5, 6]);
        assert!(found(4..40).is_empty());
    }
}
