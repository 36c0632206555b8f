//! The tables of explanations: their weights, their intervals, and the maxima that a search found.

use std::collections::BTreeMap;

use jams_engine::posterior::{Explanation, ExplanationParameter};
use jams_engine::target::Variable;

use super::room::Room;
use super::selection::{extent, grades, leading_among, most_telling};
use crate::analysis::output::Posterior;
use crate::analysis::output::modes_file::{FoundMode, FoundModes};
use crate::analysis::output::numbers::{count, counted, decimals, large_count, on_scale, with_error};
use crate::analysis::output::table::{Align, Table};

/// A row for each explanation. Before there are draws it has the place of the maximum too.
pub fn weights(fit: &Posterior, room: &Room) -> Table {
    let (all, weighty) = (&fit.summary.explanations, fit.weighty().len());
    let shown = &all[..if room.is_uncut() { all.len() } else { weighty.min(room.explanation_rows) }];
    let mut table = Table::default();
    table.push("explanation", Align::Right, (1..=shown.len()).map(|number| number.to_string()));
    let weight = |one: &Explanation| with_error(one.weight, one.weight_mcse.unwrap_or(f64::NAN), -3);
    table.push("weight", Align::Left, shown.iter().map(weight));
    push_copies(&mut table, shown.iter().map(|one| one.copies));
    table.push("starts", Align::Right, shown.iter().map(|one| count(one.starts as u64)));

    let mut cuts = Vec::new();
    if let Some(hidden) = all.get(shown.len()..weighty).filter(|hidden| !hidden.is_empty()) {
        let weight = decimals(hidden.iter().map(|one| one.weight).sum(), 3);
        cuts.push(format!("{} more of weight {weight} in all", count(hidden.len() as u64)));
    }
    if shown.len().max(weighty) < all.len() {
        cuts.push(format!("{} of next to no weight", counted(all.len() - weighty, "hill")));
    }
    if fit.summary.draws == 0 {
        let locations: Vec<_> = shown.iter().map(|one| &fit.summary.modes[one.modes[0]].location[..]).collect();
        cuts.extend(push_locations(&mut table, &locations, fit.record.variables(), room));
    }
    table.note = room.note_of_cuts(&cuts);
    table
}

/// A column of intervals for each explanation that matters, in as many tables as the width needs. There are none if
/// the table of parameters would say the same.
pub fn intervals(fit: &Posterior, room: &Room) -> Vec<Table> {
    let detailed = fit.detailed(room.interval_columns);
    if detailed.is_empty() || fit.weighty().len() == 1 && detailed[0].copies == 1.0 {
        return Vec::new();
    }
    let mut elements = most_telling(fit.record.variables(), detailed);
    let wanted = leading_among(fit.record.variables(), usize::MAX, |one| !one.is_discrete || one.shape.is_empty());
    elements.retain(|element| wanted.binary_search(element).is_ok());
    let hidden = elements.len().saturating_sub(room.interval_rows);
    elements.truncate(room.interval_rows);
    elements.sort_unstable();

    let start = || {
        let mut table = Table::default();
        table.push("median (5%, 95%)", Align::Left, elements.iter().map(|&element| fit.caption(element)));
        table
    };
    let mut tables = vec![start()];
    for (number, explanation) in (1..).zip(detailed).filter(|(_, one)| !one.parameters.is_empty()) {
        let cells = aligned(elements.iter().map(|&element| interval(&explanation.parameters[element])).collect());
        let table = tables.last_mut().expect("there is a first table");
        table.push(&format!("explanation {number}"), Align::Left, cells);
        if table.width() > room.width && table.columns.len() > 2 {
            let mut next = start();
            next.columns.extend(table.columns.pop());
            tables.push(next);
        }
    }
    let cuts = Vec::from_iter((hidden > 0).then(|| counted(hidden, "more row")));
    tables.last_mut().expect("there is a first table").note = room.note_of_cuts(&cuts);
    tables
}

/// The median and the interval, with the digits that this explanation's own spread bears.
fn interval(row: &ExplanationParameter) -> (String, String) {
    let quantiles = row.shown_quantiles();
    let width = quantiles[2] - quantiles[0];
    let [low, median, high] = quantiles.map(|value| on_scale(value, width));
    (median, if width == 0.0 { String::new() } else { format!("({low}, {high})") })
}

fn aligned(cells: Vec<(String, String)>) -> Vec<String> {
    let width = cells.iter().map(|(median, _)| median.len()).max().unwrap_or(0);
    cells.into_iter().map(|(median, range)| format!("{median:>width$} {range}")).collect()
}

/// The maxima that a search found, highest first, with a row for each set of relabellings.
pub fn found_modes(found: &FoundModes, room: &Room) -> Table {
    let mut groups = BTreeMap::<usize, Vec<_>>::new();
    found.modes.iter().for_each(|mode| groups.entry(mode.group).or_default().push(mode));
    let groups: Vec<_> = groups.into_values().collect();
    let (shown, hidden) = groups.split_at(groups.len().min(room.explanation_rows));
    let weight = |groups: &[Vec<&FoundMode>]| decimals(groups.iter().flatten().map(|mode| mode.weight).sum(), 3);

    let mut table = Table::default();
    table.push("mode", Align::Right, (1..=shown.len()).map(|number| number.to_string()));
    push_copies(&mut table, shown.iter().map(|group| group.len() as f64));
    table.push("log density", Align::Right, shown.iter().map(|group| decimals(group[0].mode.log_density, 3)));
    table.push("rough weight", Align::Right, shown.chunks(1).map(weight));
    let starts = shown.iter().map(|group| count(group.iter().map(|found| found.mode.starts as u64).sum()));
    table.push("starts", Align::Right, starts);
    let more = format!("{} more of weight {} in all", count(hidden.len() as u64), weight(hidden));
    let mut cuts = Vec::from_iter((!hidden.is_empty()).then_some(more));
    let locations: Vec<_> = shown.iter().map(|group| &group[0].location[..]).collect();
    cuts.extend(push_locations(&mut table, &locations, &found.variables, room));
    table.note = room.note_of_cuts(&cuts);
    table
}

fn push_copies(table: &mut Table, copies: impl Iterator<Item = f64> + Clone) {
    if copies.clone().any(|copies| copies > 1.0) {
        table.push("copies", Align::Right, copies.map(large_count));
    }
}

/// Adds a column for each of the parameters that differ most, while they fit. Says how many did not.
fn push_locations(
    table: &mut Table,
    locations: &[&[(String, f64)]],
    variables: &[Variable],
    room: &Room,
) -> Option<String> {
    let parameters = variables.iter().filter(|variable| variable.is_parameter);
    let places: Vec<_> = parameters.flat_map(|variable| (0..variable.size()).map(move |at| (variable, at))).collect();
    let first = locations.first()?;
    let values = |element: usize| locations.iter().map(move |location| location[element].1);
    let largest = |element| values(element).fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    let grades =
        grades(&(0..first.len()).map(|element| extent(values(element)) / largest(element)).collect::<Vec<_>>());
    let mut order: Vec<usize> = (0..first.len()).collect();
    order.sort_by_key(|&element| grades[element]);

    let (mut spare, mut chosen) = (room.width.saturating_sub(table.width()), BTreeMap::new());
    for element in order {
        let (variable, position) = places[element];
        let heading = variable.element_label(position).unwrap_or_else(|| first[element].0.clone());
        let mut alone = Table::default();
        alone.push(&heading, Align::Right, values(element).map(|value| on_scale(value, largest(element) / 10.0)));
        let Some(left) = spare.checked_sub(alone.width() + 2) else { break };
        spare = left;
        chosen.insert(element, alone.columns);
    }
    let hidden = first.len() - chosen.len();
    table.columns.extend(chosen.into_values().flatten());
    (hidden > 0).then(|| counted(hidden, "more column"))
}
