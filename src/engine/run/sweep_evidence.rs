//! How a run by sweeps spends on its evidence: on draws from the fitted law while those will do, and then on a ladder.

use crate::posterior::diagnostics::Workspace;
use crate::sampler::sweeps::{Chains, Ladder};
use crate::sampler::{Bridge, Settings};

/// The evidence may cost half as much as the draws did, or this many operations if that is more.
const EVIDENCE_ALLOWANCE: f64 = 6e10;
/// The standard error that is worth having, and the greatest with which there is an evidence to report.
const EVIDENCE_ERROR: (f64, f64) = (0.025, 0.5);
/// The ways up and down from which a ladder is first judged, and the fewest for which a longer one must leave room.
const FIRST_WAYS: usize = 64;
const FEWEST_WAYS: f64 = 200.0;
const FIRST_RUNGS: usize = 2;
/// A ladder is lengthened until this share of its ways overlap. With fewer ways than this in all, a bridge proves nothing.
const GOOD_OVERLAP: f64 = 0.12;
const LEAST_OVERLAP: f64 = 4.0;

/// The first draws from the fitted law, the most, and the share of the allowance that they may have.
const PROBES: (usize, f64, f64) = (4096, 1e6, 0.3);
/// They grow by at most this factor before they are judged again.
const MOST_GROWTH: f64 = 8.0;
/// They will do if the most would come within this multiple of the error that is wanted.
const NEAR_ENOUGH: f64 = 1.3;

pub(super) fn first_ladder(chains: &Chains, settings: &Settings) -> Ladder {
    Ladder::new(chains, settings.seed, PROBES.0.div_ceil(settings.chains))
}

/// With its standard error, if it is worth reporting.
pub(super) fn measured_evidence(ladder: &Ladder, chains: &Chains) -> Option<(Bridge, f64)> {
    bridge(ladder, chains).filter(|(bridge, error)| bridge.overlap() >= LEAST_OVERLAP && *error <= EVIDENCE_ERROR.1)
}

/// With its standard error.
fn bridge(ladder: &Ladder, chains: &Chains) -> Option<(Bridge, f64)> {
    let (descents, climbs) = ladder.ratios(chains);
    let (bridge, count) = (Bridge::new(&descents, &climbs)?, descents.len() as f64);
    let effective = Workspace::default().ess_mean(&bridge.draw_terms, &[descents.len()]);
    let error = bridge.standard_error(effective.map_or(count, |effective| effective.min(count)));
    error.is_finite().then_some((bridge, error))
}

/// Gives a ladder more rungs or more ways, if either is needed and can be afforded. Says whether it did.
pub(super) fn plan_ladder(ladder: &mut Ladder, chains: &Chains, settings: &Settings) -> bool {
    let allowance = (0.5 * chains.work()).max(EVIDENCE_ALLOWANCE);
    let wanted = EVIDENCE_ERROR.0 * (Settings::default().ess / settings.ess).sqrt();
    if ladder.rungs == 0 {
        return plan_probes(ladder, chains, settings, [allowance, wanted]);
    }
    let (ways, measured) = ((ladder.goal * settings.chains) as f64, bridge(ladder, chains));
    let left = (allowance - ladder.work()) / ladder.price();
    // A climb whose foot is impossible is lost, however many rungs there are.
    let possible = ladder.ratios(chains).1.iter().filter(|ratio| ratio.is_finite()).count();
    if possible < FIRST_WAYS / 4 {
        ladder.goal *= if left > ways { 2 } else { 1 };
        return left > ways;
    }
    let overlap = measured.as_ref().map_or(0.0, |(bridge, _)| bridge.overlap() / ways);
    let share = possible as f64 / ways;
    if possible <= 2 * FIRST_WAYS && overlap < GOOD_OVERLAP * share && left * share > 3.0 * FEWEST_WAYS {
        ladder.rebuild(3 * ladder.rungs + 2, ladder.goal);
        return true;
    }
    let Some((_, error)) = measured.filter(|(_, error)| *error > wanted && overlap * (ways + left) > LEAST_OVERLAP)
    else {
        return false;
    };
    let more = (ways * ((1.1 * error / wanted).powi(2) - 1.0).clamp(0.3, 7.0)).min(left);
    let is_worthwhile = more > 0.2 * ways;
    if is_worthwhile {
        ladder.goal += (more as usize).div_ceil(settings.chains);
    }
    is_worthwhile
}

/// The error that a bridge with this `error` would have with so many `times` the probes (Meng and Wong 1996).
fn error_with(bridge: &Bridge, error: f64, times: f64) -> f64 {
    let odds_against = |times: f64| {
        let covered: f64 = bridge.draw_terms.iter().map(|term| times * term / (times * term + 1.0 - term)).sum();
        bridge.draw_terms.len() as f64 / covered - 1.0
    };
    error * (odds_against(times) / odds_against(1.0)).sqrt()
}

/// The same for a ladder that has no rungs yet.
fn plan_probes(ladder: &mut Ladder, chains: &Chains, settings: &Settings, [allowance, wanted]: [f64; 2]) -> bool {
    let measured = bridge(ladder, chains);
    let most = (PROBES.2 * allowance / ladder.price()).min(PROBES.1) / (ladder.goal * settings.chains) as f64;
    let error = |times: f64| measured.as_ref().map_or(f64::INFINITY, |(own, error)| error_with(own, *error, times));
    let has_room_for_rungs = allowance - ladder.work() > (2 * FIRST_RUNGS + 1) as f64 * FEWEST_WAYS * chains.price();
    if error(1.0) <= wanted {
        return false;
    } else if error(most.max(1.0)) > NEAR_ENOUGH * wanted && has_room_for_rungs {
        ladder.rebuild(FIRST_RUNGS, FIRST_WAYS.div_ceil(settings.chains));
        return true;
    }
    let mut steps = std::iter::successors(Some(1.3), |times| Some(1.3 * times)).take_while(|it| *it < MOST_GROWTH);
    let times = steps.find(|times| 1.05 * error(*times) <= wanted).unwrap_or(MOST_GROWTH).min(most);
    let is_worthwhile = times > 1.2;
    if is_worthwhile {
        ladder.goal = (ladder.goal as f64 * times) as usize;
    }
    is_worthwhile
}
