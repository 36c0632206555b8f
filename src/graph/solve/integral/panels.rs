//! The integral over one panel, and its error.
//!
//! That is the difference between the two rules, and whatever the samples in the panel's margins show that its nodes miss.

use super::extrapolation::{TERMS, remainder};
use super::integrand::Integrand;
use super::pieces::Piece;
use super::rule::{self, MARGIN, NODES};
use crate::graph::Real;
use crate::graph::solve::Part;
use smallvec::SmallVec;

/// The samples near an end start at this share of the piece from it, and near it by this factor. Anything that falls off
/// as a power towards the end shows in one of them.
const FIRST_SAMPLE: f64 = 1e-4;
const SAMPLE_RATIO: f64 = 1e-3;

/// How many samples there are, and how many at most while the function seems to be 0.
pub const SAMPLES: usize = 4;
pub const MOST_SAMPLES: usize = 45;

/// A sample stands for a stretch of this many times its distance from the end.
const SAMPLE_REACH: f64 = 100.0;

/// Places that differ by less than this share of their size are too coarse to be nodes.
const RESOLUTION: f64 = 2000.0 * f64::EPSILON;

/// Beside a singularity, each panel's integral is the one before times a ratio that is this steady, and below this.
const STEADY: f64 = 0.05;
const LARGEST_RATIO: f64 = 0.9999;

/// A value of the function near an end of a piece.
#[derive(Clone, Copy)]
struct Sample {
    distance: f64,
    reach: f64,
    value: f64,
    rounding: f64,
}

/// What is known of the function near one end of a piece.
#[derive(Clone, Default)]
pub struct Approach {
    /// The last is at the end itself.
    samples: SmallVec<[Sample; SAMPLES + 1]>,
    /// Whether the value at the end is not finite, or all rounding. It is looked into once a panel there is halved.
    pub is_singular: Option<bool>,
}

impl Approach {
    pub fn new<T: Real>(function: &mut Integrand<T>, piece: &Piece<T>, side: usize, count: usize) -> Self {
        let (end, mut distance, mut samples) = (piece.range()[side], FIRST_SAMPLE * piece.length(), SmallVec::new());
        let mut sample = |u: f64, distance: f64, reach: f64| {
            let (x, weight) = piece.at(u);
            let height = function.value(x).real();
            function.visit(x.real(), height, false);
            Sample { distance, reach, value: height * weight.real(), rounding: 0.0 }
        };
        while samples.len() < count && distance > RESOLUTION * end.abs() {
            samples.push(sample(inward(end, side, distance), distance, SAMPLE_REACH * distance));
            distance *= SAMPLE_RATIO;
        }
        samples.push(sample(piece.ends[side].inside, 0.0, SAMPLE_REACH * distance));
        Self { samples, is_singular: None }
    }

    /// Measures the rounding in the samples, which is no sign of a feature.
    pub fn examine<T: Real>(&mut self, function: &mut Integrand<T>, piece: &Piece<T>, side: usize) {
        for sample in &mut self.samples {
            let u = match sample.distance {
                0.0 => piece.ends[side].inside,
                distance => inward(piece.range()[side], side, distance),
            };
            let (x, weight) = piece.at(u);
            sample.rounding = (function.run(Part::Rounding, x)[0] * weight).real();
        }
        let is_sound = |end: &Sample| end.value.is_finite() && end.rounding < 1e-3 * end.value.abs();
        self.is_singular = Some(!self.samples.last().is_some_and(is_sound));
    }
}

/// The place at a distance from the lower end (side 0) or the upper.
pub fn inward(end: f64, side: usize, distance: f64) -> f64 {
    if side == 0 { end + distance } else { end - distance }
}

#[derive(Clone, Copy)]
pub struct Panel<T> {
    /// Its number.
    pub piece: usize,
    pub ends: [f64; 2],
    /// The function at each end that was the middle of a panel, and at its own middle.
    pub at_ends: [Option<f64>; 2],
    pub at_middle: f64,
    pub integral: T,
    /// The integral of the function's size.
    pub size: f64,
    pub error: f64,
    /// A node at which the function is not finite.
    pub undefined_at: Option<f64>,
    /// The side of a singularity, if the integral comes from extrapolating towards it.
    pub extrapolated: Option<usize>,
}

impl<T: Real> Panel<T> {
    /// `approaches` are those of the piece, and serve for each end that has no value.
    pub fn new(
        function: &mut Integrand<T>,
        (number, piece, approaches): (usize, &Piece<T>, &[Approach; 2]),
        ends: [f64; 2],
        at_ends: [Option<f64>; 2],
    ) -> Self {
        let (mut integral, mut crude, mut size, mut undefined_at) = (T::from(0.0), 0.0, 0.0, None);
        let values: [f64; NODES] = rule::nodes(ends).map(|(u, kronrod, gauss)| {
            let (x, weight) = piece.at(u);
            let height = function.value(x);
            function.visit(x.real(), height.real(), true);
            let value = height * weight;
            if !value.real().is_finite() {
                undefined_at = Some(x.real());
            }
            integral += value * kronrod.into();
            crude += gauss * value.real();
            size += kronrod * value.real().abs();
            value.real()
        });
        let (width, mut error) = (ends[1] - ends[0], (integral.real() - crude).abs());
        for side in 0..2 {
            let at_end = rule::extended(&values, side as f64);
            let shared = at_ends[side].map(|value| [Sample { distance: 0.0, reach: width, value, rounding: 0.0 }]);
            for sample in shared.as_ref().map_or(&approaches[side].samples[..], |only| only) {
                let expected = match sample.distance / width {
                    MARGIN.. => continue,
                    ..1e-6 => at_end,
                    share => rule::extended(&values, inward(side as f64, side, share)),
                };
                let missed = (sample.value - expected).abs() - sample.rounding;
                if missed > 0.0 && missed.is_finite() {
                    error += missed * sample.reach.min(MARGIN * width);
                }
            }
        }
        Self {
            piece: number,
            ends,
            at_ends,
            at_middle: values[0],
            integral,
            size,
            error,
            undefined_at,
            extrapolated: None,
        }
    }

    pub fn width(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// Whether the nodes of its halves would still be apart from their ends, and the weights of a tail finite.
    pub fn can_be_halved(&self) -> bool {
        let resolution = RESOLUTION * self.ends[0].abs().min(self.ends[1].abs());
        self.extrapolated.is_none() && self.width() > resolution.max(1e-140)
    }

    /// The stretches that lead up to this panel and its `side`, each half as wide as the one before.
    pub fn leading_up(&self, side: usize) -> [[f64; 2]; TERMS] {
        std::array::from_fn(|term| {
            let near = self.width() * f64::from(1 << (TERMS - 1 - term));
            let [near, far] = [near, 2.0 * near].map(|distance| inward(self.ends[side], side, distance));
            [near.min(far), near.max(far)]
        })
    }

    /// The same panel with its integral from those stretches, if the function goes as a power of the distance there
    /// and that is the more accurate.
    pub fn extrapolate(&self, function: &mut Integrand<T>, piece: &Piece<T>, side: usize) -> Option<Self> {
        let terms = self.leading_up(side).map(|stretch| {
            rule::nodes(stretch).into_iter().fold(T::from(0.0), |sum, (u, kronrod, _)| {
                let (x, weight) = piece.at(u);
                sum + function.value(x) * weight * kronrod.into()
            })
        });
        let [earlier, ratio] = [TERMS - 2, TERMS - 1].map(|term| terms[term].real() / terms[term - 1].real());
        let (integral, error) = remainder(terms);
        let is_power = ratio > 0.0 && ratio < LARGEST_RATIO && (ratio / earlier - 1.0).abs() < STEADY;
        (is_power && error < self.error).then(|| Self {
            integral,
            size: integral.real().abs(),
            error,
            extrapolated: Some(side),
            ..*self
        })
    }
}
