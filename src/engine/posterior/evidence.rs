//! The mass of each mode by bridge sampling, and their sum, the evidence.

use std::collections::BTreeMap;

use super::Estimate;
use super::diagnostics::Workspace;
use crate::math::statistics::log_sum_exp;
use crate::sampler::{Bridge, Ensemble};

/// With fewer draws or probes in a region than this, warm-up knows its mass better. Not so if it has neighbours, for then
/// warm-up measured it before the last fits moved the lines between them.
const FEW: usize = 25;

/// With fewer points than this where draws and probes overlap, a bridge proves nothing.
const LEAST_OVERLAP: f64 = 4.0;

/// A mode's mass counts as measured if less than this share of it is from regions that could not be bridged.
const MOST_GUESSED: f64 = 0.1;

/// The log of a mode's mass.
#[derive(Clone, Copy, Debug)]
pub struct Mass {
    pub log: f64,
    /// Its standard error; `None` for a guess.
    pub error: Option<f64>,
}

/// The mass of each mode that the chains report, in one labelling.
///
/// It is the regions that are bridged. Each one's mass, and its variance, go to the modes by their shares of its draws.
pub fn masses(ensemble: &Ensemble) -> Vec<Mass> {
    let (regions, attribution) = (region_masses(ensemble), ensemble.attribution());
    let mut credits = vec![BTreeMap::new(); regions.len()];
    for (&(region, mode), credit) in ensemble.chains().iter().flat_map(|chain| &chain.ratios.credits) {
        *credits[region].entry(mode).or_insert(0.0) += credit;
    }
    let mut parts = vec![Vec::new(); attribution.modes.len()];
    for ((mass, mut credits), founder) in regions.into_iter().zip(credits).zip(&attribution.founders) {
        if credits.is_empty() {
            credits.insert(*founder, 1.0);
        }
        let total: f64 = credits.values().sum();
        credits.into_iter().for_each(|(mode, credit)| parts[mode].push((mass, credit / total)));
    }
    let add_up = |parts: Vec<(Mass, f64)>| {
        let log = log_sum_exp(parts.iter().map(|(mass, share)| mass.log + share.ln()));
        let (mut variance, mut guessed) = (0.0, 0.0);
        for (mass, share) in parts {
            let size = (mass.log + share.ln() - log).exp();
            match mass.error {
                Some(error) => variance += (size * error).powi(2) / share,
                None => guessed += size,
            }
        }
        Mass { log, error: (log.is_finite() && guessed < MOST_GUESSED).then(|| (variance + guessed * guessed).sqrt()) }
    };
    parts.into_iter().map(add_up).collect()
}

fn region_masses(ensemble: &Ensemble) -> Vec<Mass> {
    let mut ratios = vec![(Vec::new(), Vec::new()); ensemble.attribution().founders.len()];
    for chain in ensemble.chains() {
        chain.ratios.draws.iter().for_each(|(region, ratio)| ratios[*region].0.push(*ratio));
        chain.ratios.probes.iter().for_each(|(region, ratio)| ratios[*region].1.push(*ratio));
    }
    let mut workspace = Workspace::default();
    let mass = |(region, (log, error)): (usize, _)| {
        let (draws, probes): &(Vec<f64>, Vec<f64>) = &ratios[region];
        let has_enough = draws.len().min(probes.len()) >= FEW;
        let bridge = (has_enough || ensemble.has_neighbours(region)).then(|| Bridge::new(draws, probes)).flatten();
        let bridge = bridge.filter(|bridge| has_enough || bridge.overlap() >= LEAST_OVERLAP);
        let Some(bridge) = bridge else { return Mass { log, error } };
        let count = draws.len() as f64;
        let effective =
            workspace.ess_mean(&bridge.draw_terms, &[draws.len()]).map_or(count, |effective| effective.min(count));
        Mass {
            log: bridge.log_mass,
            error: (bridge.overlap() >= LEAST_OVERLAP).then(|| bridge.standard_error(effective)),
        }
    };
    ensemble.log_masses().enumerate().map(mass).collect()
}

/// The evidence, and each mode's share of it where that was measured.
pub struct Evidence {
    pub total: Estimate,
    pub shares: Vec<Option<Estimate>>,
}

impl Evidence {
    /// Modes whose mass could not be measured count by the chains' `weights`. `None` if they hold half of the posterior.
    pub fn new(masses: &[Mass], weights: &[Estimate]) -> Option<Self> {
        let measured = || masses.iter().filter_map(|mass| Some((mass.log, mass.error?)));
        let others = || masses.iter().zip(weights).filter(|(mass, _)| mass.error.is_none()).map(|(_, weight)| weight);
        let covered = 1.0 - others().map(|weight| weight.estimate).sum::<f64>();
        let covered_variance = others().map(|weight| (weight.se / covered).powi(2)).sum::<f64>();
        let log_measured = log_sum_exp(measured().map(|(log, _)| log));
        let variance: f64 = measured().map(|(log, error)| ((log - log_measured).exp() * error).powi(2)).sum();
        let share = |mass: &Mass| {
            let (part, error) = ((mass.log - log_measured).exp(), mass.error?);
            let from_rest = (variance - (part * error).powi(2)).max(0.0) + covered_variance;
            Some(Estimate {
                estimate: covered * part,
                se: covered * part * (((1.0 - part) * error).powi(2) + from_rest).sqrt(),
            })
        };
        let total = Estimate { estimate: log_measured - covered.ln(), se: (variance + covered_variance).sqrt() };
        (covered > 0.5 && (total.estimate + total.se).is_finite())
            .then(|| Self { total, shares: masses.iter().map(share).collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mode_that_was_not_measured_counts_by_its_weight() {
        let masses = [
            Mass { log: 6f64.ln(), error: Some(0.1) },
            Mass { log: 2f64.ln(), error: Some(0.0) },
            Mass { log: 9.0, error: None },
        ];
        let weights = |last: f64| [0.7, 0.3 - last, last].map(|estimate| Estimate { estimate, se: 0.0 });
        let evidence = Evidence::new(&masses, &weights(0.2)).unwrap();
        assert!((evidence.total.estimate - 10f64.ln()).abs() < 1e-12 && (evidence.total.se - 0.075).abs() < 1e-12);
        assert!((evidence.shares[0].unwrap().estimate - 0.6).abs() < 1e-12 && evidence.shares[2].is_none());
        assert!(Evidence::new(&masses, &weights(0.6)).is_none());
    }
}
