//! `report.html`: one file that works offline. Every part is capped, so that its size is bounded for any run.

mod axis;
mod page;
mod plots;

use page::Page;

use super::numbers::{UNDEFINED, count, counted, decimals};
use super::summary::sentences::{self, Verdict};
use super::summary::{Layout, groups, tables};
use super::table::{Align, Table};
use super::{Fit, Results};
use crate::posterior::Summary;

const LAYOUT: Layout =
    Layout { width: 200, mode_rows: 200, parameter_rows: 2000, colour: false, way_to_all: "summary.json has all" };
const MARGINALS: usize = 32;
/// The pair plots are those of this many numbers.
const PAIRED: usize = 5;
const TRACES: usize = 6;
const JUMP_ROWS: usize = 16;
const MODEL_BYTES: usize = 100_000;

pub fn render(Results { manifest, seconds, fit }: &Results) -> String {
    let summary = &fit.summary;
    let mut page = Page::new(&manifest.model);
    verdict(&mut page, summary, seconds.total);
    modes(&mut page, fit, &manifest.flat_priors);
    if summary.draws > 0 {
        draws(&mut page, fit);
        page.section("Parameters", "Over all modes. ess and tail are the bulk and tail effective sample sizes.");
        page.table(&tables::parameters(fit, &LAYOUT, false), &[], |_, _| None);
    }
    if !summary.jumps.is_empty() {
        jumps(&mut page, summary);
    }
    page.section("Search", &sentences::search_of(summary));
    let curve = plots::discovery(&summary.search.history, summary.search.starts);
    page.figures([("modes found, by optimiser starts".to_owned(), curve)].into_iter());

    let text = &manifest.model_text[..manifest.model_text.floor_char_boundary(MODEL_BYTES)];
    page.section("Model", if text.len() < manifest.model_text.len() { "Cut short; model.jams has all." } else { "" });
    page.code(text);
    page.finish(&format!("jamsc {}; SHA-256 of the data {}", manifest.jamsc_version, manifest.data_sha256))
}

fn verdict(page: &mut Page, summary: &Summary, seconds: f64) {
    let verdict = Verdict::of(summary);
    let lead = format!("{}, {}.", sentences::mode_count(summary.modes.iter().map(|mode| mode.group)), verdict.words());
    let class = if verdict == Verdict::Converged { "good" } else { "bad" };
    page.notice(class, &lead, &sentences::effort(summary, Some(seconds)));
    for warning in &summary.warnings {
        let class = if warning.code.denies_convergence() { "bad" } else { "caution" };
        page.notice(class, &format!("{}:", warning.code.name()), &warning.message);
    }
}

fn modes(page: &mut Page, fit: &Fit, flat_priors: &[String]) {
    let groups = groups::of(&fit.summary);
    let mut explanation = match fit.summary.draws {
        0 => "There are no draws yet: these are the search's rough weights and the places of the maxima.",
        _ => "Each mode's share of the posterior, its own means, and the optimiser starts that reached it.",
    }
    .to_owned();
    if groups.len() < fit.summary.modes.len() {
        explanation += " Relabellings share a row and a colour.";
    }
    page.section("Modes", &explanation);
    let weights: Vec<f64> = groups.iter().map(|group| group.weight).collect();
    page.table(&tables::modes(fit, &LAYOUT), &weights, |_, _| None);
    sentences::evidence(&fit.summary, flat_priors).iter().for_each(|evidence| page.note(evidence));
}

/// The marginals, pairs and traces, in the colours of the table of modes.
fn draws(page: &mut Page, fit: &Fit) {
    let summary = &fit.summary;
    let mut colour_of_mode = vec![0; summary.modes.len()];
    for (rank, group) in groups::of(summary).iter().enumerate() {
        group.members.iter().for_each(|&mode| colour_of_mode[mode] = rank);
    }
    let colours: Vec<usize> = fit.modes_of_draws().into_iter().map(|mode| colour_of_mode[mode]).collect();
    let name = |element: usize| summary.parameters[element].name.clone();
    let total = summary.parameters.len();
    let choice = |shown: usize, which: &str| match shown < total {
        true => format!(" Shown: {shown} of {} numbers, {which}.", count(total as u64)),
        false => String::new(),
    };

    let shown = tables::leading_elements(fit.record.variables(), MARGINALS);
    page.section("Marginal densities", &format!("Split by mode.{}", choice(shown.len(), "the first of each variable")));
    page.figures(shown.iter().map(|&element| (name(element), plots::marginal(&fit.column(element), &colours))));

    let paired = most_telling(summary);
    if paired.len() > 1 {
        let which = if summary.modes.len() > 1 { "those that best tell the modes apart" } else { "the first" };
        page.section("Pairs", &format!("A sample of the draws, coloured by mode.{}", choice(paired.len(), which)));
        let pairs =
            paired.iter().enumerate().flat_map(|(rank, &up)| paired[..rank].iter().map(move |&across| (across, up)));
        page.figures(pairs.map(|(across, up)| {
            let caption = format!("{} against {}", name(up), name(across));
            (caption, plots::pair(&fit.column(across), &fit.column(up), &colours))
        }));
    }

    let traced = slowest(summary);
    let which = choice(traced.len(), "those with the least effective sample size");
    page.section(
        "Traces",
        &format!("The {} side by side; all should look alike.{which}", counted(summary.chains, "chain")),
    );
    page.figures(
        traced.iter().map(|&element| (name(element), plots::trace(&fit.column(element), &colours, summary.chains))),
    );
}

/// The numbers to pair: those in which the modes differ most, but for constants and indicators.
fn most_telling(summary: &Summary) -> Vec<usize> {
    let scores = groups::separation(&summary.modes.iter().take(JUMP_ROWS).collect::<Vec<_>>());
    let mut order = groups::ranking(&scores);
    order.retain(|&element| {
        let row = &summary.parameters[element];
        row.q5 < row.q50 && row.q50 < row.q95
    });
    order.truncate(PAIRED);
    order.sort_unstable();
    order
}

fn slowest(summary: &Summary) -> Vec<usize> {
    let size = |element: &usize| summary.parameters[*element].ess_bulk.unwrap_or(f64::INFINITY);
    let mut order: Vec<usize> = (0..summary.parameters.len()).collect();
    order.sort_by(|first, second| size(first).total_cmp(&size(second)));
    order.truncate(TRACES);
    order.sort_unstable();
    order
}

fn jumps(page: &mut Page, summary: &Summary) {
    let size = summary.modes.len().min(JUMP_ROWS);
    let mut accepted = vec![vec![None; size]; size];
    for jumps in summary.jumps.iter().filter(|jumps| jumps.from < size && jumps.to < size) {
        accepted[jumps.from][jumps.to] = Some(jumps.accepted as f64 / jumps.tried as f64);
    }
    let share = |share: Option<f64>| share.map_or(UNDEFINED.to_owned(), |share| decimals(share, 2));
    let mut table = Table::default();
    table.push("from", Align::Right, (1..=size).map(|mode| mode.to_string()));
    table.push("to any", Align::Right, summary.modes[..size].iter().map(|mode| share(mode.jump_acceptance)));
    for to in 0..size {
        table.push(&(to + 1).to_string(), Align::Right, accepted.iter().map(|row| share(row[to])));
    }
    table.note = (size < summary.modes.len()).then(|| format!("These are the {size} heaviest; {}", LAYOUT.way_to_all));
    page.section("Jumps", "The share of jumps that were accepted, from the row's mode to the column's.");
    page.table(&table, &[], |row, column| accepted[row][column.checked_sub(2)?]);
}
