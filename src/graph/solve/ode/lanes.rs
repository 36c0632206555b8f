//! Sensitivities go in blocks of eight columns, so that one vector instruction serves a block.

use std::ops::{Add, Sub};

use crate::graph::Real;

pub const LANES: usize = 8;

/// What a linear equation can be solved for: a number, or a block of them.
pub trait Linear<T>: Copy + Add<Output = Self> + Sub<Output = Self> {
    fn zero() -> Self;
    fn times(self, factor: T) -> Self;
}

impl<T: Real> Linear<T> for T {
    #[inline(always)]
    fn zero() -> T {
        0.0.into()
    }

    #[inline(always)]
    fn times(self, factor: T) -> T {
        self * factor
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Lanes<T>(pub [T; LANES]);

impl<T: Copy> Lanes<T> {
    /// A plain loop, which unlike `array::map` is always inlined into the caller's instruction set.
    #[inline(always)]
    pub fn zip<U: Copy>(mut self, other: Lanes<U>, combine: impl Fn(T, U) -> T) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl<T: Real> Lanes<T> {
    /// Adds `value` in the `lanes` that are not 0.
    #[inline(always)]
    pub fn plus_in(self, lanes: Lanes<f64>, value: T) -> Self {
        self.zip(lanes, |sum, lane| if lane != 0.0 { sum + value } else { sum })
    }

    /// `value` in the lane of this column, and 0 in the others.
    #[inline(always)]
    pub fn only(column: usize, value: T) -> Self {
        const PLACES: Lanes<f64> = Lanes([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let lane = (column % LANES) as f64;
        Lanes([value; LANES]).zip(PLACES, |value, place| if place == lane { value } else { 0.0.into() })
    }
}

impl Lanes<f64> {
    /// The larger of each lane and the size of the other's. A NaN there is passed over.
    #[inline(always)]
    pub fn or_size_of<T: Real>(self, other: Lanes<T>) -> Self {
        self.zip(other, |most, other| larger(most, other.real().abs()))
    }

    /// The largest ratio of a lane to the other's. 0 / 0 is passed over.
    #[inline(always)]
    pub fn largest_share_of(self, sizes: Self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.zip(sizes, |part, size| larger(0.0, part / size)).0;
        larger(larger(larger(a, e), larger(c, g)), larger(larger(b, f), larger(d, h)))
    }
}

impl<T: Real> Add for Lanes<T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, |a, b| a + b)
    }
}

impl<T: Real> Sub for Lanes<T> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| a - b)
    }
}

impl<T: Real> Linear<T> for Lanes<T> {
    #[inline(always)]
    fn zero() -> Self {
        Self([0.0.into(); LANES])
    }

    #[inline(always)]
    fn times(self, factor: T) -> Self {
        self.zip(self, |a, _| a * factor)
    }
}

/// Runs `work`, which must be inlined, with the processor's widest instructions. Dual numbers need no speed.
#[inline(always)]
pub fn in_vectors<T: Real, R>(work: impl FnOnce() -> R) -> R {
    if T::CARRIES_DERIVATIVE { work() } else { jams_engine::math::slices::in_vectors(work) }
}

/// As `f64::max` where `most` is no NaN, in one instruction.
#[inline(always)]
pub fn larger(most: f64, other: f64) -> f64 {
    if other > most { other } else { most }
}

/// A sum of one element's rates at the stages so far.
#[inline(always)]
pub fn weighted<T: Real, E: Linear<T>>(weights: &[f64], rates: &[E], state: usize, states: usize) -> E {
    let mut sum = rates[state].times(weights[0].into());
    for stage in 1..weights.len() {
        if weights[stage] != 0.0 {
            sum = sum + rates[stage * states + state].times(weights[stage].into());
        }
    }
    sum
}
