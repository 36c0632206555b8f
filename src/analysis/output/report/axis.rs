//! A linear axis for any scale.

use std::ops::Range;

use crate::analysis::output::numbers::exact;

#[derive(Clone)]
pub struct Axis(pub Range<f64>);

impl Axis {
    /// Gives nothing for a range that is only rounding noise.
    pub fn new(range: Range<f64>) -> Option<Self> {
        let width = range.end - range.start;
        (width.is_normal() && width > 1e-13 * range.start.abs()).then_some(Self(range))
    }

    /// From the least finite value to the greatest, with a margin.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let finite = values.into_iter().filter(|value| value.is_finite());
        let (least, greatest) =
            finite.fold((f64::NAN, f64::NAN), |(low, high), value| (low.min(value), high.max(value)));
        let margin = 0.04 * (greatest - least);
        Self::new(least - margin..greatest + margin)
    }

    /// From 0 at its start to 1 at its end.
    pub fn share(&self, value: f64) -> f64 {
        (value - self.0.start) / (self.0.end - self.0.start)
    }

    /// The shares and texts of round numbers: at most `most`, and no more than fit side by side in so many `letters`.
    pub fn ticks(&self, most: usize, letters: usize) -> Vec<(f64, String)> {
        let power = 10f64.powf(((self.0.end - self.0.start) / 10.0).log10().floor());
        let at_step = |factor: f64| {
            let (step, first) = (factor * power, (self.0.start / (factor * power)).ceil());
            let ticks = (0..).map(|tick| (first + f64::from(tick)) * step).take(most + 1);
            ticks.filter(|&tick| tick <= self.0.end).map(|tick| (self.share(tick), exact(tick, 14))).collect::<Vec<_>>()
        };
        let fits = |ticks: &Vec<(f64, String)>| {
            let longest = ticks.iter().map(|(_, text)| text.len()).max().unwrap_or(0);
            let is_spaced =
                ticks.windows(2).all(|pair| (pair[1].0 - pair[0].0) * letters as f64 > longest as f64 + 1.0);
            ticks.len() <= most && is_spaced
        };
        [1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 50.0, 100.0].into_iter().map(at_step).find(fits).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_distinct_at_any_scale_and_rounding_noise_has_no_axis() {
        for (start, width) in [(0.0, 1.0), (0.0, 1e-30), (1e6, 1e-3), (-1e30, 1e28)] {
            let ticks = Axis::new(start..start + width).unwrap().ticks(6, 60);
            assert!(ticks.len() > 1 && ticks[0].1 != ticks[1].1, "{start} {width}: {ticks:?}");
        }
        assert!(Axis::around([1.0, 1.0 + f64::EPSILON]).is_none());
    }
}
