//! Bridge sampling (Meng and Wong 1996) between a mode's draws and draws from its fitted law.

use crate::math::statistics::{mean_and_variance, median};

/// The optimal bridge between two sets of log importance ratios.
pub struct Bridge {
    pub log_mass: f64,
    /// For each of the mode's draws, the chance that a point like it came from the fitted law.
    pub draw_terms: Vec<f64>,
    /// For each probe, the chance that a point like it came from the mode. The two sets of terms have equal sums.
    pub probe_terms: Vec<f64>,
}

impl Bridge {
    /// Log ratios that lie further apart than this have nothing in common, and their odds would overflow.
    const REACH: f64 = 600.0;

    /// A probe this far below the draws is not just a poor one: it has met a penalty that stands for zero density.
    pub const PENALTY: f64 = 1e6;

    /// `None` unless some probe has a density. If the sets do not overlap, the estimate is only a rough middle.
    pub fn new(draws: &[f64], probes: &[f64]) -> Option<Self> {
        let draw_middle = median(draws.iter().copied().filter(|ratio| ratio.is_finite()).collect())?;
        let is_within_reach = |ratio: &f64| (ratio - draw_middle).abs() < Self::REACH;
        let nearest = || probes.iter().copied().reduce(f64::max).filter(|ratio| draw_middle - ratio < Self::PENALTY);
        let probe_middle = median(probes.iter().copied().filter(is_within_reach).collect()).or_else(nearest)?;
        let origin = 0.5 * (draw_middle + probe_middle);
        let odds = draws.len() as f64 / probes.len() as f64;
        let scaled = |ratio: &f64| odds * (ratio - origin).clamp(-0.5 * Self::REACH, 0.5 * Self::REACH).exp();
        let (draws, probes): (Vec<f64>, Vec<f64>) =
            (draws.iter().map(scaled).collect(), probes.iter().map(scaled).collect());
        let draw_term = |ratio: &f64, mass: f64| mass / (ratio + mass);
        let probe_term = |ratio: &f64, mass: f64| ratio / (ratio + mass);
        let mut mass = 1.0;
        for _ in 0..200 {
            let from_probes: f64 = probes.iter().map(|ratio| probe_term(ratio, mass)).sum();
            let change = from_probes / draws.iter().map(|ratio| draw_term(ratio, mass)).sum::<f64>();
            // Where the sets hardly overlap, the full step would swing from side to side for ever.
            mass *= change.powf(0.75);
            if (change - 1.0).abs() < 1e-6 {
                break;
            }
        }
        Some(Self {
            log_mass: origin + mass.ln(),
            draw_terms: draws.iter().map(|ratio| draw_term(ratio, mass)).collect(),
            probe_terms: probes.iter().map(|ratio| probe_term(ratio, mass)).collect(),
        })
        .filter(|bridge| bridge.log_mass.is_finite())
    }

    /// About how many points lie where the two sets overlap. With few, the estimate and its error mean little.
    pub fn overlap(&self) -> f64 {
        self.probe_terms.iter().sum()
    }

    /// The standard error of `log_mass` (Frühwirth-Schnatter 2004), if the draws are worth `effective` independent ones.
    pub fn standard_error(&self, effective: f64) -> f64 {
        let relative_variance = |terms: &[f64]| {
            let (mean, variance) = mean_and_variance(terms);
            variance / (mean * mean)
        };
        let from_probes = relative_variance(&self.probe_terms) / self.probe_terms.len() as f64;
        (from_probes + relative_variance(&self.draw_terms) / effective).sqrt()
    }
}
