//! Arrays of indicators: how often each is 1, and which sets of them are 1 together.

use std::ops::Range;

use jams_engine::target::Variable;
use rustc_hash::FxHashMap;

use super::room::Room;
use crate::analysis::output::Posterior;
use crate::analysis::output::numbers::{counted, decimals};
use crate::analysis::output::table::{Align, Table};

/// Fewer indicators than this are shown as other discrete unknowns are.
const FEWEST: usize = 4;

/// So many sets are shown, if the likeliest has this chance. Below it, no set says more than its members do.
const SETS_SHOWN: usize = 5;
const LEAST_CHANCE: f64 = 0.005;
/// The letters that a set's chance needs beside it.
const CHANCE_WIDTH: usize = 10;

/// Each draw's values in one labelling.
pub fn aligned_draws(fit: &Posterior) -> Vec<&[f64]> {
    fit.record.chains().iter().flat_map(|chain| (0..chain.len()).map(|draw| chain.aligned_values(draw))).collect()
}

/// The arrays of discrete unknowns, each with its place in a draw.
pub fn discrete_arrays(fit: &Posterior) -> impl Iterator<Item = (&Variable, Range<usize>)> {
    let placed = fit.record.variables().iter().scan(0, |end, variable| {
        *end += variable.size();
        Some((variable, *end - variable.size()..*end))
    });
    placed.filter(|(variable, _)| variable.is_discrete && variable.size() >= FEWEST)
}

/// Those whose draws are all 0 or 1, with some 0.
pub fn arrays(fit: &Posterior) -> Vec<(&Variable, Range<usize>)> {
    let draws = aligned_draws(fit);
    let are_binary = |places: &Range<usize>| {
        let mut values = draws.iter().flat_map(|draw| &draw[places.clone()]);
        values.clone().all(|&value| value == 0.0 || value == 1.0) && values.any(|&value| value == 0.0)
    };
    discrete_arrays(fit).filter(|(_, places)| are_binary(places)).collect()
}

pub fn tables(fit: &Posterior, room: &Room) -> Vec<Table> {
    let draws = aligned_draws(fit);
    let of_array = |(variable, places): (&Variable, Range<usize>)| {
        let own: Vec<&[f64]> = draws.iter().map(|draw| &draw[places.clone()]).collect();
        [inclusions(variable, &own, room)].into_iter().chain(likeliest_sets(variable, &own, room))
    };
    arrays(fit).into_iter().flat_map(of_array).collect()
}

fn inclusions(variable: &Variable, draws: &[&[f64]], room: &Room) -> Table {
    let mut counts: Vec<(usize, f64)> = (0..variable.size()).map(|element| (element, 0.0)).collect();
    draws.iter().for_each(|draw| counts.iter_mut().zip(*draw).for_each(|((_, count), value)| *count += value));
    counts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (shown, rest) = counts.split_at(room.discrete_rows.saturating_mul(2).min(counts.len()));
    let chance = |count: f64| decimals(count / draws.len() as f64, 3);
    let mut table = Table::default();
    table.push("indicator", Align::Left, shown.iter().map(|(element, _)| variable.element_caption(*element)));
    table.push("chance of 1", Align::Right, shown.iter().map(|(_, count)| chance(*count)));
    let cut =
        rest.first().map(|(_, count)| format!("{}, none above {}", counted(rest.len(), "more row"), chance(*count)));
    table.note = room.note_of_cuts(cut.as_slice());
    table
}

fn likeliest_sets(variable: &Variable, draws: &[&[f64]], room: &Room) -> Option<Table> {
    let mut counts = FxHashMap::<Vec<usize>, usize>::default();
    for draw in draws {
        *counts.entry((0..draw.len()).filter(|&element| draw[element] == 1.0).collect()).or_default() += 1;
    }
    let mut sets: Vec<_> = counts.into_iter().map(|(set, count)| (set, count as f64 / draws.len() as f64)).collect();
    sets.sort_by(|a, b| b.1.total_cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    sets.truncate(SETS_SHOWN);
    sets.retain(|(_, chance)| *chance >= LEAST_CHANCE);
    let describe = |set: &[usize]| {
        let index = |&element: &usize| {
            let caption = variable.element_caption(element);
            let within = &caption[variable.name.len()..];
            if variable.shape.len() == 1 { within[1..within.len() - 1].to_owned() } else { within.to_owned() }
        };
        let (mut text, letters) = (String::new(), room.width.saturating_sub(CHANCE_WIDTH + " and 9999 more".len()));
        for (listed, name) in set.iter().map(index).enumerate() {
            if text.chars().count() + name.chars().count() + 2 > letters {
                return format!("{text} and {} more", set.len() - listed);
            }
            text += &format!("{}{name}", if listed > 0 { ", " } else { "" });
        }
        if set.is_empty() { "none".to_owned() } else { text }
    };
    let mut table = Table::default();
    table.push(
        &format!("likeliest sets where {} is 1", variable.name),
        Align::Left,
        sets.iter().map(|(set, _)| describe(set)),
    );
    table.push("chance", Align::Right, sets.iter().map(|(_, chance)| decimals(*chance, 3)));
    (!sets.is_empty()).then_some(table)
}
