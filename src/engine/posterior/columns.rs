//! The figures of each reported number, over some of the draws.

use rayon::prelude::*;

use super::diagnostics::{Diagnostics, Workspace, mean_and_sd};
use super::record::ChainView;
use super::{ExplanationParameter, ModeMoments, ParameterSummary};
use crate::sampler::Stop;

/// Draws are stored by rows, so columns are gathered a cache line at a time.
const COLUMNS_AT_ONCE: usize = 8;

/// However wide the draws are, figures come from about this many of them or more.
const FEWEST_READ: usize = 32;

/// How much may be spent on figures.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    pub stop: Stop<'a>,
    /// Only as many columns as hold this many values are read whole. The others get no R-hat or effective sample size,
    /// and their figures come from evenly spaced draws that hold about as many values again.
    pub values: usize,
}

/// The figures of each column over whole chains, of which `row` gives the draws. `None` if it had to stop.
pub(super) fn parameters<'a>(
    chains: &[ChainView<'a>],
    row: impl Fn(&ChainView<'a>, usize) -> &'a [f64],
    names: &[String],
    limits: Limits,
) -> Option<Vec<ParameterSummary>> {
    let lengths: Vec<usize> = chains.iter().map(ChainView::len).collect();
    let rows: Vec<&[f64]> = chains.iter().flat_map(|chain| (0..chain.len()).map(|draw| row(chain, draw))).collect();
    each_column(&rows, names.len(), limits, |workspace, index, column| {
        let is_diagnosed = column.len() == rows.len();
        let found =
            if is_diagnosed { workspace.diagnose_chains(column, &lengths) } else { Diagnostics::of_sample(column) };
        let Diagnostics { mean, sd, mcse, q5, q50, q95, ess_bulk, ess_tail, rhat } = found;
        ParameterSummary { name: names[index].clone(), mean, sd, mcse, q5, q50, q95, ess_bulk, ess_tail, rhat }
    })
}

/// The moments and quantiles of each column over these draws. `None` if it had to stop.
pub(super) fn distributions(rows: &[&[f64]], names: &[String], limits: Limits) -> Option<Vec<ExplanationParameter>> {
    each_column(rows, names.len(), limits, |_, index, column| {
        let Diagnostics { mean, sd, q5, q50, q95, .. } = Diagnostics::of_sample(column);
        let sd = (rows.len() > 1 && !sd.is_nan()).then_some(sd);
        ExplanationParameter { name: names[index].clone(), mean, sd, q5, q50, q95 }
    })
}

/// The moments alone.
pub(super) fn moments(rows: &[&[f64]], names: &[String], limits: Limits) -> Option<Vec<ModeMoments>> {
    each_column(rows, names.len(), limits, |_, index, column| {
        let (mean, sd) = mean_and_sd(column);
        ModeMoments { name: names[index].clone(), mean, sd: (rows.len() > 1 && sd.is_finite()).then_some(sd) }
    })
}

/// With no rows there are no figures.
fn each_column<T: Send>(
    rows: &[&[f64]],
    width: usize,
    limits: Limits,
    figure: impl Fn(&mut Workspace, usize, &mut [f64]) -> T + Sync,
) -> Option<Vec<T>> {
    if rows.is_empty() {
        return Some(Vec::new());
    }
    // A narrow model still gives every thread some columns.
    let at_once = COLUMNS_AT_ONCE.min(width.div_ceil(8)).max(1);
    let stride = rows.len().div_ceil((limits.values / width.max(1)).max(FEWEST_READ));
    let thinned: Vec<&[f64]> = rows.iter().copied().step_by(stride).collect();
    let block = |(workspace, columns): &mut (Workspace, Vec<f64>), first: usize| {
        if (limits.stop)() {
            return None;
        }
        let count = at_once.min(width - first);
        let rows = if first * rows.len() < limits.values { rows } else { &thinned };
        columns.resize(rows.len() * count, 0.0);
        for (row, values) in rows.iter().enumerate() {
            for (column, value) in values[first..][..count].iter().enumerate() {
                columns[column * rows.len() + row] = *value;
            }
        }
        let figures =
            columns.chunks_mut(rows.len()).zip(first..).map(|(column, index)| figure(workspace, index, column));
        Some(figures.collect::<Vec<T>>())
    };
    // Few long jobs, because each new workspace works out the normal scores again.
    let firsts = (0..width).into_par_iter().step_by(at_once);
    let least = firsts.len().div_ceil(rayon::current_num_threads()) / 2 + 1;
    let blocks: Option<Vec<Vec<T>>> = firsts.with_min_len(least).map_init(Default::default, block).collect();
    Some(blocks?.into_iter().flatten().collect())
}
