//! The spread of draws within chains and between them, on which R-hat and the effective sample size both rest.

/// The variances within and between chains.
pub(super) struct Spread {
    pub length: usize,
    pub within: f64,
    of_means: f64,
}

impl Spread {
    /// Measures chains of this length, and takes each one's mean from it.
    pub fn centring(series: &mut [f64], length: usize) -> Self {
        // Far from zero, the means' differences would be lost in their rounding.
        let origin = series[0];
        let centre = |chain: &mut [f64]| {
            let mean = sum_of(chain, |draw| draw - origin) / length as f64;
            chain.iter_mut().for_each(|draw| *draw = *draw - origin - mean);
            mean
        };
        let means: Vec<f64> = series.chunks_mut(length).map(centre).collect();
        let within = sum_of(series, |offset| offset * offset) / (series.len() - means.len()) as f64;
        Self { length, within, of_means: mean_and_sd(&means).1.powi(2) }
    }

    /// The estimate of the target's variance that errs on the high side while chains disagree.
    pub fn pooled(&self) -> f64 {
        self.within * (1.0 - 1.0 / self.length as f64) + self.of_means
    }

    pub fn rhat(&self) -> f64 {
        (self.pooled() / self.within).sqrt()
    }
}

pub(super) fn mean_and_sd(draws: &[f64]) -> (f64, f64) {
    // Sums of offsets from one draw keep a constant's mean exact, and its spread zero.
    let origin = draws.first().copied().filter(|first| first.is_finite()).unwrap_or(0.0);
    let mean = origin + sum_of(draws, |draw| draw - origin) / draws.len() as f64;
    let squares = sum_of(draws, |draw| (draw - mean) * (draw - mean));
    (mean, (squares / (draws.len().max(2) - 1) as f64).sqrt())
}

/// Several running sums, so that the loop is vectorised.
fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let sums = blocks.iter().fold([0.0; 8], |sums, block| std::array::from_fn(|lane| sums[lane] + term(block[lane])));
    sums.into_iter().chain(rest.iter().map(|value| term(*value))).sum()
}
