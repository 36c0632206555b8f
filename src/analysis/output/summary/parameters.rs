//! The table of parameters and outputs, over all explanations.

use jams_engine::posterior::{Circular, ParameterSummary};

use super::room::Room;
use super::selection::leading_among;
use super::sentences::first_few;
use crate::analysis::output::Posterior;
use crate::analysis::output::histogram::sparkline;
use crate::analysis::output::numbers::{UNDEFINED, count, counted, decimals, on_scale};
use crate::analysis::output::table::{Align, Table};

const SPARKLINE_WIDTH: usize = 12;
/// The columns that go, in this order, rather than let the lines wrap.
const EXPENDABLE: [&str; 4] = ["tail", "mcse", "50%", ""];
const DIAGNOSTICS: [&str; 4] = ["mcse", "ess", "tail", "r-hat"];

/// The columns beyond the moments and quantiles.
#[derive(Clone, Copy)]
pub struct Extras {
    pub diagnostics: bool,
    pub histograms: bool,
}

pub fn table(fit: &Posterior, heading: &str, extras: Extras, room: &Room) -> Table {
    let all = &fit.summary.parameters;
    // Discrete unknowns have a table of their own.
    let [shown, real] = [room.parameter_rows, usize::MAX]
        .map(|rows| leading_among(fit.record.variables(), rows, |one| !one.is_discrete));
    let rows: Vec<ParameterSummary> = shown.iter().map(|&element| all[element].as_shown()).collect();
    let mut table = Table::default();
    table.push(heading, Align::Left, shown.iter().map(|&element| fit.caption(element)));
    type Figure = fn(&ParameterSummary) -> String;
    let figures: [(&str, Figure); 9] = [
        ("mean", |row| on_scale(row.mean, spread(row))),
        ("mcse", |row| row.mcse.map_or(UNDEFINED.to_owned(), |mcse| on_scale(mcse, spread(row)))),
        ("sd", |row| on_scale(row.sd, spread(row))),
        ("5%", |row| on_scale(row.q5, spread(row))),
        ("50%", |row| on_scale(row.q50, spread(row))),
        ("95%", |row| on_scale(row.q95, spread(row))),
        ("ess", |row| effective_size(row.ess_bulk)),
        ("tail", |row| effective_size(row.ess_tail)),
        ("r-hat", |row| decimals(row.rhat.unwrap_or(f64::NAN), 3)),
    ];
    for (heading, figure) in
        figures.into_iter().filter(|(heading, _)| extras.diagnostics || !DIAGNOSTICS.contains(heading))
    {
        table.push(heading, Align::Right, rows.iter().map(figure));
    }
    if extras.histograms {
        let draws = |&element: &usize| around_mean(fit, element, all[element].circular, fit.column(element));
        table.push("", Align::Left, shown.iter().map(|element| sparkline(&draws(element), SPARKLINE_WIDTH)));
    }
    for heading in EXPENDABLE {
        if table.width() > room.width {
            table.columns.retain(|column| column.heading != heading);
        }
    }
    if shown.len() < real.len() {
        let hidden =
            || real.iter().filter(|element| shown.binary_search(element).is_err()).map(|&element| &all[element]);
        let least_ess = hidden().filter_map(|row| row.ess_bulk).reduce(f64::min);
        let worst_rhat = hidden().filter_map(|row| row.rhat).fold(f64::NAN, f64::max);
        let mut cut = counted(real.len() - shown.len(), "more row");
        if extras.diagnostics {
            cut += &format!(" (least ess {}, worst r-hat {})", effective_size(least_ess), decimals(worst_rhat, 3));
        }
        table.note = room.note_of_cuts(&[cut]);
    }
    let angles = shown.iter().filter(|&&element| all[element].circular.is_some());
    let angles: Vec<String> = angles.map(|&element| fit.caption(element)).collect();
    if !angles.is_empty() {
        let note = format!("figures on the circle: {}", first_few(&angles));
        table.note = Some(table.note.take().map_or(note.clone(), |cuts| format!("{cuts}; {note}")));
    }
    table
}

/// The draws of a number as a picture should show them: on a circle, within half a turn of this mean.
pub fn around_mean(fit: &Posterior, element: usize, circular: Option<Circular>, mut draws: Vec<f64>) -> Vec<f64> {
    let variables = fit.record.variables().iter();
    let mut turns = variables.flat_map(|variable| (0..variable.size()).map(|position| variable.turn(position)));
    if let Some(Circular { mean, .. }) = circular
        && let Some(turn) = turns.nth(element).flatten()
    {
        draws.iter_mut().for_each(|draw| *draw = turn.near(*draw, mean));
    }
    draws
}

/// The scale of a row's digits: the standard deviation, unless a heavy tail has blown it up.
fn spread(row: &ParameterSummary) -> f64 {
    if row.q95 > row.q5 { row.sd.min(row.q95 - row.q5) } else { row.sd }
}

fn effective_size(size: Option<f64>) -> String {
    size.map_or(UNDEFINED.to_owned(), |size| count(size as u64))
}
