//! Whether the chains put mass in modes that the search found only by luck.

use crate::sampler::{Chain, Ensemble};
use crate::search::Findings;

/// The verdict on a search. Sampled weights judge it better than its own Laplace approximations can.
pub(super) fn is_incomplete(findings: &Findings, sampling: Option<&Ensemble>) -> bool {
    let Some(ensemble) = sampling else { return findings.incomplete };
    let supports = ensemble.attribution().supports(&findings.modes);
    let unsure = || (0..supports.len()).filter(|mode| supports[*mode] < 1.0);
    let chains = || ensemble.chains_with_draws();
    let unsure_mass = |chain: &Chain| unsure().map(|mode| chain.state.tally.share(mode)).sum::<f64>();
    match chains().count() {
        0 => findings.incomplete,
        count => findings.is_incomplete_given(chains().map(unsure_mass).sum::<f64>() / count as f64),
    }
}
