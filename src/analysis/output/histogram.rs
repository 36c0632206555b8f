//! Where the draws of one quantity lie.

use std::ops::Range;

const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// The share of draws at each end that may fall outside a picture, so that a heavy tail does not squash it.
const TAIL: f64 = 0.003;

/// The interval that holds nearly all the finite values, unless they are all alike.
pub fn bulk(values: &[f64]) -> Option<Range<f64>> {
    let mut finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    let last = finite.len().checked_sub(1)?;
    let mut at = |rank| *finite.select_nth_unstable_by(rank, f64::total_cmp).1;
    let cuts = [(TAIL * last as f64) as usize, 0];
    cuts.into_iter().map(|cut| at(cut)..at(last - cut)).find(|range| (range.end - range.start).is_normal())
}

/// How many of the values lie in each of `bins` equal parts of `range`.
pub fn counts(values: impl IntoIterator<Item = f64>, range: &Range<f64>, bins: usize) -> Vec<f64> {
    let mut counts = vec![0.0; bins];
    let shares = values.into_iter().map(|value| (value - range.start) / (range.end - range.start));
    let inside = shares.filter(|share| (0.0..=1.0).contains(share));
    inside.for_each(|share| counts[((share * bins as f64) as usize).min(bins - 1)] += 1.0);
    counts
}

/// A histogram in `width` letters. A bar is left blank where there is next to nothing, so that gaps show.
pub fn sparkline(values: &[f64], width: usize) -> String {
    let Some(range) = bulk(values) else { return String::new() };
    let counts: Vec<usize> =
        counts(values.iter().copied(), &range, width).iter().map(|&count| count as usize).collect();
    let tallest = counts.iter().copied().max().unwrap_or(0);
    let bar = |count: usize| match count * 1000 > values.len() {
        true => BARS[(count * BARS.len()).div_ceil(tallest) - 1],
        false => ' ',
    };
    counts.into_iter().map(bar).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_light_second_hump_shows_and_an_outlier_does_not() {
        let values = [vec![0.0; 970], vec![1.0; 30], vec![1e9, f64::NAN]].concat();
        assert_eq!(sparkline(&values, 5), "█   ▁");
    }

    #[test]
    fn a_constant_has_no_picture() {
        assert_eq!(sparkline(&[2.0; 10], 5), "");
        assert_eq!(sparkline(&[], 5), "");
    }
}
