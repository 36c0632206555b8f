//! What a few calls show of a likelihood: which sides of its cube are circles, and how many of its digits are true.

use rand::RngExt;

use super::calls::Oracle;
use crate::random::stream;

/// Of so many points of the cube, the few of highest likelihood are looked around.
const POINTS: (usize, usize) = (16, 3);
/// Slopes are taken over this much of a side: little beside a circle's hundredth harmonic, and much beside rounding.
const SHORT: f64 = 1e-4;
const SEAM_POINTS: usize = 6;
const END: f64 = 1e-12;
/// The ends of a side meet if their heights and slopes differ by less than this share of the rise over that stretch.
const MEETING: f64 = 0.05;
/// Rounding shows in the fourth differences of so many values, this far apart: single precision tells them apart, and
/// a smooth function is a cubic over them.
const NOISE_POINTS: usize = 9;
const NOISE_SPACING: f64 = 3e-7;
/// The root of the sum of the squared weights of a fourth difference.
const FOURTH_DIFFERENCE_GAIN: f64 = 8.37;
/// More than this is taken to be the shape of the likelihood, and no noise.
const MOST_NOISE: f64 = 1e-6;

/// How the likelihood at one end of a side goes on at the other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    /// There is a step between them.
    Apart,
    /// There is a kink, or nothing to be seen.
    Unclear,
    /// It is flat at both, as when a line has left the data. They can be joined, but the side is no angle.
    Level,
    Periodic,
}

/// Points of the cube at which the likelihood is not zero, and its values around them.
pub struct Survey {
    /// For each point: across the seam of each side, and then along a short line.
    values: Vec<Vec<f64>>,
}

impl Survey {
    /// It takes two batches.
    pub fn new(oracle: &dyn Oracle, size: usize) -> Self {
        let mut rng = stream(0, "survey", 0);
        let cubes: Vec<f64> = (0..POINTS.0 * size).map(|_| rng.random_range(0.02..0.98)).collect();
        let mut points: Vec<_> = oracle.log_likelihoods(&cubes).into_iter().zip(cubes.chunks(size)).collect();
        points.retain(|(height, _)| height.is_finite());
        points.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut around = Vec::new();
        for (_, point) in points.iter().take(POINTS.1) {
            for side in 0..size {
                let places: [f64; SEAM_POINTS] = [1.0 - SHORT, 1.0 - END, END, SHORT, point[side], point[side] + SHORT];
                around.extend(places.iter().flat_map(|place| [&point[..side], &[*place], &point[side + 1..]].concat()));
            }
            around.extend(
                (0..NOISE_POINTS).flat_map(|step| point.iter().map(move |side| side + step as f64 * NOISE_SPACING)),
            );
        }
        let values = oracle.log_likelihoods(&around);
        Self { values: values.chunks(SEAM_POINTS * size + NOISE_POINTS).map(<[f64]>::to_vec).collect() }
    }

    /// Whether the likelihood goes on smoothly from one end of a side to the other. To join ends that do not meet would
    /// only put a step in the density, so a mistake here costs time and no truth.
    pub fn ends(&self, side: usize) -> Ends {
        let (mut has_slope, mut slopes_at_seam, mut has_step, mut all_meet) = (false, false, false, true);
        for heights in self.values.iter().map(|values| &values[side * SEAM_POINTS..][..SEAM_POINTS]) {
            let [before, seam, after, inside] = [0, 1, 2, 4].map(|at| heights[at + 1] - heights[at]);
            let rise = before.abs().max(after.abs()).max(inside.abs());
            has_slope |= rise > 0.0;
            slopes_at_seam |= (after - before).abs() < MEETING * before.abs();
            has_step |= seam.abs() > rise + MOST_NOISE * heights[1].abs();
            all_meet &= heights.iter().all(|height| height.is_finite());
            all_meet &= seam.abs().max((after - before).abs()) <= MEETING * rise;
        }
        match all_meet && has_slope {
            true if slopes_at_seam => Ends::Periodic,
            true => Ends::Level,
            false if has_step => Ends::Apart,
            false => Ends::Unclear,
        }
    }

    /// The error of a value, as a share of its size (after Moré and Wild 2011).
    pub fn noise(&self) -> f64 {
        let around = |values: &Vec<f64>| {
            let mut values = values[values.len() - NOISE_POINTS..].to_vec();
            let is_single = values.iter().all(|value| f64::from(*value as f32) == *value) && values[0].fract() != 0.0;
            let size = values[0].abs().max(1.0);
            (0..4).for_each(|_| values = values.windows(2).map(|pair| pair[1] - pair[0]).collect());
            let spread = (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt();
            (spread / FOURTH_DIFFERENCE_GAIN / size).max(if is_single { f32::EPSILON.into() } else { 0.0 })
        };
        // A step or a sharp peak near one point is no noise, so the quietest speaks for all.
        let least = self.values.iter().map(around).filter(|noise| noise.is_finite()).reduce(f64::min);
        least.unwrap_or(0.0).clamp(f64::EPSILON, MOST_NOISE)
    }
}
