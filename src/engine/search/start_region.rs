//! Where a target's own starts lie, and at what scale: all that the search knows before its first climb.

use std::convert::Infallible;

use rand::{Rng, TryRng};
use serde::{Deserialize, Serialize};

use super::density::Density;
use super::shape::Shape;
use crate::random::{Stream, stream};
use crate::target::Structure;

/// The draws from which the region is judged: enough for a spread that is good to a fifth.
const SURVEY: usize = 31;
/// The interquartile range of a standard normal.
const NORMAL_IQR: f64 = 1.35;
/// A prior is taken to allow what lies within so many of its scales from its centre.
const PRIOR_REACH: f64 = 3.0;
/// A coordinate beyond this size, and this many scales from its centre, is near overflow if it is a logarithm.
const LARGE_LOGARITHM: f64 = 100.0;
const FAR_OUTSIDE: f64 = 30.0;

/// The middle and the spread of the target's own starts, which set the scale until a mode is known.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StartRegion {
    pub centre: Vec<f64>,
    pub metric: Shape,
    pub scales: Vec<f64>,
    /// See [`Target::unguided`](crate::Target::unguided). The scale of such a coordinate multiplies its starts.
    pub unguided: Vec<bool>,
    /// The length of a turn along each coordinate; infinite off the circles.
    pub periods: Vec<f64>,
    /// Every prior is proper, so no level ground goes on for ever.
    pub is_proper: bool,
}

impl StartRegion {
    pub fn survey(target: &dyn Structure, seed: u64) -> Self {
        let (mut density, mut rng) = (Density::new(target, &[], &|| false), stream(seed, "survey", 0));
        let draws: Vec<Vec<f64>> = (0..SURVEY).map(|_| density.draw_start(&mut rng)).collect();
        let unguided = target.unguided();
        let judge = |axis: usize| {
            let mut values: Vec<f64> = draws.iter().map(|draw| draw[axis]).filter(|x| x.is_finite()).collect();
            values.sort_unstable_by(f64::total_cmp);
            let quartile = |rank: usize| values.get(values.len() * rank / 4).copied().unwrap_or(0.0);
            let scale = (quartile(3) - quartile(1)) / NORMAL_IQR;
            if unguided[axis] { (0.0, 1.0) } else { (quartile(2), if is_usable(scale) { scale } else { 1.0 }) }
        };
        let (centre, scales): (_, Vec<f64>) = (0..unguided.len()).map(judge).unzip();
        let periods = (0..unguided.len()).map(|axis| target.symmetry().period(axis).unwrap_or(f64::INFINITY));
        Self {
            centre,
            metric: Shape::from_scales(scales.clone()),
            scales,
            periods: periods.collect(),
            unguided,
            is_proper: target.original().has_proper_priors(),
        }
    }

    /// Moves the centre from the median of a few draws to the prior's own, which may be feasible where no draw is.
    pub fn sharpen_centre(&mut self, density: &mut Density) {
        // A few numbers for each coordinate are all that a draw takes, unless it is rejecting them.
        let mut medians = Medians { left: 100 + 10 * self.centre.len(), fallback: stream(0, "centre", 0) };
        for (axis, middle) in density.draw_start(&mut medians).into_iter().enumerate() {
            if !self.unguided[axis] && (middle - self.centre[axis]).abs() < self.scales[axis] {
                self.centre[axis] = middle;
            }
        }
    }

    pub fn rescale(&mut self, scales: Vec<f64>) {
        self.metric = Shape::from_scales(scales.clone());
        self.scales = scales;
    }

    /// One of the target's own starts.
    pub fn draw(&self, density: &mut Density, rng: &mut Stream) -> Vec<f64> {
        let mut point = density.draw_start(rng);
        (0..point.len()).filter(|&axis| self.unguided[axis]).for_each(|axis| point[axis] *= self.scales[axis]);
        point
    }

    /// A draw whose distance from the centre is multiplied by `spread`.
    pub fn spread_draw(&self, density: &mut Density, rng: &mut Stream, spread: f64) -> Vec<f64> {
        let mut point = self.draw(density, rng);
        point.iter_mut().zip(&self.centre).for_each(|(x, centre)| *x = centre + spread * (*x - centre));
        point
    }

    /// The centre and the scales of ordinary numbers, near 0 and of size 1, as far as the priors allow them.
    /// A vague prior says nothing of scale, and these are what its author had in mind.
    pub fn ordinary_numbers(&self) -> (Vec<f64>, Vec<f64>) {
        let ordinary = |(&centre, &scale): (&f64, &f64)| {
            (if scale > 1.0 && centre.abs() < PRIOR_REACH * scale { 0.0 } else { centre }, scale.min(1.0))
        };
        self.centre.iter().zip(&self.scales).map(ordinary).unzip()
    }

    /// The coordinates of `point` that lie far outside the region, and would near overflow as logarithms.
    pub fn overflowing(&self, point: &[f64]) -> Vec<usize> {
        let is_far = |axis: usize| (point[axis] - self.centre[axis]).abs() > FAR_OUTSIDE * self.scales[axis];
        (0..point.len()).filter(|&axis| point[axis].abs() > LARGE_LOGARITHM && is_far(axis)).collect()
    }
}

/// Whether products and ratios of a few such scales are safe from overflow.
pub(super) fn is_usable(scale: f64) -> bool {
    (1e-100..1e100).contains(&scale)
}

/// A generator whose every uniform number is one half, so that a draw made with it is the middle of its distribution.
struct Medians {
    left: usize,
    fallback: Stream,
}

impl TryRng for Medians {
    type Error = Infallible;

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.left = self.left.saturating_sub(1);
        Ok(if self.left > 0 { 1 << 63 } else { self.fallback.next_u64() })
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.try_next_u64()? >> 32) as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.fallback.try_fill_bytes(bytes)
    }
}
