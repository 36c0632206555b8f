//! The report's sections, in the order of a reader's questions.

use super::page::Page;
use super::plot::COLOURS;
use super::{chains, fitted, groups, posterior};
use crate::analysis::output::Posterior;
use crate::analysis::output::results::Results;
use crate::analysis::output::summary::parameters::{self, Extras};
use crate::analysis::output::summary::sentences::{self, Verdict};
use crate::analysis::output::summary::{Room, cross_validation, discrete, explanations};
use crate::analysis::predictive::pictures;
use crate::languages::model::Replay;

const LAYOUT: Room = Room {
    width: 135,
    explanation_rows: 50,
    interval_columns: COLOURS,
    interval_rows: 100,
    parameter_rows: 1000,
    discrete_rows: 100,
    colour: false,
    way_to_all: "summary.json has all",
};
/// The explanations that pictures tell apart. More would be a blur.
const PICTURED: usize = 4;
const MODEL_BYTES: usize = 100_000;

/// `replay` has the observations, if the data are at hand.
pub fn render(results: &Results, replay: Option<&Replay>) -> String {
    let Results { manifest, fit, loo, .. } = results;
    let mut page =
        Page::new(&if manifest.is_prior { format!("{} (prior)", manifest.model) } else { manifest.model.clone() });
    verdict(&mut page, results);
    weights_and_intervals(&mut page, results);
    if fit.summary.draws > 0 {
        let draws = pictured_draws(fit);
        fitted::section(&mut page, &replay.map(|replay| pictures(replay, &draws)).unwrap_or_default(), draws.len());
        if let Some(loo) = loo {
            page.section("Leave-one-out", &cross_validation::estimate(loo));
            page.plain_table(&cross_validation::worst(loo));
        }
        posterior::sections(&mut page, fit, &draws);
        page.section("Parameters", "Over all explanations. ess and tail are the bulk and tail effective sample sizes.");
        page.plain_table(&parameters::table(fit, "", Extras { diagnostics: true, histograms: false }, &LAYOUT));
        let tables = discrete::tables(fit, &LAYOUT);
        if !tables.is_empty() {
            page.section("Discrete unknowns", "");
            tables.iter().for_each(|table| page.plain_table(table));
        }
        groups::section(&mut page, fit);
        chains::mixing(&mut page, fit);
        chains::jumps(&mut page, fit);
    }
    chains::search(&mut page, fit);
    let text = &manifest.model_text[..manifest.model_text.floor_char_boundary(MODEL_BYTES)];
    page.section("Model", if text.len() < manifest.model_text.len() { "Cut short; model.jams has all." } else { "" });
    page.code(text);
    let digest = (!manifest.data_sha256.is_empty()).then(|| format!("; SHA-256 of the data {}", manifest.data_sha256));
    page.finish(&format!("jamsc {}{}", manifest.jamsc_version, digest.unwrap_or_default()))
}

/// The draws of each explanation that matters, or all as one if those hold little of the posterior.
fn pictured_draws(fit: &Posterior) -> Vec<Vec<&[f64]>> {
    let detailed = fit.detailed(PICTURED);
    let own: Vec<_> = (0..detailed.len()).map(|explanation| fit.draws_of(explanation)).collect();
    if detailed.iter().map(|one| one.weight).sum::<f64>() > 0.5 && own.iter().all(|draws| !draws.is_empty()) {
        return own;
    }
    vec![fit.record.chains().iter().flat_map(|chain| (0..chain.len()).map(|draw| chain.aligned_values(draw))).collect()]
}

fn verdict(page: &mut Page, Results { fit, seconds, loo, .. }: &Results) {
    let verdict = Verdict::of(&fit.summary);
    let lead = format!("{}, {}.", sentences::explanation_count(fit), verdict.words());
    let class = if verdict == Verdict::Converged { "good" } else { "bad" };
    page.notice(class, &lead, &sentences::effort(&fit.summary, Some(seconds.total)));
    for warning in &fit.summary.warnings {
        let class = if warning.code.denies_convergence() { "bad" } else { "caution" };
        page.notice(class, &format!("{}:", warning.code.name()), &warning.message);
    }
    loo.iter().flat_map(cross_validation::cautions).for_each(|caution| page.notice("caution", "loo:", &caution));
}

fn weights_and_intervals(page: &mut Page, Results { fit, manifest, .. }: &Results) {
    let intervals = explanations::intervals(fit, &LAYOUT);
    if fit.summary.draws == 0 || fit.weighty().len() > 1 || !intervals.is_empty() {
        let note = match fit.summary.draws {
            0 => "There are no draws yet: these are the search's rough weights and the places of the maxima.",
            _ => "Each one's share of the posterior, and the optimiser starts that reached it.",
        };
        page.section("Explanations", note);
        let weights: Vec<f64> = fit.weighty().iter().map(|one| one.weight).collect();
        page.table(&explanations::weights(fit, &LAYOUT), &weights, |_, _| None);
        intervals.iter().for_each(|table| page.plain_table(table));
    }
    sentences::evidence(&fit.summary, &manifest.flat_priors)
        .filter(|_| !manifest.is_prior)
        .iter()
        .for_each(|evidence| page.note(evidence));
}
