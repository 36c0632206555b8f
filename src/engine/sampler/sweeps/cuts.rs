//! Moves change points on their own scale, on which one can pass another while the rest stay where they are.

use rand::RngExt;

use super::moves::Turn;
use super::site::Outcome;
use super::space::Space;
use crate::math::slices::dot;
use crate::math::statistics::softmax;
use crate::random::{Stream, log_uniform, stream};
use crate::target::{Change, Kind};

/// The share of new places that are drawn from where cuts have been seen. The others are uniform.
const SEEN: f64 = 0.6;
/// The sizes of a step, as shares of the interval.
const STEP_SIZES: (f64, f64) = (1e-3, 0.1);

/// The cuts that have these coordinates, as shares of their interval.
pub fn places(coordinates: &[f64]) -> Vec<f64> {
    let gaps = softmax(coordinates.iter().copied().chain([0.0]));
    let so_far = |sum: &mut f64, gap: &f64| {
        *sum += gap;
        Some(*sum)
    };
    gaps[..coordinates.len()].iter().scan(0.0, so_far).collect()
}

/// Their sum is the log Jacobian from coordinates to places.
fn log_gaps(places: &[f64]) -> Vec<f64> {
    let (below, above) = ([0.0].iter().chain(places), places.iter().chain(&[1.0]));
    above.zip(below).map(|(above, below)| (above - below).ln()).collect()
}

impl Turn<'_, '_> {
    pub fn cut(&mut self, array: usize) -> Outcome {
        let (range, seen) = (self.site.space.arrays[array].range.clone(), self.schedule.places[array].as_ref());
        let (old, rng) = (places(&self.walker.point[range.clone()]), &mut self.walker.rng);
        let density =
            |place: f64| seen.map_or(1.0, |seen| 1.0 - SEEN + SEEN * seen.log_density_and_slope(place).0.exp());
        let redraw = |place: &mut f64, rng: &mut Stream| {
            let new = seen.filter(|_| rng.random_bool(SEEN)).map(|seen| seen.draw(rng)).unwrap_or_else(|| rng.random());
            (density(std::mem::replace(place, new)) / density(new)).ln()
        };
        let (mut new, mut log_odds, mut moved) = (old.clone(), 0.0, None);
        let (one, other) = (rng.random_range(0..old.len()), rng.random_range(0..old.len()));
        match rng.random_range(0..8) {
            0 | 1 => new[one] += log_uniform(rng, STEP_SIZES) * if rng.random() { 1.0 } else { -1.0 },
            // Two that enclose a short stretch can only move together.
            2 if one != other => {
                let shift = rng.random_range(-1.0..1.0) * log_uniform(rng, (STEP_SIZES.1, 1.0));
                (new[one], new[other]) = (old[one] + shift, old[other] + shift);
            }
            3 | 4 if one != other => log_odds = redraw(&mut new[one], rng) + redraw(&mut new[other], rng),
            _ => (log_odds, moved) = (redraw(&mut new[one], rng), Some(new[one])),
        }
        new.sort_unstable_by(f64::total_cmp);
        let logs = log_gaps(&new);
        log_odds += log_gaps(&old).iter().sum::<f64>() - logs.iter().sum::<f64>();
        if !log_odds.is_finite() {
            return Outcome::Idle;
        }
        let mut changes: Vec<Change> = range.zip(&logs).map(|(at, log)| (at, log - logs[old.len()])).collect();
        if let Some(place) = moved.filter(|_| rng.random()) {
            log_odds += self.move_levels(old.len() + 1, [one, new.partition_point(|&cut| cut < place)], &mut changes);
        }
        self.attempt(&changes, log_odds)
    }

    /// In each array with an element for each stretch: a stretch beside the cut's old rank goes, and one beside its new
    /// rank is drawn from the laws of all. Gives the log odds of the way back.
    fn move_levels(&mut self, stretches: usize, ranks: [usize; 2], changes: &mut Vec<Change>) -> f64 {
        let (rng, mut log_odds) = (&mut self.walker.rng, 0.0);
        let [from, to] = ranks.map(|rank| rank + rng.random_range(0..2));
        for array in &self.site.space.arrays {
            if array.shape == [stretches] && matches!(array.kind, Kind::Real | Kind::Interval) {
                let laws = &self.schedule.proposals.reals[array.range.clone()];
                let density = |level: f64| laws.iter().map(|law| law.log_density_and_slope(level).0.exp()).sum::<f64>();
                let mut levels = self.walker.point[array.range.clone()].to_vec();
                let new = laws[rng.random_range(0..stretches)].draw(rng);
                log_odds += (density(levels.remove(from)) / density(new)).ln();
                levels.insert(to, new);
                changes.extend(array.range.clone().zip(levels));
            }
        }
        log_odds
    }
}

/// The most cuts in an array along which the density is a staircase: over short ways its gradient hardly changes, and
/// yet often fails to account for its rise.
pub fn step_count(space: &Space) -> Option<usize> {
    const PROBES: usize = 32;
    const WAY: f64 = 0.2;
    let mut evaluator = space.target.evaluator();
    let mut is_staircase = |range: std::ops::Range<usize>| {
        let (mut smooth, mut stepped) = (0, 0);
        for (mut point, at) in space.starts(PROBES, &mut stream(0, "steps", 0)).into_iter().zip(range.cycle()) {
            let (mut before, mut after, mut way) = (point.clone(), point.clone(), vec![0.0; point.len()]);
            let low = evaluator.log_density_and_gradient(&point, &mut before);
            (point[at], way[at]) = (point[at] + WAY, WAY);
            let rise = evaluator.log_density_and_gradient(&point, &mut after) - low;
            let slopes = [dot(&before, &way), dot(&after, &way)];
            let is_smooth = (slopes[0] - slopes[1]).abs() < 0.2;
            smooth += usize::from(is_smooth);
            stepped += usize::from(is_smooth && (rise - 0.5 * (slopes[0] + slopes[1])).abs() > 0.05);
        }
        8 * smooth >= 7 * PROBES && 4 * stepped >= PROBES
    };
    let cuts = space.arrays.iter().filter(|array| array.kind == Kind::Cuts && is_staircase(array.range.clone()));
    cuts.map(|array| array.range.len()).max()
}
