//! A linear axis for any scale. The one in plotters takes every range narrower than 1e-16 for a point.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::output::numbers::exact;

pub struct Axis(Range<f64>);

impl Axis {
    /// Gives nothing for a range that is only rounding noise.
    pub fn new(range: Range<f64>) -> Option<Self> {
        let width = range.end - range.start;
        (width.is_normal() && width > 1e-11 * range.start.abs()).then_some(Self(range))
    }

    fn width(&self) -> f64 {
        self.0.end - self.0.start
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        first + (f64::from(last - first) * (value - self.0.start) / self.width()).round() as i32
    }

    /// Multiples of 1, 2 or 5 times a power of ten.
    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let finest = self.width() / hint.max_num_points() as f64;
        let power = 10f64.powf(finest.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|&step| step >= finest);
        let step = step.unwrap_or(10.0 * power);
        let first = (self.0.start / step).ceil();
        let ticks = (0..hint.max_num_points()).map(|tick| (first + tick as f64) * step);
        ticks.filter(|&tick| tick <= self.0.end).collect()
    }

    fn range(&self) -> Range<f64> {
        self.0.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        exact(*value, 13)
    }
}
