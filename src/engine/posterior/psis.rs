//! Pareto-smoothed importance sampling, for leaving one observation out (Vehtari, Gelman and Gabry 2017).
//!
//! Weighting each draw by 1 / p(y | draw) turns the posterior into the one without y. The largest of those ratios are
//! noisy, so they are replaced by the quantiles of a generalised Pareto distribution fitted to them. Its shape k says
//! how heavy their tail is, and so whether the result can be trusted.

use crate::math::statistics::{log_sum_exp, softmax};

/// No distribution is fitted to a tail with fewer ratios.
const SHORTEST_TAIL: usize = 5;
/// Ratios that tie leave no tail to fit. It does no harm if those above the tie add less than this share to the total.
const HARMLESS_EXCESS: f64 = 1e-3;
/// Ratios that come in clusters fit any shape by chance. They are safe if no draw has more than this share of the weight.
const HARMLESS_SHARE: f64 = 0.01;
/// The shape is drawn toward a half as if by this many more ratios (Vehtari et al. 2024).
const PRIOR_RATIOS: f64 = 10.0;
/// Zhang and Stephens's (2009) grid has this many points, and the root of the sample's size more.
const GRID: usize = 30;

/// What one observation adds to the estimate.
#[derive(Clone, Copy, Debug)]
pub struct LeftOut {
    /// Its log predictive density given all the others.
    pub elpd: f64,
    /// The same given itself too.
    pub lpd: f64,
    /// The Pareto shape. It is NaN if the largest ratios tie or cluster, as those of a discrete unknown do, so that they have no tail.
    pub k: f64,
}

/// Working memory for one thread.
pub struct Smoother {
    tail_length: usize,
    has_clusters: bool,
    /// The ratios, as shares of the largest, and in the end smoothed.
    weights: Vec<f64>,
    scratch: Vec<f64>,
    tail: Vec<(f64, usize)>,
}

/// The k above which so many draws are too few (Vehtari et al. 2024).
pub fn k_limit(draws: usize) -> f64 {
    (1.0 - 1.0 / (draws as f64).log10()).min(0.7)
}

impl Smoother {
    /// `relative_efficiency` is the draws' effective number over their number.
    pub fn new(draws: usize, relative_efficiency: f64) -> Self {
        let tail_length = (0.2 * draws as f64).min(3.0 * (draws as f64 / relative_efficiency).sqrt()).ceil() as usize;
        Self {
            tail_length: tail_length.min(draws - 1),
            has_clusters: false,
            weights: Vec::new(),
            scratch: Vec::new(),
            tail: Vec::new(),
        }
    }

    /// For ratios that differ with the values of discrete unknowns.
    pub fn with_clusters(self, has_clusters: bool) -> Self {
        Self { has_clusters, ..self }
    }

    /// The weight of each draw without the observation that was last left out. They do not sum to 1.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Takes an observation's log density at each draw.
    pub fn leave_out(&mut self, log_densities: &[f64]) -> LeftOut {
        let count = log_densities.len() as f64;
        let least = log_densities.iter().copied().fold(f64::INFINITY, f64::min);
        self.weights.clear();
        self.weights.extend(log_densities.iter().map(|log| (least - log).exp()));
        let inverses: f64 = self.weights.iter().map(|ratio| ratio.recip()).sum();
        let log_total =
            if inverses.is_finite() { least + inverses.ln() } else { log_sum_exp(log_densities.iter().copied()) };
        let k = if inverses == count { f64::NAN } else { self.smooth_tail() };
        // A ratio times its density is the same for every draw, until the ratio is smoothed.
        let changes = self.tail.iter().filter(|_| k.is_finite()).map(|&(ratio, draw)| self.weights[draw] / ratio - 1.0);
        let elpd = least + ((count + changes.sum::<f64>()) / self.weights.iter().sum::<f64>()).ln();
        LeftOut { elpd, lpd: log_total - count.ln(), k }
    }

    /// Gives the shape, which is infinite if none can be fitted.
    fn smooth_tail(&mut self) -> f64 {
        self.scratch.clone_from(&self.weights);
        let rank = self.weights.len() - self.tail_length - 1;
        let cutoff = self.scratch.select_nth_unstable_by(rank, f64::total_cmp).1.max(f64::MIN_POSITIVE);
        self.tail.clear();
        self.tail.extend(self.weights.iter().copied().zip(0..).filter(|&(ratio, _)| ratio > cutoff));
        if self.tail.len() < SHORTEST_TAIL {
            let excess: f64 = self.tail.iter().map(|(ratio, _)| ratio - cutoff).sum();
            return if excess < HARMLESS_EXCESS * self.weights.iter().sum::<f64>() { f64::NAN } else { f64::INFINITY };
        }
        self.tail.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        self.scratch.clear();
        self.scratch.extend(self.tail.iter().map(|(ratio, _)| ratio - cutoff));
        let (k, scale) = fit_pareto(&self.scratch);
        if self.has_clusters
            && k > k_limit(self.weights.len())
            && HARMLESS_SHARE * self.weights.iter().sum::<f64>() > 1.0
        {
            return f64::NAN;
        } else if !(k.is_finite() && scale > 0.0) {
            return f64::INFINITY;
        }
        for (rank, &(_, draw)) in self.tail.iter().enumerate() {
            let exponential = -(-(rank as f64 + 0.5) / self.tail.len() as f64).ln_1p();
            let quantile = if k.abs() < f64::EPSILON { exponential } else { (k * exponential).exp_m1() / k };
            self.weights[draw] = (cutoff + scale * quantile).min(1.0);
        }
        k
    }
}

/// The shape and scale for a rising sample, from the posterior mean of -shape / scale (Zhang and Stephens 2009).
fn fit_pareto(sample: &[f64]) -> (f64, f64) {
    let (count, points) = (sample.len() as f64, GRID + sample.len().isqrt());
    let (quartile, largest) = (sample[(count / 4.0 + 0.5) as usize - 1], sample[sample.len() - 1]);
    let rate = |point: usize| (1.0 - (points as f64 / (point as f64 + 0.5)).sqrt()) / (3.0 * quartile) + 1.0 / largest;
    let rates: Vec<f64> = (0..points).map(rate).collect();
    let profile = |&rate: &f64| {
        let shape = best_shape(sample, rate);
        count * ((-rate / shape).ln() - shape - 1.0)
    };
    let weights = softmax(rates.iter().map(profile).collect::<Vec<_>>().into_iter());
    let rate: f64 = rates.iter().zip(weights).map(|(rate, weight)| rate * weight).sum();
    let shape = best_shape(sample, rate);
    ((count * shape + 0.5 * PRIOR_RATIOS) / (count + PRIOR_RATIOS), -shape / rate)
}

/// The mean of log(1 - rate x). Most of the time of a cross-validation goes here, so several terms share a logarithm.
fn best_shape(sample: &[f64], rate: f64) -> f64 {
    let logs = sample.chunks(16).map(|chunk| match chunk.iter().map(|x| 1.0 - rate * x).product::<f64>() {
        product if product.is_normal() => product.ln(),
        _ => chunk.iter().map(|x| (-rate * x).ln_1p()).sum(),
    });
    logs.sum::<f64>() / sample.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Log densities whose ratios are the quantiles of a Pareto distribution of shape `k`.
    fn pareto(k: f64, draws: usize) -> Vec<f64> {
        (0..draws).map(|draw| k * ((draw as f64 + 0.5) / draws as f64).ln()).collect()
    }

    #[test]
    fn the_shape_and_the_mean_of_pareto_ratios_are_recovered() {
        // So heavy a tail falls between the points of the estimator's grid. This is what ArviZ 1.3 makes of it.
        let heavy = Smoother::new(1_000_000, 1.0).leave_out(&pareto(3.0, 1_000_000));
        assert!((heavy.k - 2.963805122863).abs() < 1e-9 && (heavy.lpd + 4f64.ln()).abs() < 1e-6, "{heavy:?}");
        for k in [0.1, 0.4, 0.9] {
            let found = Smoother::new(1_000_000, 1.0).leave_out(&pareto(k, 1_000_000));
            // The tail has 3,000 ratios, against which the prior's ten pull by a 300th.
            assert!((found.k - k).abs() < 0.002 + (k - 0.5).abs() / 250.0, "{k}: {found:?}");
            assert!((found.lpd + (1.0 + k).ln()).abs() < 1e-6, "{k}: {found:?}");
            assert!(k > 0.5 || (found.elpd - (1.0 - k).ln()).abs() < 1e-3, "{k}: {found:?}");
        }
    }

    #[test]
    fn tied_ratios_are_safe_and_one_wild_draw_is_flagged() {
        let mut log_densities = vec![-2.5; 100];
        let found = Smoother::new(100, 1.0).leave_out(&log_densities);
        assert!(found.elpd == -2.5 && found.k.is_nan());
        log_densities[..40].fill(-3.0);
        assert!(Smoother::new(100, 1.0).leave_out(&log_densities).k.is_nan());
        log_densities[7] = -2000.0;
        let found = Smoother::new(100, 1.0).leave_out(&log_densities);
        assert!(found.elpd.is_finite() && found.lpd.is_finite() && found.k == f64::INFINITY);
    }
}
