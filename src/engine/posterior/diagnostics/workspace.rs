//! All the figures of one quantity, with buffers that are kept for the next.

use super::autocorrelation::Autocorrelation;
use super::ranks::Ranks;
use super::spread::{Spread, mean_and_sd, unit_of};

/// Fewer draws in a chain than this give no diagnostics.
const FEWEST_DRAWS: usize = 4;

/// A summary of one quantity's draws. A figure is `None` for a constant, for NaN, and for too few draws.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Diagnostics {
    pub mean: f64,
    pub sd: f64,
    pub q5: f64,
    pub q50: f64,
    pub q95: f64,
    /// The standard error of `mean`.
    pub mcse: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
    pub rhat: Option<f64>,
}

impl Diagnostics {
    /// The figures that do not depend on the order of the draws, which is lost.
    pub fn of_sample(draws: &mut [f64]) -> Self {
        let (mean, sd) = mean_and_sd(draws);
        let is_undefined = draws.is_empty() || (mean.is_nan() && draws.iter().any(|draw| draw.is_nan()));
        let count = draws.len();
        let ranked = |rank: usize| *draws.select_nth_unstable_by(rank, f64::total_cmp).1;
        Self::unordered(mean, sd, if is_undefined { [f64::NAN; 3] } else { quantiles(count, ranked) })
    }

    fn unordered(mean: f64, sd: f64, [q5, q50, q95]: [f64; 3]) -> Self {
        Self { mean, sd, q5, q50, q95, mcse: None, ess_bulk: None, ess_tail: None, rhat: None }
    }
}

/// Buffers and tables that serve many quantities. Draws are given chain after chain.
#[derive(Default)]
pub struct Workspace {
    /// The first and the last half of each chain.
    halves: Vec<f64>,
    lengths: Vec<usize>,
    /// The draws that are in neither half.
    others: Vec<f64>,
    /// What `halves` turns into for one diagnostic.
    series: Vec<f64>,
    ranks: Ranks,
    autocorrelation: Autocorrelation,
}

impl Workspace {
    /// Of so many chains of one length.
    #[cfg(test)]
    pub fn diagnose(&mut self, draws: &[f64], chains: usize) -> Diagnostics {
        self.diagnose_chains(draws, &vec![draws.len() / chains.max(1); chains])
    }

    pub fn diagnose_chains(&mut self, draws: &[f64], lengths: &[usize]) -> Diagnostics {
        let (mean, sd) = mean_and_sd(draws);
        if mean.is_nan() && draws.iter().any(|draw| draw.is_nan()) || !self.split(draws, lengths) {
            return Diagnostics::of_sample(&mut draws.to_vec());
        }
        let Self { halves, lengths, others, series, ranks, autocorrelation } = self;
        ranks.sort(halves);
        if !others.is_empty() {
            others.extend(ranks.sorted());
            others.sort_by(f64::total_cmp);
        }
        let sorted = if others.is_empty() { ranks.sorted() } else { others };
        let summary = Diagnostics::unordered(mean, sd, quantiles(draws.len(), |rank| sorted[rank]));

        ranks.normal_scores(series);
        let bulk = Spread::centring(series, lengths);
        let ess_bulk = autocorrelation.ess(series, &bulk);
        ranks.folded_scores(series);
        let rhat = bulk.rhat().max(Spread::centring(series, lengths).rhat());
        let [low, high] = [summary.q5, summary.q95].map(|quantile| {
            series.iter_mut().zip(&*halves).for_each(|(below, draw)| *below = f64::from(*draw <= quantile));
            let spread = Spread::centring(series, lengths);
            // No draw lies above the 95% quantile of an indicator, which leaves nothing to be unsure of.
            autocorrelation.ess(series, &spread).unwrap_or(series.len() as f64)
        });
        let mcse = self.ess_of_halves().map(|ess| sd / ess.sqrt());
        Diagnostics { mcse, ess_bulk, ess_tail: Some(low.min(high)), rhat: Some(rhat), ..summary }
    }

    /// The effective sample size for the mean, which needs no ranks.
    pub fn ess_mean(&mut self, draws: &[f64], lengths: &[usize]) -> Option<f64> {
        self.split(draws, lengths).then(|| self.ess_of_halves())?
    }

    /// The standard error of the mean.
    pub fn mcse_of_chains(&mut self, draws: &[f64], lengths: &[usize]) -> Option<f64> {
        self.ess_mean(draws, lengths).map(|ess| mean_and_sd(draws).1 / ess.sqrt())
    }

    /// Fills `halves`, and says whether there is anything to diagnose.
    fn split(&mut self, mut draws: &[f64], lengths: &[usize]) -> bool {
        assert_eq!(lengths.iter().sum::<usize>(), draws.len(), "the chains are not all of the draws");
        self.halves.clear();
        self.lengths.clear();
        self.others.clear();
        for &length in lengths {
            let (chain, half) =
                (draws.split_off(..length).unwrap_or_default(), if length < FEWEST_DRAWS { 0 } else { length / 2 });
            self.halves.extend_from_slice(&chain[..half]);
            self.halves.extend_from_slice(&chain[length - half..]);
            self.others.extend_from_slice(&chain[half..length - half]);
            self.lengths.extend([half; 2].into_iter().filter(|half| *half > 0));
        }
        self.halves.iter().any(|draw| *draw != self.halves[0])
    }

    fn ess_of_halves(&mut self) -> Option<f64> {
        let per_unit = unit_of(&self.halves).recip();
        self.halves.iter_mut().for_each(|draw| *draw *= per_unit);
        let spread = Spread::centring(&mut self.halves, &self.lengths);
        self.autocorrelation.ess(&self.halves, &spread)
    }
}

/// The 5%, 50% and 95% quantiles of so many draws, by linear interpolation between those of adjacent ranks.
fn quantiles(count: usize, mut ranked: impl FnMut(usize) -> f64) -> [f64; 3] {
    [0.05, 0.5, 0.95].map(|share| {
        let place = share * (count - 1) as f64;
        let (below, above) = (ranked(place as usize), ranked(place.ceil() as usize));
        if below == above || below.is_infinite() { below } else { below + place.fract() * (above - below) }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(serde::Deserialize)]
    struct Case {
        name: String,
        chains: usize,
        draws: Vec<f64>,
        expected: std::collections::BTreeMap<String, f64>,
    }

    #[test]
    fn figures_agree_with_arviz() {
        let cases: Vec<Case> = serde_json::from_str(include_str!("reference.json")).unwrap();
        assert!(cases.len() >= 10);
        let mut workspace = Workspace::default();
        for Case { name, chains, draws, expected } in cases {
            let found = workspace.diagnose(&draws, chains);
            assert_eq!(workspace.mcse_of_chains(&draws, &vec![draws.len() / chains; chains]), found.mcse);
            for (figure, expected) in expected {
                let value = match figure.as_str() {
                    "mean" => found.mean,
                    "sd" => found.sd,
                    "q5" => found.q5,
                    "q50" => found.q50,
                    "q95" => found.q95,
                    "mcse" => found.mcse.unwrap(),
                    "ess_bulk" => found.ess_bulk.unwrap(),
                    "ess_tail" => found.ess_tail.unwrap(),
                    "rhat" => found.rhat.unwrap(),
                    _ => panic!("unknown figure {figure}"),
                };
                assert!(
                    (value - expected).abs() <= 1e-7 * expected.abs(),
                    "{name}, {figure}: {value} against {expected}"
                );
            }
        }
    }

    #[test]
    fn figures_are_free_of_scale() {
        let draws: Vec<f64> = (0..400).map(|index| f64::from(index * index).sin()).collect();
        let tiny: Vec<f64> = draws.iter().map(|draw| draw * 2f64.powi(-80)).collect();
        let [plain, tiny] = [draws, tiny].map(|draws| Workspace::default().diagnose(&draws, 2));
        assert_eq!((plain.rhat, plain.ess_bulk, plain.ess_tail), (tiny.rhat, tiny.ess_bulk, tiny.ess_tail));
        assert_eq!(plain.mcse, tiny.mcse.map(|mcse| mcse * 2f64.powi(80)));
    }

    #[test]
    fn a_spread_whose_square_is_no_number_is_still_measured() {
        let draws: Vec<f64> = (0..400).map(|index| f64::from(index * index).sin()).collect();
        let plain = Workspace::default().diagnose(&draws, 2);
        for scale in [2f64.powi(1000), 2f64.powi(-900)] {
            let scaled = Workspace::default().diagnose(&draws.iter().map(|draw| draw * scale).collect::<Vec<_>>(), 2);
            assert_eq!((scaled.sd / scale, scaled.mcse.map(|mcse| mcse / scale)), (plain.sd, plain.mcse));
        }
    }

    #[test]
    fn chains_of_unequal_length_count_by_their_lengths() {
        // An autoregression with coefficient 1/2 is worth a third of its draws.
        let (mut rng, mut level) = (crate::random::stream(1, "unequal", 0), 0.0);
        let step = |_| {
            level = 0.5 * level + rand::RngExt::random_range(&mut rng, -1.0..1.0);
            level
        };
        let (mut draws, lengths) = ((0..63_003).map(step).collect::<Vec<f64>>(), [1001, 2000, 60_000, 2]);
        let found = Workspace::default().diagnose_chains(&draws, &lengths);
        assert!((found.ess_bulk.unwrap() / 21_000.0 - 1.0).abs() < 0.1 && found.rhat.unwrap() < 1.001, "{found:?}");
        draws[..1001].iter_mut().for_each(|draw| *draw += 2.0);
        assert!(Workspace::default().diagnose_chains(&draws, &lengths).rhat.unwrap() > 1.01);
    }

    #[test]
    fn degenerate_draws_have_no_diagnostics() {
        let mut workspace = Workspace::default();
        let constant = workspace.diagnose(&[0.1; 40], 4);
        assert_eq!(
            (constant.mean, constant.sd, constant.q5, constant.rhat, constant.mcse),
            (0.1, 0.0, 0.1, None, None)
        );
        let short = workspace.diagnose(&[3.0, 1.0, 2.0], 1);
        assert_eq!((short.q50, short.ess_bulk), (2.0, None));
        assert_eq!(workspace.diagnose(&[], 0).rhat, None);
        assert_eq!(workspace.diagnose(&[1.0, 2.0, f64::NAN, 3.0], 1).rhat, None);
        let infinite = workspace.diagnose(&[1.0, f64::INFINITY, 2.0, 3.0, 0.5, 2.5], 1);
        assert!(infinite.mcse.is_none() && infinite.rhat.is_some_and(f64::is_finite));
    }

    #[test]
    fn chains_stuck_apart_do_not_pass() {
        let draws = [[0.0; 8], [1.0; 8]].concat();
        assert!(Workspace::default().diagnose(&draws, 2).rhat.unwrap() > 100.0);
    }
}
