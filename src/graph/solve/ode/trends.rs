//! The exponential trends of elements that are falling or rising through many orders of magnitude.
//!
//! To keep such an element to a relative tolerance takes some fifteen steps for each factor of ten. Divided by its trend
//! it is nearly constant, and takes hardly any (Lawson 1967). Any trend gives the right solution.

use super::lanes::larger;
use super::scales::SMALLEST;
use crate::graph::{Real, Unary};

/// An element has a trend once it has fallen or risen by these factors without turning. One that starts from 0 rises a
/// long way as a mere power of the time.
const LONG_FALL: f64 = 1e-9;
const LONG_RISE: f64 = 1e18;

/// A step follows a trend for at most this many factors of e, which keeps clear of underflow.
const LONGEST_STRETCH: f64 = 30.0;

/// A decay of its own lets a step change an element by a few fifth roots of the tolerance. One that a faster process passes
/// on to it allows far less, so a trend is followed from this many.
const SLIGHTEST: f64 = 0.1;

#[derive(Clone, Copy, Default)]
struct Trend {
    /// The element's size when it last turned.
    turning_size: f64,
    rate: f64,
}

#[derive(Default)]
pub struct Trends {
    elements: Vec<Trend>,
    /// A trend that changes an element by less than this share in a step is not what keeps the steps short.
    slightest: f64,
    /// The largest size of a trend's rate.
    steepest: f64,
}

impl Trends {
    #[inline(always)]
    pub fn start(&mut self, states: usize, tolerance: f64) {
        if self.elements.is_empty() {
            self.slightest = SLIGHTEST * f64::from((tolerance as f32).powf(0.2));
            self.elements.resize(states, Trend::default());
        }
        self.elements.iter_mut().for_each(|trend| trend.turning_size = 0.0);
    }

    pub fn are_any(&self) -> bool {
        self.steepest > 0.0
    }

    pub fn longest_step(&self) -> f64 {
        if self.are_any() { LONGEST_STRETCH / self.steepest } else { f64::INFINITY }
    }

    pub fn rate(&self, state: usize) -> f64 {
        self.elements[state].rate
    }

    /// By how much an element's trend changes it in this time.
    pub fn factor<T: Real>(&self, state: usize, time: T) -> T {
        if self.rate(state) == 0.0 { 1.0.into() } else { T::unary(Unary::Exp, time * self.rate(state).into()) }
    }

    /// Takes note of a step between two states, and of the length of the next.
    #[inline(always)]
    pub fn follow<T: Real>(&mut self, [from, to]: [&[T]; 2], [step, next_step]: [f64; 2]) {
        self.steepest = 0.0;
        for (state, trend) in self.elements.iter_mut().enumerate() {
            let (before, after) = (from[state].real().abs(), to[state].real().abs());
            if (after > before) != (before > trend.turning_size) || trend.turning_size == 0.0 {
                trend.turning_size = before;
            }
            trend.rate = 0.0;
            let is_long = after < LONG_FALL * trend.turning_size || after > LONG_RISE * trend.turning_size;
            if is_long && before.min(after) > SMALLEST {
                let rate = (after / before).ln() / step;
                if rate.abs() * next_step > self.slightest && rate.is_finite() {
                    (trend.rate, self.steepest) = (rate, larger(self.steepest, rate.abs()));
                }
            }
        }
    }

    /// At a switch, the past says nothing of what comes next.
    pub fn forget(&mut self) {
        self.elements.iter_mut().for_each(|trend| trend.rate = 0.0);
        self.steepest = 0.0;
    }
}
