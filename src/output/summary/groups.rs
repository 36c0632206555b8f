//! Modes that are relabellings of one another count as one explanation of the data.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};

use crate::output::Fit;
use crate::posterior::diagnostics::Workspace;
use crate::posterior::{ModeSummary, Summary};

pub struct Group {
    /// Positions among the modes. The first stands for them all.
    pub members: Vec<usize>,
    pub weight: f64,
}

/// Gathers modes, each given as the position of its group's first mode and its weight, in the order of those first.
pub fn gather(modes: impl Iterator<Item = (usize, f64)>) -> Vec<Group> {
    let mut groups = BTreeMap::new();
    for (position, (first, weight)) in modes.enumerate() {
        let group = groups.entry(first).or_insert(Group { members: Vec::new(), weight: 0.0 });
        group.members.push(position);
        group.weight += weight;
    }
    groups.into_values().collect()
}

/// The groups of a run, heaviest first.
pub fn of(summary: &Summary) -> Vec<Group> {
    let mut groups = gather(summary.modes.iter().map(|mode| (mode.group, mode.weight)));
    groups.sort_by(|first, second| second.weight.total_cmp(&first.weight));
    if let Some(variable) = labelling_variable(summary, &groups) {
        let key = |&mode: &usize| {
            let mode = &summary.modes[mode];
            let elements = mode.location.iter().filter(|(name, _)| variable_of(name) == variable);
            (mode.draws == 0, elements.map(|(_, value)| *value).collect::<Vec<f64>>())
        };
        // Every row then shows the labelling in which that variable rises, so that rows can be compared.
        for group in &mut groups {
            let first = group.members.iter().enumerate().min_by(|(_, one), (_, other)| compare(key(one), key(other)));
            let position = first.map_or(0, |(position, _)| position);
            group.members.swap(0, position);
        }
    }
    groups
}

/// The parameter that best tells one labelling from another.
fn labelling_variable<'a>(summary: &'a Summary, groups: &[Group]) -> Option<&'a str> {
    let group = groups.iter().find(|group| group.members.len() > 1)?;
    let scores = separation(&group.members.iter().map(|&mode| &summary.modes[mode]).collect::<Vec<_>>());
    let parameters: HashSet<&str> = summary.modes[0].location.iter().map(|(name, _)| variable_of(name)).collect();
    let scored = summary.parameters.iter().map(|row| variable_of(&row.name)).zip(scores);
    scored
        .filter(|(name, _)| parameters.contains(name))
        .max_by(|one, other| one.1.total_cmp(&other.1))
        .map(|(name, _)| name)
}

fn variable_of(element: &str) -> &str {
    element.split_once('[').map_or(element, |(variable, _)| variable)
}

/// Orders labellings by their values, those without draws last. Copies of one value differ by the optimiser's error.
fn compare(one: (bool, Vec<f64>), other: (bool, Vec<f64>)) -> Ordering {
    let tolerance = 1e-3 * extent(one.1.iter().copied());
    let difference = one.1.iter().zip(&other.1).find(|(one, other)| (*one - *other).abs() > tolerance);
    one.0.cmp(&other.0).then(difference.map_or(Ordering::Equal, |(one, other)| one.total_cmp(other)))
}

impl Group {
    /// The standard error of the weight. Members' errors cancel, so for several it comes from the draws.
    pub fn weight_error(&self, fit: &Fit, modes_of_draws: &[usize]) -> Option<f64> {
        let modes = &fit.summary.modes;
        let first = &modes[self.members[0]];
        if self.members.len() == 1 {
            return first.weight_mcse;
        }
        let is_inside: Vec<f64> =
            modes_of_draws.iter().map(|&mode| f64::from(modes[mode].group == first.group)).collect();
        Workspace::default()
            .mcse_of_chains(&is_inside, &fit.record.chains().iter().map(|chain| chain.len()).collect::<Vec<_>>())
    }
}

/// For each number, how far these modes lie apart in it, in units of their own widths.
pub fn separation(modes: &[&ModeSummary]) -> Vec<f64> {
    let modes: Vec<_> = modes.iter().filter(|mode| mode.draws > 1).collect();
    let elements = modes.first().map_or(0, |mode| mode.parameters.len());
    let separation = |element: usize| {
        let means = modes.iter().map(|mode| mode.parameters[element].mean);
        let within: f64 = modes.iter().filter_map(|mode| mode.parameters[element].sd).sum();
        let ratio = extent(means) / (within / modes.len() as f64);
        if ratio.is_nan() { 0.0 } else { ratio }
    };
    (0..elements).map(separation).collect()
}

/// The greatest value less the least.
pub fn extent(values: impl Iterator<Item = f64>) -> f64 {
    let (least, greatest) =
        values.fold((f64::NAN, f64::NAN), |(least, greatest), value| (least.min(value), greatest.max(value)));
    greatest - least
}

/// Positions by falling score. Scores within a factor of two count as equal, so that noise does not pick among likes.
pub fn ranking(scores: &[f64]) -> Vec<usize> {
    let best = scores.iter().copied().filter(|score| score.is_finite()).fold(f64::MIN_POSITIVE, f64::max);
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by_key(|&position| (best / scores[position]).log2() as u32);
    order
}
