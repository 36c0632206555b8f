//! Normal scores of draws, and of their distances from the median, from one sort.

use std::f64::consts::{SQRT_2, TAU};

#[derive(Default)]
pub(super) struct Ranks {
    /// The draws' positions, by rising value.
    order: Vec<u64>,
    sorted: Vec<f64>,
    /// The same for distances from the median.
    folded_order: Vec<u64>,
    distances: Vec<f64>,
    /// The score of each untied rank, kept for as long as the number of draws stays the same.
    table: Vec<f64>,
}

impl Ranks {
    /// `draws` are even in number, and none is NaN.
    pub fn sort(&mut self, draws: &[f64]) {
        // Sorting plain integers is fastest: a value's leading bits, then its position in place of the last bits.
        let mask = draws.len().next_power_of_two() as u64 - 1;
        self.order.clear();
        self.order.extend(draws.iter().zip(0..).map(|(draw, position)| ordered_bits(*draw) & !mask | position));
        self.order.sort_unstable();
        for close in self.order.chunk_by_mut(|a, b| a & !mask == b & !mask).filter(|close| close.len() > 1) {
            close.sort_unstable_by_key(|key| ordered_bits(draws[(key & mask) as usize]));
        }
        self.order.iter_mut().for_each(|key| *key &= mask);
        self.sorted.clear();
        self.sorted.extend(self.order.iter().map(|position| draws[*position as usize]));

        let count = draws.len();
        if self.table.len() != count {
            self.table = (0..count / 2).map(|rank| score(rank as f64, count)).collect();
            self.table.extend_from_within(..);
            self.table[count / 2..].reverse();
            self.table[count / 2..].iter_mut().for_each(|score| *score = -*score);
        }
    }

    pub fn sorted(&self) -> &[f64] {
        &self.sorted
    }

    pub fn normal_scores(&self, scores: &mut Vec<f64>) {
        self.assign(&self.sorted, &self.order, scores);
    }

    pub fn folded_scores(&mut self, scores: &mut Vec<f64>) {
        let count = self.sorted.len();
        let median = 0.5 * (self.sorted[count / 2 - 1] + self.sorted[count / 2]);
        let distance = |rank: usize| if self.sorted[rank] == median { 0.0 } else { (self.sorted[rank] - median).abs() };
        self.distances.resize(count, 0.0);
        self.folded_order.resize(count, 0);
        // The farthest draw left is at one end or the other.
        let (mut low, mut high) = (0, count);
        for (slot, position) in self.distances.iter_mut().zip(&mut self.folded_order).rev() {
            let (below, above) = (distance(low), distance(high - 1));
            let is_low = below > above;
            (*slot, *position) = (below.max(above), self.order[std::hint::select_unpredictable(is_low, low, high - 1)]);
            low += usize::from(is_low);
            high -= usize::from(!is_low);
        }
        self.assign(&self.distances, &self.folded_order, scores);
    }

    /// Ties share the score of their mean rank.
    fn assign(&self, sorted: &[f64], order: &[u64], scores: &mut Vec<f64>) {
        scores.resize(sorted.len(), 0.0);
        let mut first = 0;
        for tied in sorted.chunk_by(|a, b| a == b).map(<[f64]>::len) {
            let middle = first + tied / 2;
            let shared = if tied % 2 == 1 { self.table[middle] } else { score(middle as f64 - 0.5, sorted.len()) };
            order[first..first + tied].iter().for_each(|position| scores[*position as usize] = shared);
            first += tied;
        }
    }
}

/// An integer that is ordered as the number is.
fn ordered_bits(value: f64) -> u64 {
    let bits = value.to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// Blom's normal score of a rank counted from 0.
fn score(rank: f64, count: usize) -> f64 {
    let share = (rank + 0.625) / (count as f64 + 0.25);
    let tail = share.min(1.0 - share);
    // Abramowitz and Stegun 26.2.23 is good to 5e-4, and a step of Halley's method cubes that.
    let t = (-2.0 * tail.ln()).sqrt();
    let rough = (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    let step = (0.5 * libm::erfc(-rough / SQRT_2) - tail) * TAU.sqrt() * (0.5 * rough * rough).exp();
    (rough - step / (1.0 + 0.5 * rough * step)).copysign(share - 0.5)
}
