//! Says where divergent trajectories gather, and gives the advice that fits this model.

use super::record::{ChainView, Record};
use super::{ParameterSummary, Warning, WarningCode};

/// A parameter is named if the divergent draws' mean rank is this many standard errors from the middle.
const CLEAR_SHIFT: f64 = 4.0;

/// Looking at more draws than this of either kind would tell no more.
const ENOUGH: usize = 200;

pub(super) fn warning(record: &Record, rows: &[ParameterSummary], diverged: u64, trajectories: u64) -> Warning {
    let place = gathering_place(record).map(|(element, is_low)| (&rows[element].name, is_low));
    let seen = place.map_or_else(String::new, |(name, is_low)| {
        format!(" They gather where {name} is {}.", if is_low { "small" } else { "large" })
    });
    let advice = if record.is_mixture && place.is_none_or(|(_, is_low)| is_low) {
        "A component may be collapsing onto a few rows, or onto tied values: keep its scale from zero, by its prior or \
         with a floor such as the data's rounding."
    } else if !record.settings.uses_structure() {
        "If the model is hierarchical, write it non-centred, with `via affine(mean, scale)`; otherwise try tighter priors."
    } else {
        "The posterior narrows or bends sharply there: keep the parameters from that extreme with a tighter prior, or \
         choose parameters that the data measure more directly."
    };
    let message = format!(
        "{diverged} of {trajectories} trajectories diverged, so the chains may be missing a narrow part of the \
         posterior.{seen} {advice}"
    );
    Warning { code: WarningCode::Divergences, message }
}

/// The element of a parameter whose ranks most set the divergent draws apart, and whether it is low in them.
fn gathering_place(record: &Record) -> Option<(usize, bool)> {
    let chains = record.chains();
    let sample = |is_divergent: bool| {
        let own = |chain: &ChainView<'_>| {
            (0..chain.len()).filter(|draw| chain.is_divergent(*draw) == is_divergent).collect::<Vec<_>>()
        };
        let rows: Vec<&[f64]> =
            chains.iter().flat_map(|chain| own(chain).into_iter().map(|draw| chain.aligned_values(draw))).collect();
        let stride = rows.len().div_ceil(ENOUGH).max(1);
        rows.into_iter().step_by(stride).collect::<Vec<_>>()
    };
    let (divergent, others) = (sample(true), sample(false));
    let (m, n) = (divergent.len() as f64, others.len() as f64);
    // The statistic of Mann and Whitney, standardised.
    let shift = |element: usize| {
        let mut values: Vec<f64> = others.iter().map(|row| row[element]).collect();
        values.sort_by(f64::total_cmp);
        let rank = |x: f64| 0.5 * (values.partition_point(|v| *v < x) + values.partition_point(|v| *v <= x)) as f64;
        let above: f64 = divergent.iter().map(|row| rank(row[element])).sum();
        (element, (above - 0.5 * m * n) / (m * n * (m + n + 1.0) / 12.0).sqrt())
    };
    let is_parameter =
        record.variables.iter().flat_map(|variable| std::iter::repeat_n(variable.is_parameter, variable.size()));
    let shifts = is_parameter.enumerate().filter(|(_, is_parameter)| *is_parameter).map(|(element, _)| shift(element));
    let clear = shifts.filter(|(_, shift)| shift.abs() > CLEAR_SHIFT);
    clear.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map(|(element, shift)| (element, shift < 0.0))
}
