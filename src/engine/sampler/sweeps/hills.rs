//! The law of one real coordinate: a mixture of a few Student t densities.

use rand::RngExt;
use rand_distr::StudentT;
use serde::{Deserialize, Serialize};

use crate::random::Stream;

/// With these degrees of freedom the density is a fourth power, and its tails are safe for importance ratios.
const DEGREES: f64 = 7.0;
const PEAK: f64 = 0.384_991_450_832_267_3;
/// The scale at which such a t is nearest to a normal, for each unit of the normal's sd.
const SCALE_PER_SD: f64 = 0.9;

/// A sample may be cut at so many quantiles, and at so many of its widest gaps.
const QUANTILES: usize = 16;
const GAPS: usize = 8;
const FEWEST_IN_A_HILL: usize = 4;
/// What one more hill must add to the log likelihood. Successive draws are alike, so it is more than the usual.
const PRICE_OF_A_HILL: f64 = 8.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Hill {
    pub weight: f64,
    pub centre: f64,
    pub scale: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hills(pub Vec<Hill>);

impl Hills {
    /// Cuts a sorted sample into the runs that are likeliest as normal components.
    pub fn fit(sorted: &[f64]) -> Self {
        let (count, middle) = (sorted.len(), sorted[sorted.len() / 2]);
        let gap = |at: &usize| sorted[*at] - sorted[*at - 1];
        let mut cuts: Vec<usize> = (1..count).collect();
        if cuts.len() > GAPS {
            cuts.select_nth_unstable_by(GAPS, |a, b| gap(b).total_cmp(&gap(a)));
            cuts.truncate(GAPS);
        }
        cuts.extend((0..=QUANTILES).map(|quantile| quantile * count / QUANTILES));
        cuts.sort_unstable();
        cuts.dedup();
        let runs: Vec<_> = cuts.windows(2).map(|ends| Run::of(&sorted[ends[0]..ends[1]])).collect();
        // For the sample up to each cut: the best score, where its last hill begins, and that hill.
        let mut best = vec![(0.0, 0, Run::default())];
        for end in 1..cuts.len() {
            let (mut run, mut top) = (Run::default(), (f64::NEG_INFINITY, 0, Run::default()));
            for start in (0..end).rev() {
                run = run.with(runs[start]);
                let score = best[start].0 + run.count * (run.count / run.sd()).ln() - PRICE_OF_A_HILL;
                if run.count >= FEWEST_IN_A_HILL as f64 && run.sd() > 0.0 && score > top.0 {
                    top = (score, start, run);
                }
            }
            best.push(top);
        }
        let (mut hills, mut end) = (Vec::new(), cuts.len() - 1);
        while end > 0 && best[end].0.is_finite() {
            let (_, start, run) = best[end];
            hills.push(Hill { weight: run.count / count as f64, centre: run.mean, scale: SCALE_PER_SD * run.sd() });
            end = start;
        }
        if hills.is_empty() {
            hills.push(Hill { weight: 1.0, centre: middle, scale: 1.0 });
        }
        Self(hills)
    }

    /// A mixture of these, each with its share. Those that are empty are left out.
    pub fn mixed(parts: &[(f64, &Self)]) -> Self {
        let each = parts.iter().flat_map(|&(share, hills)| {
            let total: f64 = hills.0.iter().map(|hill| hill.weight).sum();
            hills.0.iter().map(move |hill| Hill { weight: share * hill.weight / total, ..*hill })
        });
        let mut hills: Vec<_> = each.collect();
        let total: f64 = hills.iter().map(|hill| hill.weight).sum();
        hills.iter_mut().for_each(|hill| hill.weight /= total);
        Self(hills)
    }

    pub fn heaviest(&self) -> Hill {
        self.0.iter().copied().reduce(|best, hill| if hill.weight > best.weight { hill } else { best }).expect("a hill")
    }

    /// The log density and its slope.
    pub fn log_density_and_slope(&self, value: f64) -> (f64, f64) {
        let (mut density, mut slope) = (0.0, 0.0);
        for Hill { weight, centre, scale } in &self.0 {
            let precision = scale.recip();
            let white = (value - centre) * precision;
            let fall = DEGREES / (DEGREES + white * white);
            let own = weight * precision * fall.powi(4);
            density += own;
            slope -= own * (DEGREES + 1.0) / DEGREES * fall * white * precision;
        }
        ((PEAK * density).ln(), slope / density)
    }

    pub fn draw(&self, rng: &mut Stream) -> f64 {
        let mut left: f64 = rng.random();
        let chosen = self.0.iter().find(|hill| {
            left -= hill.weight;
            left < 0.0
        });
        let hill = chosen.unwrap_or(&self.0[0]);
        hill.centre + hill.scale * rng.sample(StudentT::new(DEGREES).expect("positive degrees"))
    }
}

/// The moments of some values, in a form that loses no digits when two are joined.
#[derive(Clone, Copy, Default)]
struct Run {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Run {
    fn of(values: &[f64]) -> Self {
        let (count, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
        let is_constant = values[0] == values[values.len() - 1];
        let mean = if is_constant { values[0] } else { mean };
        Self { count, mean, squares: values.iter().map(|value| (value - mean).powi(2)).sum() }
    }

    fn with(self, other: Self) -> Self {
        if self.count == 0.0 {
            return other;
        }
        let (count, gap) = (self.count + other.count, other.mean - self.mean);
        let squares = self.squares + other.squares + gap * gap * self.count * other.count / count;
        Self { count, mean: self.mean + gap * other.count / count, squares }
    }

    fn sd(self) -> f64 {
        (self.squares / self.count).sqrt()
    }
}
