//! What a reader is told of leave-one-out: the estimate, the observations that strain it, and when not to trust it.

use jams_engine::posterior::{Loo, Place};

use crate::analysis::output::numbers::{UNDEFINED, count, counted, decimals, with_error};
use crate::analysis::output::table::{Align, Table};

pub fn estimate(loo: &Loo) -> String {
    let (elpd, observations) = (with_error(loo.elpd, loo.se, -2), counted(loo.observations, "observation"));
    let part = if loo.is_complete() { "" } else { ", which are not all the data" };
    format!("leave-one-out: elpd {elpd} over {observations}{part}; p {}", decimals(loo.p, 1))
}

/// The observations with the highest Pareto k.
pub fn worst(loo: &Loo) -> Table {
    let rows = || loo.worst.iter();
    let mut table = Table::default();
    table.push("worst", Align::Left, rows().map(|worst| worst.place.name.clone()));
    if rows().any(|worst| worst.place.file.is_some()) {
        table.push("file", Align::Left, rows().map(|worst| worst.place.file.clone().unwrap_or(UNDEFINED.to_owned())));
        let row = |place: &Place| place.row.map_or(UNDEFINED.to_owned(), |row| row.to_string());
        table.push("row", Align::Right, rows().map(|worst| row(&worst.place)));
    }
    table.push("Pareto k", Align::Right, rows().map(|worst| decimals(worst.k, 2)));
    table.push("elpd", Align::Right, rows().map(|worst| decimals(worst.elpd, 2)));
    table
}

/// The reasons not to trust the estimate, each with what to try.
pub fn cautions(loo: &Loo) -> Vec<String> {
    let mut cautions = Vec::new();
    if let Some(worst) = loo.worst.first().filter(|_| loo.unreliable > 0) {
        cautions.push(format!(
            "Pareto k is above {} for {} of {}, and highest for {}. The estimate is unsafe, and likely too good. \
             Check those observations, or try a distribution with heavier tails.",
            decimals(loo.k_limit, 2),
            count(loo.unreliable as u64),
            counted(loo.observations, "observation"),
            described(&worst.place)
        ));
    }
    cautions.extend(loo.uncounted.first().map(|term| {
        format!(
            "`{term}` brings in data that cannot be counted as observations. The estimate leaves them out, and may rank \
             models wrongly. Write it with the data alone on the left of `~`, or as a `logpdf`, `logcdf` or `logccdf` of them."
        )
    }));
    cautions.extend(loo.held.first().map(|unknown| {
        format!(
            "`{unknown}` is too entangled to be left out with each observation, and was held at its draws. The estimate \
             is unsafe, and likely too good."
        )
    }));
    cautions.extend(loo.deciding.iter().map(|one| {
        format!(
            "{} decides between explanations: without it, the weight of {} would be about {} and not {}. \
             The estimate is unsafe; fit the model without that observation to be sure.",
            described(&one.place),
            one.explanation
                .map_or("one that now weighs next to nothing".to_owned(), |at| format!("explanation {}", at + 1)),
            decimals(one.weight_without, 2),
            decimals(one.weight, 2)
        )
    }));
    cautions
}

fn described(Place { name, file, row }: &Place) -> String {
    match file.as_ref().zip(*row) {
        Some((file, row)) => format!("`{name}` (row {row} of `{file}`)"),
        None => format!("`{name}`"),
    }
}
