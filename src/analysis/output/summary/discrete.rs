//! Discrete unknowns by their likeliest values, since a mean and quantiles say little about a label.

use std::collections::BTreeMap;

use jams_engine::target::Variable;

use super::indicators;
use super::room::Room;
use super::selection::leading_among;
use crate::analysis::output::Posterior;
use crate::analysis::output::numbers::{counted, decimals};
use crate::analysis::output::table::{Align, Table};

/// How many values of one unknown a table shows.
const VALUES_SHOWN: usize = 4;

/// Each value that was drawn and its share of the draws, the likeliest first.
pub fn likeliest(draws: &[f64]) -> Vec<(i64, f64)> {
    let mut counts = BTreeMap::<i64, usize>::new();
    draws.iter().filter(|draw| draw.is_finite()).for_each(|&draw| *counts.entry(draw as i64).or_default() += 1);
    let mut shares: Vec<_> =
        counts.into_iter().map(|(value, count)| (value, count as f64 / draws.len() as f64)).collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    shares
}

/// One for most discrete unknowns, and those of each array of indicators.
pub fn tables(fit: &Posterior, room: &Room) -> Vec<Table> {
    table(fit, room).into_iter().chain(indicators::tables(fit, room)).collect()
}

/// `None` if there are no such unknowns, or no draws. Over all labellings every label would be as likely as any other.
fn table(fit: &Posterior, room: &Room) -> Option<Table> {
    let (variables, apart) = (fit.record.variables(), indicators::arrays(fit));
    let is_listed =
        |variable: &Variable| variable.is_discrete && apart.iter().all(|(own, _)| own.name != variable.name);
    let all: usize = variables.iter().filter(|variable| is_listed(variable)).map(|variable| variable.size()).sum();
    if all == 0 || fit.summary.draws == 0 {
        return None;
    }
    let shown = leading_among(variables, room.discrete_rows, is_listed);
    let rows: Vec<_> = shown.iter().map(|&element| likeliest(&fit.aligned_column(element))).collect();
    let mut table = Table::default();
    let heading = if fit.record.has_images() { "in one labelling" } else { "discrete" };
    table.push(heading, Align::Left, shown.iter().map(|&element| fit.caption(element)));
    for rank in 0..rows.iter().map(Vec::len).max().unwrap_or(0).min(VALUES_SHOWN) {
        let cell = |row: &Vec<(i64, f64)>| {
            row.get(rank).map_or(String::new(), |(value, chance)| format!("{value} ({})", decimals(*chance, 2)))
        };
        table.push(if rank == 0 { "likeliest (chance)" } else { "next" }, Align::Right, rows.iter().map(cell));
    }
    table.note =
        room.note_of_cuts(&Vec::from_iter((shown.len() < all).then(|| counted(all - shown.len(), "more row"))));
    Some(table)
}
