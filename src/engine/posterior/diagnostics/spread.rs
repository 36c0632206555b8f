//! The spread of draws within chains and between them, on which R-hat and the effective sample size both rest.

/// Outside this range, the squares of a quantity's offsets may overflow or underflow.
const SAFE_SPREADS: std::ops::Range<f64> = 1e-140..1e140;

/// The variances within and between chains. Chains of unequal length count by their lengths.
pub(super) struct Spread<'a> {
    pub lengths: &'a [usize],
    pub within: f64,
    mean_length: f64,
    of_means: f64,
}

impl<'a> Spread<'a> {
    /// Measures chains of these lengths, and takes each one's mean from it.
    pub fn centring(series: &mut [f64], lengths: &'a [usize]) -> Self {
        // Far from zero, the means' differences would be lost in their rounding.
        let (origin, count, mut rest) = (series[0], series.len() as f64, &mut *series);
        let centre = |&length: &usize| {
            let chain = rest.split_off_mut(..length).unwrap_or_default();
            let mean = sum_of(chain, |draw| draw - origin) / length as f64;
            chain.iter_mut().for_each(|draw| *draw = *draw - origin - mean);
            (mean, length as f64)
        };
        let means: Vec<(f64, f64)> = lengths.iter().map(centre).collect();
        let (chains, grand) =
            (means.len() as f64, means.iter().map(|(mean, length)| mean * length).sum::<f64>() / count);
        let between: f64 = means.iter().map(|(mean, length)| length * (mean - grand).powi(2)).sum();
        let (within, mean_length) = (sum_of(series, |offset| offset * offset) / (count - chains), count / chains);
        Self { lengths, within, mean_length, of_means: between / mean_length / (chains - 1.0) }
    }

    /// The estimate of the target's variance that errs on the high side while chains disagree.
    pub fn pooled(&self) -> f64 {
        self.within * (1.0 - 1.0 / self.mean_length) + self.of_means
    }

    pub fn rhat(&self) -> f64 {
        (self.pooled() / self.within).sqrt()
    }
}

/// Right for draws of any size that a number can have.
pub fn mean_and_sd(draws: &[f64]) -> (f64, f64) {
    let in_units_of = |unit: f64| {
        // Sums of offsets from one draw keep a constant's mean exact, and its spread zero.
        let (per_unit, first) = (unit.recip(), draws.first().copied().filter(|first| first.is_finite()));
        let origin = first.unwrap_or(0.0) * per_unit;
        let mean = origin + sum_of(draws, |draw| draw * per_unit - origin) / draws.len() as f64;
        let squares = sum_of(draws, |draw| (draw * per_unit - mean).powi(2));
        (unit * mean, unit * (squares / (draws.len().max(2) - 1) as f64).sqrt())
    };
    Some(in_units_of(1.0)).filter(|(_, sd)| SAFE_SPREADS.contains(sd)).unwrap_or_else(|| in_units_of(unit_of(draws)))
}

/// A power of two near the largest of the finite draws, by which they can be divided exactly.
pub(super) fn unit_of(draws: &[f64]) -> f64 {
    let largest = draws.iter().map(|draw| draw.abs()).filter(|size| size.is_finite()).fold(0.0, f64::max);
    2f64.powi(largest.log2().clamp(-1000.0, 1000.0) as i32)
}

/// Several running sums, so that the loop is vectorised.
fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let sums = blocks.iter().fold([0.0; 8], |sums, block| std::array::from_fn(|lane| sums[lane] + term(block[lane])));
    sums.into_iter().chain(rest.iter().map(|value| term(*value))).sum()
}
