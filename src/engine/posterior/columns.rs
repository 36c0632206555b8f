//! The figures of each reported number, over some of the draws.

use rayon::prelude::*;

use super::circular::circular;
use super::diagnostics::{Diagnostics, Workspace, mean_and_sd};
use super::record::ChainView;
use super::{ExplanationParameter, ModeMoments, ParameterSummary};
use crate::sampler::Stop;
use crate::target::{Turn, Variable};

/// Draws are stored by rows, so columns are gathered a cache line at a time.
const COLUMNS_AT_ONCE: usize = 8;

/// However wide the draws are, figures come from about this many of them or more.
const FEWEST_READ: usize = 32;

/// One reported number.
pub(super) struct Column {
    pub name: String,
    turn: Option<Turn>,
}

impl Column {
    pub fn all(variables: &[Variable]) -> Vec<Self> {
        let of_variable = |variable| {
            Variable::element_names(variable).enumerate().map(move |(at, name)| Self { name, turn: variable.turn(at) })
        };
        variables.iter().flat_map(of_variable).collect()
    }
}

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
    columns: &[Column],
    limits: Limits,
) -> Option<Vec<ParameterSummary>> {
    let lengths: Vec<usize> = chains.iter().map(ChainView::len).collect();
    let rows: Vec<&[f64]> = chains.iter().flat_map(|chain| (0..chain.len()).map(|draw| row(chain, draw))).collect();
    each_column(&rows, columns.len(), limits, |workspace, index, column| {
        let is_diagnosed = column.len() == rows.len();
        let mut diagnose = |draws: &mut [f64]| {
            if is_diagnosed { workspace.diagnose_chains(draws, &lengths) } else { Diagnostics::of_sample(draws) }
        };
        let circular = columns[index].turn.and_then(|turn| circular(turn, column, &mut diagnose));
        let Diagnostics { mean, sd, mcse, q5, q50, q95, ess_bulk, ess_tail, rhat } = diagnose(column);
        let name = columns[index].name.clone();
        ParameterSummary { name, mean, sd, mcse, q5, q50, q95, ess_bulk, ess_tail, rhat, circular }
    })
}

/// The moments and quantiles of each column over these draws. `None` if it had to stop.
pub(super) fn distributions(rows: &[&[f64]], columns: &[Column], limits: Limits) -> Option<Vec<ExplanationParameter>> {
    each_column(rows, columns.len(), limits, |_, index, column| {
        let Diagnostics { mean, sd, q5, q50, q95, .. } = Diagnostics::of_sample(column);
        let sd = (rows.len() > 1 && !sd.is_nan()).then_some(sd);
        let circular = columns[index].turn.and_then(|turn| circular(turn, column, Diagnostics::of_sample));
        ExplanationParameter { name: columns[index].name.clone(), mean, sd, q5, q50, q95, circular }
    })
}

/// The moments alone.
pub(super) fn moments(rows: &[&[f64]], columns: &[Column], limits: Limits) -> Option<Vec<ModeMoments>> {
    each_column(rows, columns.len(), limits, |_, index, column| {
        let (mean, sd) = mean_and_sd(column);
        let sd = (rows.len() > 1 && sd.is_finite()).then_some(sd);
        let circular = columns[index].turn.and_then(|turn| circular(turn, column, Diagnostics::of_sample));
        ModeMoments { name: columns[index].name.clone(), mean, sd, circular }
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
