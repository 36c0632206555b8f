//! The mass of each mode by bridge sampling, and their sum, the evidence.

use serde::{Deserialize, Serialize};

use super::Estimate;
use super::diagnostics::Workspace;
use crate::sampler::{Bridge, Ensemble, log_total, normalise};

/// With fewer draws or probes in a mode than this, warm-up knows its mass better.
const FEW: usize = 25;

/// With fewer points than this where draws and probes overlap, a bridge proves nothing.
const LEAST_OVERLAP: f64 = 4.0;

/// The log of a mode's mass.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mass {
    pub log: f64,
    /// Its standard error; `None` for a guess.
    pub error: Option<f64>,
}

pub fn masses(ensemble: &Ensemble, modes: usize) -> Vec<Mass> {
    let mut ratios = vec![(Vec::new(), Vec::new()); modes];
    for mark in ensemble.chains().iter().flat_map(|chain| chain.draws.marks()) {
        if let Some((mode, ratio)) = mark.probe {
            ratios[mark.mode].0.push(mark.ratio);
            ratios[mode].1.push(ratio);
        }
    }
    let mut workspace = Workspace::default();
    let mass = |(mode, (draws, probes)): (usize, &(Vec<f64>, Vec<f64>))| {
        let bridge = (draws.len().min(probes.len()) >= FEW).then(|| Bridge::new(draws, probes)).flatten();
        let Some(bridge) = bridge else {
            let (log, error) = ensemble.log_mass(mode);
            return Mass { log, error };
        };
        let count = draws.len() as f64;
        let effective = workspace.ess_mean(&bridge.draw_terms, 1).map_or(count, |effective| effective.min(count));
        Mass {
            log: bridge.log_mass,
            error: (bridge.overlap() >= LEAST_OVERLAP).then(|| bridge.standard_error(effective)),
        }
    };
    ratios.iter().enumerate().map(mass).collect()
}

/// The evidence, and each mode's share of it.
pub struct Evidence {
    pub total: Estimate,
    pub shares: Vec<Estimate>,
}

impl Evidence {
    /// `None` if more than a hundredth of it would be a guess, by the masses or by the chains' `weights`.
    pub fn new(masses: &[Mass], weights: &[f64]) -> Option<Self> {
        let logs = masses.iter().map(|mass| mass.log);
        let shares = normalise(logs.clone());
        let guessed = masses.iter().zip(&shares).zip(weights).filter(|((mass, _), _)| mass.error.is_none());
        if masses.is_empty() || guessed.map(|((_, share), weight)| share.max(*weight)).sum::<f64>() > 0.01 {
            return None;
        }
        let error = |mass: &Mass| mass.error.unwrap_or(1.0);
        let variance: f64 = masses.iter().zip(&shares).map(|(mass, share)| (share * error(mass)).powi(2)).sum();
        let share = |(mass, &share): (&Mass, &f64)| {
            let others = (variance - (share * error(mass)).powi(2)).max(0.0);
            Estimate { estimate: share, se: share * (((1.0 - share) * error(mass)).powi(2) + others).sqrt() }
        };
        let total = Estimate { estimate: log_total(logs), se: variance.sqrt() };
        total.estimate.is_finite().then(|| Self { total, shares: masses.iter().zip(&shares).map(share).collect() })
    }
}
