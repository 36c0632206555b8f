//! The figures of each explanation, in one labelling.
//!
//! Where the run knew of a symmetry, each draw has been aligned. Where relabellings were sampled as separate modes, the
//! figures are those of one of them.

use super::columns::{Column, Limits, distributions};
use super::record::{ModeRecord, Record};
use super::weights::Weight;
use super::{Explanation, ExplanationParameter, ParameterSummary};

/// `overall` has the figures of all aligned draws. `None` if it had to stop.
pub(super) fn explanations(
    record: &Record,
    weights: &[Weight],
    columns: &[Column],
    overall: &[ParameterSummary],
    limits: Limits,
) -> Option<Vec<Explanation>> {
    let (grouping, mut rows) = (record.grouping(), vec![Vec::new(); record.modes.len()]);
    for chain in record.chains() {
        (0..chain.len()).for_each(|draw| rows[chain.recorded_mode(draw)].push(chain.aligned_values(draw)));
    }
    let (all_draws, order) = (rows.iter().map(Vec::len).sum::<usize>(), Order::new(record));
    let explain = |(members, weight): (&Vec<usize>, &Weight)| {
        let copies =
            || members.iter().copied().filter(|mode| record.modes[*mode].group == record.modes[members[0]].group);
        let key = |mode: &usize| (rows[*mode].is_empty(), order.ranks(&record.modes[*mode]));
        let shown = copies().min_by_key(key).unwrap_or(members[0]);
        let hill = record.modes[shown].hill;
        let is_shown = |mode: &&usize| **mode == shown || hill.is_some() && record.modes[**mode].hill == hill;
        let own: Vec<&[f64]> = members.iter().filter(is_shown).flat_map(|mode| rows[*mode].iter().copied()).collect();
        let rest = members.iter().copied().filter(|mode| *mode != shown);
        let images = |mode: usize| grouping.first_rows[mode]..grouping.first_rows[mode] + record.modes[mode].rows();
        Some(Explanation {
            weight: weight.share,
            weight_mcse: weight.error,
            copies: copies().map(|mode| record.modes[mode].copies).sum(),
            modes: std::iter::once(shown).chain(rest).flat_map(images).collect(),
            starts: members.iter().map(|mode| record.modes[*mode].starts).sum(),
            draws: members.iter().map(|mode| rows[*mode].len()).sum(),
            parameters: match own.len() == all_draws && all_draws > 1 {
                true => overall.iter().map(ExplanationParameter::from).collect(),
                false => distributions(&own, columns, limits)?,
            },
        })
    };
    grouping.explanations.iter().zip(weights).map(explain).collect()
}

impl From<&ParameterSummary> for ExplanationParameter {
    fn from(row: &ParameterSummary) -> Self {
        let ParameterSummary { mean, sd, q5, q50, q95, circular, .. } = *row;
        Self { name: row.name.clone(), mean, sd: (!sd.is_nan()).then_some(sd), q5, q50, q95, circular }
    }
}

/// The values of the parameter that best tells labellings apart. Each explanation is shown in the labelling in which
/// these rise, so that explanations can be compared.
struct Order(std::ops::Range<usize>);

impl Order {
    /// That parameter is taken to be the one whose elements, at the heaviest mode, lie furthest apart for their spread.
    fn new(record: &Record) -> Self {
        let is_copy = |mode: &ModeRecord| mode.group == record.modes[0].group;
        if record.modes.iter().filter(|mode| is_copy(mode)).count() < 2 {
            return Self(0..0);
        }
        let chains = record.chains();
        let own = chains.iter().flat_map(|chain| {
            (0..chain.len()).filter(|draw| chain.recorded_mode(*draw) == 0).map(|draw| chain.values(draw))
        });
        let own: Vec<&[f64]> = own.collect();
        let separation = |element: usize| {
            let peak = record.modes[0].values[element];
            let between =
                record.modes.iter().filter(|mode| is_copy(mode)).map(|mode| (mode.values[element] - peak).abs());
            between.sum::<f64>() / own.iter().map(|row| (row[element] - peak).abs()).sum::<f64>().max(f64::MIN_POSITIVE)
        };
        let (mut start, mut best) = (0, (0.0, 0..0));
        for variable in &record.variables {
            let elements = start..start + variable.size();
            start = elements.end;
            let score = elements.clone().filter(|_| variable.is_parameter).map(separation).fold(0.0, f64::max);
            best = if score > best.0 { (score, elements) } else { best };
        }
        Self(best.1)
    }

    /// The rank of each of the parameter's elements at a mode.
    fn ranks(&self, mode: &ModeRecord) -> Vec<usize> {
        let values = &mode.values[self.0.clone()];
        values.iter().map(|value| values.iter().filter(|other| *other < value).count()).collect()
    }
}
