//! The tables of modes, parameters and evidences.

use super::Layout;
use super::groups::{self, Group};
use crate::output::histogram::sparkline;
use crate::output::modes_file::FoundModes;
use crate::output::numbers::{UNDEFINED, count, counted, decimals, on_scale, with_error};
use crate::output::table::{Align, Table};
use crate::output::{Fit, Results};
use crate::posterior::{Estimate, ModeSummary, ParameterSummary};
use crate::target::Variable;

/// A mode with less weight than this would read as 0.000, and is left out of a cut table.
const VISIBLE_WEIGHT: f64 = 0.0005;
const SPARKLINE_WIDTH: usize = 12;
/// The columns of the table of parameters that go, in this order, rather than let its lines wrap.
const EXPENDABLE: [&str; 3] = ["tail", "mcse", "50%"];

/// One row for each group of modes, with the means of its first mode; before there are draws, with its location.
pub fn modes(fit: &Fit, layout: &Layout) -> Table {
    let summary = &fit.summary;
    let groups = groups::of(summary);
    let rows = ModeRows::new(&groups, layout, |group| group.weight >= VISIBLE_WEIGHT);
    let modes: Vec<&ModeSummary> = rows.shown.iter().map(|group| &summary.modes[group.members[0]]).collect();
    let labels = fit.modes_of_draws();
    let weight = |group: &Group| with_error(group.weight, group.weight_error(fit, &labels).unwrap_or(f64::NAN), -3);

    let mut table = rows.start();
    table.push("weight", Align::Left, rows.shown.iter().map(weight));
    table.push("starts", Align::Right, rows.starts(|mode| summary.modes[mode].starts));
    if summary.parameters.is_empty() {
        return rows.finish_with_locations(table, &modes.iter().map(|mode| &mode.location[..]).collect::<Vec<_>>());
    }
    let scores = groups::separation(&modes);
    let mut order = if scores.is_empty() { (0..summary.parameters.len()).collect() } else { groups::ranking(&scores) };
    let variables = fit.record.variables().iter();
    let is_output: Vec<bool> = variables.flat_map(|variable| vec![!variable.is_parameter; variable.size()]).collect();
    order.sort_by_key(|&element| is_output[element]);
    rows.finish(table, order, |element| {
        let moments = modes.iter().map(|mode| mode.parameters.get(element));
        // One digit fewer than the table of parameters has, and the same digits down the column.
        let spread = 10.0 * moments.clone().find_map(|moments| moments?.sd.filter(|&sd| sd > 0.0)).unwrap_or(f64::NAN);
        let cells = moments.map(|moments| on_scale(moments.map_or(f64::NAN, |moments| moments.mean), spread));
        (summary.parameters[element].name.clone(), cells.collect())
    })
}

/// The maxima that a search found, highest first.
pub fn found_modes(found: &FoundModes, layout: &Layout) -> Table {
    let groups = groups::gather(found.modes.iter().map(|mode| (mode.group, mode.weight)));
    let rows = ModeRows::new(&groups, layout, |_| true);
    let modes: Vec<_> = rows.shown.iter().map(|group| &found.modes[group.members[0]]).collect();
    let mut table = rows.start();
    table.push("log density", Align::Right, modes.iter().map(|found| decimals(found.mode.log_density, 3)));
    table.push("rough weight", Align::Right, rows.shown.iter().map(|group| decimals(group.weight, 3)));
    table.push("starts", Align::Right, rows.starts(|mode| found.modes[mode].mode.starts));
    rows.finish_with_locations(table, &modes.iter().map(|mode| &mode.location[..]).collect::<Vec<_>>())
}

/// The groups that a table has room for.
struct ModeRows<'a> {
    shown: &'a [Group],
    hidden: &'a [Group],
    layout: &'a Layout,
}

impl<'a> ModeRows<'a> {
    fn new(groups: &'a [Group], layout: &'a Layout, matters: impl Fn(&Group) -> bool) -> Self {
        let wanted = groups.iter().take(layout.mode_rows).take_while(|group| layout.is_uncut() || matters(group));
        let (shown, hidden) = groups.split_at(wanted.count());
        Self { shown, hidden, layout }
    }

    fn start(&self) -> Table {
        let mut table = Table::default();
        table.push("mode", Align::Right, self.shown.iter().map(|group| (group.members[0] + 1).to_string()));
        if self.shown.iter().any(|group| group.members.len() > 1) {
            table.push("copies", Align::Right, self.shown.iter().map(|group| count(group.members.len() as u64)));
        }
        table
    }

    fn starts(&self, starts_of: impl Fn(usize) -> usize) -> impl Iterator<Item = String> {
        self.shown.iter().map(move |group| count(group.members.iter().map(|&mode| starts_of(mode) as u64).sum()))
    }

    fn finish_with_locations(&self, table: Table, locations: &[&[(String, f64)]]) -> Table {
        let elements = locations.first().map_or(0, |location| location.len());
        let values = |element: usize| locations.iter().map(move |location| location[element].1);
        let largest = |element| values(element).fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        let scores: Vec<f64> =
            (0..elements).map(|element| groups::extent(values(element)) / largest(element)).collect();
        self.finish(table, groups::ranking(&scores), |element| {
            (
                locations[0][element].0.clone(),
                values(element).map(|value| on_scale(value, largest(element) / 10.0)).collect(),
            )
        })
    }

    /// Adds the first columns in `order` that fit, as they were declared, and says what is left out.
    fn finish(&self, mut table: Table, order: Vec<usize>, column: impl Fn(usize) -> (String, Vec<String>)) -> Table {
        let mut room = self.layout.width.saturating_sub(table.width());
        let mut chosen = Vec::new();
        for &element in &order {
            let (name, cells) = column(element);
            let mut alone = Table::default();
            alone.push(&name, Align::Right, cells);
            let Some(left) = room.checked_sub(alone.width() + 2) else { break };
            room = left;
            chosen.push((element, alone.columns));
        }
        chosen.sort_by_key(|(element, _)| *element);

        let mut cuts = Vec::new();
        if !self.hidden.is_empty() {
            let modes = self.hidden.iter().map(|group| group.members.len()).sum();
            let weight = self.hidden.iter().map(|group| group.weight).sum::<f64>();
            let weight = if weight < VISIBLE_WEIGHT { "under 0.001".to_owned() } else { decimals(weight, 3) };
            cuts.push(format!("{} of weight {weight} in all", counted(modes, "more mode")));
        }
        if chosen.len() < order.len() {
            cuts.push(counted(order.len() - chosen.len(), "more column"));
        }
        table.note = (!cuts.is_empty()).then(|| format!("... and {}; {}", cuts.join(", and "), self.layout.way_to_all));
        table.columns.extend(chosen.into_iter().flat_map(|(_, columns)| columns));
        table
    }
}

pub fn parameters(fit: &Fit, layout: &Layout, with_histograms: bool) -> Table {
    let all = &fit.summary.parameters;
    let shown = leading_elements(fit.record.variables(), layout.parameter_rows);
    let rows = || shown.iter().map(|&element| &all[element]);
    let mut table = Table::default();
    table.push("parameter", Align::Left, rows().map(|row| row.name.clone()));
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
    for (heading, figure) in figures {
        table.push(heading, Align::Right, rows().map(figure));
    }
    if with_histograms {
        table.push("", Align::Left, shown.iter().map(|&element| sparkline(&fit.column(element), SPARKLINE_WIDTH)));
    }
    for heading in EXPENDABLE {
        if table.width() > layout.width {
            table.columns.retain(|column| column.heading != heading);
        }
    }
    if shown.len() < all.len() {
        let hidden =
            || (0..all.len()).filter(|element| shown.binary_search(element).is_err()).map(|element| &all[element]);
        let least_ess = hidden().filter_map(|row| row.ess_bulk).reduce(f64::min);
        let worst_rhat = hidden().filter_map(|row| row.rhat).fold(f64::NAN, f64::max);
        table.note = Some(format!(
            "... and {} (least ess {}, worst r-hat {}); {}",
            counted(all.len() - shown.len(), "more row"),
            effective_size(least_ess),
            decimals(worst_rhat, 3),
            layout.way_to_all
        ));
    }
    table
}

/// The scale of a row's digits: the standard deviation, unless a heavy tail has blown it up.
fn spread(row: &ParameterSummary) -> f64 {
    if row.q95 > row.q5 { row.sd.min(row.q95 - row.q5) } else { row.sd }
}

fn effective_size(size: Option<f64>) -> String {
    size.map_or(UNDEFINED.to_owned(), |size| count(size as u64))
}

/// At most `limit` positions, in order: the first few elements of every variable, so that a long one hides no other.
pub fn leading_elements(variables: &[Variable], limit: usize) -> Vec<usize> {
    let sizes: Vec<usize> = variables.iter().map(Variable::size).collect();
    let rows = |each: usize| sizes.iter().map(|&size| size.min(each)).sum::<usize>();
    let each = if rows(usize::MAX) <= limit {
        usize::MAX
    } else {
        (2..=limit).take_while(|&each| rows(each) <= limit).last().unwrap_or(1)
    };
    let offsets = sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)));
    offsets.zip(&sizes).flat_map(|(offset, &size)| offset..offset + size.min(each)).take(limit).collect()
}

/// What the table of evidences keeps of a run, so that its draws can go.
pub struct Contender {
    model: String,
    evidence: Option<Estimate>,
    converged: bool,
    has_flat_prior: bool,
    data_sha256: String,
}

impl From<&Results> for Contender {
    fn from(Results { manifest, fit, .. }: &Results) -> Self {
        Self {
            model: manifest.model.clone(),
            evidence: fit.summary.log_evidence,
            converged: fit.summary.converged,
            has_flat_prior: !manifest.flat_priors.is_empty(),
            data_sha256: manifest.data_sha256.clone(),
        }
    }
}

/// Each model's evidence, and its distance from the best of those that can be compared.
pub fn evidences(models: &[Contender]) -> Table {
    let comparable = |model: &Contender| model.evidence.filter(|_| !model.has_flat_prior);
    let best = models.iter().filter_map(comparable).max_by(|first, second| first.estimate.total_cmp(&second.estimate));
    let difference = |model: &Contender| match comparable(model).zip(best) {
        Some((own, best)) if own == best => "best".to_owned(),
        Some((own, best)) => with_error(own.estimate - best.estimate, own.se.hypot(best.se), -3),
        None => UNDEFINED.to_owned(),
    };
    let caveats = |model: &Contender| {
        let caveats = [(!model.converged, "not converged"), (model.has_flat_prior, "flat prior: not comparable")];
        caveats.iter().filter_map(|&(holds, words)| holds.then_some(words)).collect::<Vec<_>>().join("; ")
    };
    let evidence =
        |model: &Contender| model.evidence.map_or(UNDEFINED.to_owned(), |own| with_error(own.estimate, own.se, -3));

    let mut table = Table::default();
    table.push("model", Align::Left, models.iter().map(|model| model.model.clone()));
    table.push("log evidence", Align::Right, models.iter().map(evidence));
    table.push("difference", Align::Right, models.iter().map(difference));
    table.push("", Align::Left, models.iter().map(caveats));
    if models.iter().any(|model| model.data_sha256 != models[0].data_sha256) {
        table.note = Some("These models read different data; evidences compare only for the same observations.".into());
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_variable_hides_no_other() {
        let variables =
            [Variable::parameter("z", &[1000]), Variable::parameter("tau", &[]), Variable::output("y", &[9])];
        assert_eq!(leading_elements(&variables, 7), [0, 1, 2, 1000, 1001, 1002, 1003]);
        assert_eq!(leading_elements(&variables, 2), [0, 1000]);
        assert_eq!(leading_elements(&variables, usize::MAX).len(), 1010);
    }
}
