//! All the figures of one quantity, with buffers that are kept for the next.

use super::autocorrelation::Autocorrelation;
use super::ranks::Ranks;
use super::spread::{Spread, mean_and_sd};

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

/// Buffers and tables that serve many quantities. Draws are given chain after chain, all of one length.
#[derive(Default)]
pub struct Workspace {
    /// The first and the last half of each chain.
    halves: Vec<f64>,
    /// What `halves` turns into for one diagnostic.
    series: Vec<f64>,
    ranks: Ranks,
    autocorrelation: Autocorrelation,
}

impl Workspace {
    pub fn diagnose(&mut self, draws: &[f64], chains: usize) -> Diagnostics {
        let (mean, sd) = mean_and_sd(draws);
        let blank = |[q5, q50, q95]: [f64; 3]| Diagnostics {
            mean,
            sd,
            q5,
            q50,
            q95,
            mcse: None,
            ess_bulk: None,
            ess_tail: None,
            rhat: None,
        };
        if draws.is_empty() || (mean.is_nan() && draws.iter().any(|draw| draw.is_nan())) {
            return blank([f64::NAN; 3]);
        }
        let Some(length) = self.split(draws, chains) else { return blank(quantiles(&sorted(draws.to_vec()))) };
        self.ranks.sort(&self.halves);
        let summary = if self.halves.len() == draws.len() {
            blank(quantiles(self.ranks.sorted()))
        } else {
            let middles = draws.chunks(2 * length + 1).map(|chain| chain[length]);
            blank(quantiles(&sorted(self.ranks.sorted().iter().copied().chain(middles).collect())))
        };
        let Self { halves, series, ranks, autocorrelation } = self;

        ranks.normal_scores(series);
        let bulk = Spread::centring(series, length);
        let ess_bulk = autocorrelation.ess(series, &bulk);
        ranks.folded_scores(series);
        let rhat = bulk.rhat().max(Spread::centring(series, length).rhat());
        let [low, high] = [summary.q5, summary.q95].map(|quantile| {
            series.iter_mut().zip(&*halves).for_each(|(below, draw)| *below = f64::from(*draw <= quantile));
            let spread = Spread::centring(series, length);
            // No draw lies above the 95% quantile of an indicator, which leaves nothing to be unsure of.
            autocorrelation.ess(series, &spread).unwrap_or(series.len() as f64)
        });
        let mcse = self.ess_of_halves(length).map(|ess| sd / ess.sqrt());
        Diagnostics { mcse, ess_bulk, ess_tail: Some(low.min(high)), rhat: Some(rhat), ..summary }
    }

    /// The effective sample size for the mean, which needs no ranks.
    pub fn ess_mean(&mut self, draws: &[f64], chains: usize) -> Option<f64> {
        let length = self.split(draws, chains)?;
        self.ess_of_halves(length)
    }

    /// The standard error of the mean.
    pub fn mcse_mean(&mut self, draws: &[f64], chains: usize) -> Option<f64> {
        self.ess_mean(draws, chains).map(|ess| mean_and_sd(draws).1 / ess.sqrt())
    }

    /// Fills `halves` and gives their length, if there is anything to diagnose.
    fn split(&mut self, draws: &[f64], chains: usize) -> Option<usize> {
        let whole = draws.len().checked_div(chains).filter(|whole| *whole >= FEWEST_DRAWS)?;
        assert_eq!(whole * chains, draws.len(), "chains differ in length");
        self.halves.clear();
        for chain in draws.chunks(whole) {
            self.halves.extend_from_slice(&chain[..whole / 2]);
            self.halves.extend_from_slice(&chain[whole - whole / 2..]);
        }
        self.halves.iter().any(|draw| *draw != self.halves[0]).then_some(whole / 2)
    }

    fn ess_of_halves(&mut self, length: usize) -> Option<f64> {
        let spread = Spread::centring(&mut self.halves, length);
        self.autocorrelation.ess(&self.halves, &spread)
    }
}

fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values
}

/// The 5%, 50% and 95% quantiles, by linear interpolation.
fn quantiles(sorted: &[f64]) -> [f64; 3] {
    [0.05, 0.5, 0.95].map(|share| {
        let place = share * (sorted.len() - 1) as f64;
        let (below, above) = (sorted[place as usize], sorted[place.ceil() as usize]);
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
        let cases: Vec<Case> = serde_json::from_str(include_str!("../../../tests/fixtures/diagnostics.json")).unwrap();
        assert!(cases.len() >= 10);
        let mut workspace = Workspace::default();
        for Case { name, chains, draws, expected } in cases {
            let found = workspace.diagnose(&draws, chains);
            assert_eq!(workspace.mcse_mean(&draws, chains), found.mcse);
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
