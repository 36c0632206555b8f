//! DrawArrays and observations as plain arrays.

use std::collections::BTreeMap;

use jams_engine::posterior::{ChainView, Record};
use jams_engine::sampler::Transition;
use jams_engine::target::Variable;
use rayon::prelude::*;

use super::predictive::{Summed, units};
use crate::languages::model::Replay;
use crate::problem::Problem;

/// Eight gigabytes of log densities.
const MOST_LOG_DENSITIES: usize = 1 << 30;

/// An array, or one for each draw of each chain.
#[non_exhaustive]
pub struct Array {
    /// Its name, and the shape and labels of one array.
    pub variable: Variable,
    /// Last index fastest.
    pub values: Vec<f64>,
}

/// Chains of one length. Those of a pool are thinned evenly to the shortest.
#[non_exhaustive]
pub struct DrawArrays {
    /// The number of chains, and of draws in each.
    pub extent: (usize, usize),
    /// The model's variables.
    pub variables: Vec<Array>,
    /// What the sampler noted of each draw, under ArviZ's names.
    pub statistics: Vec<Array>,
}

/// The left side of some `~` statements, and how well each draw explains it.
#[non_exhaustive]
pub struct Observed {
    /// The data under their name, as they are even if the left side is `log(y)`. One that mixes data goes by its text.
    pub values: Array,
    /// The log density of each observation at each draw.
    pub log_densities: Array,
}

/// Each kept draw, chain after chain, as its chain and its number in that.
fn kept(record: &Record) -> Vec<(ChainView<'_>, usize)> {
    let chains = record.chains();
    let length = chains.iter().map(ChainView::len).min().unwrap_or(0);
    chains.into_iter().flat_map(|chain| (0..length).map(move |draw| (chain, draw * chain.len() / length))).collect()
}

impl DrawArrays {
    pub(super) fn of(record: &Record, aligned: bool) -> Self {
        let (draws, chains, mut start) = (kept(record), record.chains.len(), 0);
        let table = |variable: &Variable| {
            let range = start..start + variable.size();
            start = range.end;
            let rows =
                draws.iter().map(|(chain, at)| if aligned { chain.aligned_values(*at) } else { chain.values(*at) });
            Array { variable: variable.clone(), values: rows.flat_map(|row| &row[range.clone()]).copied().collect() }
        };
        let variables = record.variables().iter().map(table).collect();
        Self { extent: (chains, draws.len() / chains.max(1)), variables, statistics: statistics(&draws) }
    }
}

fn statistics(draws: &[(ChainView, usize)]) -> Vec<Array> {
    let table = |name: &str, part: &dyn Fn(&ChainView, usize) -> Option<f64>| {
        let values = draws.iter().map(|(chain, draw)| part(chain, *draw)).collect::<Option<_>>()?;
        Some(Array { variable: Variable::output(name, &[]), values })
    };
    let of_trajectory =
        |name, part: fn(Transition) -> f64| table(name, &|chain, draw| chain.transition(draw).map(part));
    let tables = [
        table("lp", &|chain, draw| Some(chain.log_density(draw))),
        table("log_likelihood", &|chain, draw| chain.log_likelihood(draw)),
        table("diverging", &|chain, draw| Some(chain.is_divergent(draw).into())),
        table("mode", &|chain, draw| Some(chain.mode(draw) as f64 + 1.0)),
        table("explanation", &|chain, draw| Some(chain.explanation(draw) as f64 + 1.0)),
        of_trajectory("energy", |made| made.energy),
        of_trajectory("tree_depth", |made| made.tree_depth.into()),
        of_trajectory("n_steps", |made| made.leapfrogs.into()),
        of_trajectory("step_size", |made| made.step_size),
        of_trajectory("acceptance_rate", |made| made.acceptance),
    ];
    tables.into_iter().flatten().collect()
}

/// The observations of one array: each one's place in it if that is known, its statement and its row in that,
/// and its number among all.
#[derive(Default)]
struct Members<'a> {
    array: Option<&'a Variable>,
    members: Vec<Member>,
}

type Member = (Option<usize>, (usize, usize), usize);

/// For each observed array: the left sides of its `~` statements, and the log densities that leave-one-out works from.
pub(super) fn observations(replay: &Replay, record: &Record) -> Result<Vec<Observed>, Problem> {
    let (statements, draws) = (&replay.built.observations, kept(record));
    let mut arrays = BTreeMap::<&str, Members>::new();
    let units = units(replay);
    for (number, unit) in units.iter().enumerate() {
        let (statement, row) = (unit[0].0, unit[0].1 as usize);
        let observation = &statements[statement];
        let (array, position) = replay.element(observation, row).unzip();
        // What is under a name of the data must be those data, and not something that is worked out from them.
        let is_traced = |at| replay.datum(observation, row * observation.width + at).is_some();
        let source = array.or(replay.source(observation)).filter(|_| (0..observation.width).all(is_traced));
        let observed = arrays.entry(source.map_or(&observation.text, |array| &array.name)).or_default();
        observed.array = observed.array.or(source.and(array));
        observed.members.push((position, (statement, row), number));
    }
    let count: usize = arrays.values().map(|observed| observed.members.len()).sum();
    if count.saturating_mul(draws.len()) > MOST_LOG_DENSITIES {
        return Err(Problem::error(format!("{count} log densities for each of {} draws are too many", draws.len()))
            .with_help("do without them; `--loo` cross-validates without holding them"));
    }
    let roots: Vec<_> = statements.iter().map(|observation| observation.log_density).collect();
    let summed = Summed::new(replay, &units, draws.len());
    let tables = |(name, Members { array, mut members }): (&str, Members)| {
        members.sort_unstable();
        let mut values = vec![0.0; members.len() * draws.len()];
        let rows = values.par_chunks_mut(members.len()).zip(&draws);
        rows.for_each_init(
            || (replay.given(), summed.as_ref().map(|summed| (summed, summed.room(), vec![0.0; units.len()]))),
            |(given, summed), (out, (chain, draw))| {
                if let Some((summed, room, all)) = summed {
                    summed.at(chain.values(*draw), 0, room, all);
                    return out.iter_mut().zip(&members).for_each(|(out, &(.., unit))| *out = all[unit]);
                }
                let all = replay.at(&roots, chain.values(*draw), given);
                let pick = |&(_, (statement, row), _): &Member| all[statement][row % all[statement].len()];
                out.iter_mut().zip(&members).for_each(|(out, member)| *out = pick(member));
            },
        );
        let (observed, width) = (left_sides(replay, name, array, &members), statements[members[0].1.0].width);
        let Variable { shape, labels, .. } = &observed.variable;
        let shape = match shape.split_last() {
            _ if observed.values.len() == members.len() => shape.clone(),
            Some((last, rest)) if *last == width => rest.to_vec(),
            _ => vec![members.len()],
        };
        let variable = Variable::output(name, &shape).with_labels(labels.clone());
        Observed { values: observed, log_densities: Array { variable, values } }
    };
    Ok(arrays.into_iter().map(tables).collect())
}

/// In the shape of `array` if each of its elements is observed once, and else in a row.
fn left_sides(replay: &Replay, name: &str, array: Option<&Variable>, members: &[Member]) -> Array {
    let (mut values, mut is_in_order) = (Vec::new(), true);
    for &(position, (statement, row), _) in members {
        let observation = &replay.built.observations[statement];
        is_in_order &= position == Some(values.len());
        let numbers = row * observation.width..(row + 1) * observation.width;
        values.extend(
            numbers.map(|at| replay.datum(observation, at).unwrap_or_else(|| replay.observed(observation, at))),
        );
    }
    let whole = array.filter(|array| is_in_order && array.size() == values.len());
    Array { variable: whole.cloned().unwrap_or_else(|| Variable::output(name, &[values.len()])), values }
}
