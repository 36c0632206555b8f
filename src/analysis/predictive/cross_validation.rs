//! Leave-one-out cross-validation from the draws of one fit.
//!
//! Each observation needs its log density at every draw, and no other's. So they are taken a block at a time, and the
//! table of draws times observations is never held.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use jams_engine::math::statistics::{mean_and_variance, softmax};
use jams_engine::posterior::{
    Deciding, LighterMode, Loo, Place, Record, Smoother, Strain, Summary, k_limit, total_with_error,
};
use jams_engine::sampler::Stop;
use rayon::prelude::*;

use super::summed::Summed;
use super::units::{At, Unit, units};
use crate::graph::NodeId;
use crate::languages::model::{Replay, RowValues, Rows};
use crate::problem::Problem;

/// A block holds about this many log densities, which stay in a core's cache.
const BLOCK_VALUES: usize = 1 << 17;
/// What all blocks of a statement need of each draw is kept, if that is no more than this many numbers in all.
const SHARED_VALUES: usize = 1 << 20;
/// Otherwise each block works it out again, and so blocks are this much longer.
const UNSHARED_FACTOR: usize = 16;
/// Where discrete unknowns are summed out, all rows are evaluated at once, and so a block holds this many.
const SUMMED_VALUES: usize = 1 << 24;
/// With fewer draws, the tail is too short to be fitted.
const FEWEST_DRAWS: usize = 25;
/// How many observations of each sort are named.
const NAMED: usize = 3;
/// An observation decides between explanations if one of them would gain this much weight without it.
const DECIDING_GAIN: f64 = 0.25;

/// The bound on how far an observation has pulled an unsampled mode, as a share of the observation's surprise: what a leverage of a third would give.
const MOST_PULL: f64 = 0.5;

/// The points at which each observation is weighed.
struct Points<'a> {
    /// The draws, and then the points of each unsampled mode.
    values: Vec<&'a [f64]>,
    /// That of each draw.
    explanations: Vec<usize>,
    draws: usize,
    unsampled: Vec<Unsampled>,
    weights: Vec<f64>,
    relative_efficiency: f64,
}

/// A mode that the draws do not speak for.
struct Unsampled {
    explanation: usize,
    log_share: f64,
    /// Its places among the points: the maximum, and any draws around it.
    points: std::ops::Range<usize>,
}

impl Unsampled {
    /// Its mass without an observation, over that of the sampled modes without it.
    ///
    /// That needs the mean of 1 / p(y), which is above its value at the maximum since y has pulled the maximum its way.
    /// The mean is taken as a lognormal's, within a bound, as the draws come from a normal that may fit badly.
    fn share_without(&self, log_densities: &[f64], elpd: f64) -> f64 {
        let (peak, around) = (log_densities[self.points.start], &log_densities[self.points.start + 1..self.points.end]);
        let (mean, variance) = if around.is_empty() { (peak, 0.0) } else { mean_and_variance(around) };
        let surprise = elpd - peak;
        let pull = (peak - mean + variance / 2.0).min(MOST_PULL * surprise).max(0.0);
        (self.log_share + surprise + pull).min(700.0).exp()
    }
}

/// What some observations add up to. Each is given by its statement and its row in that.
#[derive(Default)]
struct Findings {
    lpd: f64,
    unreliable: usize,
    /// With its k and its elpd.
    worst: Vec<(f64, f64, At)>,
    /// With the gain, and the explanation that gains.
    deciding: Vec<(f64, usize, At)>,
}

/// Gives nothing if it had to stop.
pub fn cross_validate(
    replay: &Replay,
    (record, summary): (&Record, &Summary),
    lighter_modes: &[LighterMode],
    stop: Stop,
) -> Result<Option<Loo>, Problem> {
    let (observations, units) = (&replay.built.observations, units(replay));
    require_observations(replay, units.len(), summary.draws)?;
    let (points, mut pointwise) = (Points::new(record, summary, lighter_modes), vec![0.0; units.len()]);
    let summed = Summed::new(replay, &units, points.draws);
    let found = match &summed {
        Some(summed) => of_summed(summed, &units, &points, &mut pointwise, stop),
        None => of_statements(replay, &units, &points, &mut pointwise, stop),
    };
    let Some(findings) = found.map(|found| found.into_iter().fold(Findings::default(), Findings::with)) else {
        return Ok(None);
    };
    let place = |(statement, row): At| {
        let (name, origin) = replay.place(&observations[statement], row as usize);
        let (file, row) = origin.unzip();
        Place { name, file, row }
    };
    let deciding = findings.deciding.iter().map(|&(gain, explanation, at)| {
        let weight = points.weights[explanation];
        let explanation = Some(explanation).filter(|&explanation| explanation < summary.explanations.len());
        Deciding { place: place(at), explanation, weight, weight_without: weight + gain }
    });
    let total = total_with_error(pointwise.iter().copied());
    let (pointwise, observed_digest) = in_order_of_data(replay, &units, &pointwise);
    Ok(Some(Loo {
        elpd: total.elpd,
        se: total.se,
        p: findings.lpd - total.elpd,
        observations: units.len(),
        uncounted: replay.replayed.uncounted.clone(),
        held: summed.map(|summed| summed.held).unwrap_or_default(),
        unreliable: findings.unreliable,
        k_limit: k_limit(points.draws),
        relative_efficiency: points.relative_efficiency,
        worst: findings.worst.iter().map(|&(k, elpd, at)| Strain { place: place(at), k, elpd }).collect(),
        deciding: deciding.collect(),
        pointwise,
        observed_digest,
    }))
}

fn require_observations(replay: &Replay, count: usize, draws: usize) -> Result<(), Problem> {
    if count == 0 {
        let why = replay.replayed.uncounted.first().map(|term| format!("; `{term}` is none")).unwrap_or_default();
        return Err(Problem::error(format!("`--loo` has no observations to leave out{why}"))
            .with_help("write the likelihood with data on the left of `~`"));
    }
    if draws < FEWEST_DRAWS {
        return Err(Problem::error(format!("`--loo` needs at least {FEWEST_DRAWS} draws, and there are {draws}"))
            .with_help("let the run go on for longer"));
    }
    Ok(())
}

/// The findings of each block, in order, so that no sum depends on the threads.
fn of_statements(
    replay: &Replay,
    units: &[Unit],
    points: &Points,
    mut elpds: &mut [f64],
    stop: Stop,
) -> Option<Vec<Findings>> {
    let mut findings = Vec::new();
    for own in units.chunk_by(|one, other| one[0].0 == other[0].0) {
        let rows: Vec<u32> = own.iter().map(|unit| unit[0].1).collect();
        findings.extend(of_statement(replay, (own[0][0].0, &rows), points, elpds.split_off_mut(..rows.len())?, stop)?);
    }
    Some(findings)
}

fn of_summed(summed: &Summed, units: &[Unit], points: &Points, elpds: &mut [f64], stop: Stop) -> Option<Vec<Findings>> {
    let (length, mut findings) = ((SUMMED_VALUES / points.values.len()).max(1), Vec::new());
    for (block, (units, elpds)) in units.chunks(length).zip(elpds.chunks_mut(length)).enumerate() {
        let mut table = vec![0.0; points.values.len() * units.len()];
        let at_draws = table.par_chunks_mut(units.len()).zip(&points.values);
        at_draws.try_for_each_init(
            || summed.room(),
            |room, (out, draw)| (!stop()).then(|| summed.at(draw, block * length, room, out)),
        )?;
        let one = |smoother: &mut Smoother, (unit, elpd): (usize, &mut f64)| {
            let (log_densities, mut found): (Vec<f64>, _) =
                (table[unit..].iter().step_by(units.len()).copied().collect(), Findings::default());
            *elpd = found.add(units[unit][0], &log_densities, points, smoother);
            found
        };
        let smoother = || Smoother::new(points.draws, points.relative_efficiency).with_clusters(summed.reads_discrete);
        findings.par_extend(elpds.par_iter_mut().enumerate().map_init(smoother, one));
    }
    Some(findings)
}

fn of_statement(
    replay: &Replay,
    (statement, rows): (usize, &[u32]),
    points: &Points,
    elpds: &mut [f64],
    stop: Stop,
) -> Option<Vec<Findings>> {
    let roots = [replay.built.observations[statement].log_density];
    let wholes = Rows::new(&replay.arena, &roots, &[0], None).wholes;
    let whole_len: usize = wholes.iter().map(|&node| replay.arena[node].len + size_of::<Vec<f64>>()).sum();
    let shared = (whole_len * points.values.len() <= SHARED_VALUES).then(|| shared_values(replay, &wholes, points));
    let length = (BLOCK_VALUES * if shared.is_some() { 1 } else { UNSHARED_FACTOR } / points.values.len()).max(1);
    let block = |(given, table): &mut (Vec<f64>, Vec<f64>), (rows, elpds): (&[u32], &mut [f64])| {
        let (plan, mut values, width) =
            (Rows::new(&replay.arena, &roots, rows, None), RowValues::default(), points.values.len());
        table.resize(rows.len() * width, 0.0);
        for (point, draw) in points.values.iter().enumerate() {
            match &shared {
                Some(shared) => plan.evaluate(&shared[point], &mut values),
                None if stop() => return None,
                None => plan.evaluate(&replay.at(&wholes, draw, given), &mut values),
            }
            (0..rows.len()).for_each(|row| table[row * width + point] = plan.get(&values, 0, row));
        }
        let (mut smoother, mut findings) =
            (Smoother::new(points.draws, points.relative_efficiency), Findings::default());
        for ((&row, elpd), log_densities) in rows.iter().zip(elpds).zip(table.chunks(width)) {
            *elpd = findings.add((statement, row), log_densities, points, &mut smoother);
        }
        (!stop()).then(|| Findings::default().with(findings))
    };
    rows.par_chunks(length).zip(elpds.par_chunks_mut(length)).map_init(|| (replay.given(), Vec::new()), block).collect()
}

fn shared_values(replay: &Replay, wholes: &[NodeId], points: &Points) -> Vec<Vec<Arc<Vec<f64>>>> {
    points.values.par_iter().map_init(|| replay.given(), |given, draw| replay.at(wholes, draw, given)).collect()
}

/// Two models may share the rows out among their statements in different ways, and must still be paired row by row.
/// Also gives a digest of the observed values in that order.
fn in_order_of_data(replay: &Replay, units: &[Unit], pointwise: &[f64]) -> (Vec<f64>, u64) {
    let observations = &replay.built.observations;
    let first_number = |unit: usize| {
        let (statement, row) = units[unit][0];
        (&observations[statement], row as usize * observations[statement].width)
    };
    let mut order: Vec<usize> = (0..units.len()).collect();
    if observations.len() > 1 {
        order.sort_by_cached_key(|&unit| {
            let (observation, at) = first_number(unit);
            (replay.source(observation).map(|data| &data.name), replay.position(observation, at))
        });
    }
    // In single precision, since `y / 10` and `0.1 * y` differ by rounding.
    let value = |(observation, at)| (replay.observed(observation, at) as f32).to_bits();
    let (pointwise, values): (_, Vec<u32>) =
        order.iter().map(|&unit| (pointwise[unit], value(first_number(unit)))).unzip();
    let mut digest = DefaultHasher::new();
    values.hash(&mut digest);
    (pointwise, digest.finish())
}

impl<'a> Points<'a> {
    fn new(record: &'a Record, summary: &Summary, lighter_modes: &'a [LighterMode]) -> Self {
        let chains = record.chains();
        let draws = chains
            .iter()
            .flat_map(|chain| (0..chain.len()).map(move |draw| (chain.values(draw), chain.explanation(draw))));
        let (mut values, explanations): (Vec<_>, Vec<_>) = draws.unzip();
        let (draws, mut unsampled) = (values.len(), Vec::new());
        let shares = softmax(record.modes.iter().map(|mode| mode.mass.log));
        for (index, (mode, share)) in record.modes.iter().zip(shares).enumerate() {
            let explanation = record.explanation_of(index);
            if summary.explanations[explanation].draws == 0 && lighter_modes.is_empty() {
                unsampled.push(Unsampled {
                    explanation,
                    log_share: share.ln(),
                    points: values.len()..values.len() + 1,
                });
                values.push(&mode.values);
            }
        }
        // As ArviZ has it: the mean over all that is reported of the effective sample size for a mean.
        let sizes =
            summary.parameters.iter().map(|row| row.mcse.map_or(1.0, |mcse| (row.sd / mcse).powi(2) / draws as f64));
        let efficiency = sizes.sum::<f64>() / summary.parameters.len() as f64;
        let relative_efficiency = if chains.len() > 1 && efficiency.is_normal() { efficiency } else { 1.0 };
        let mut weights: Vec<f64> = summary.explanations.iter().map(|explanation| explanation.weight).collect();
        for mode in lighter_modes {
            let points = values.len()..values.len() + mode.values.len();
            unsampled.push(Unsampled { explanation: weights.len(), log_share: mode.log_share, points });
            values.extend(mode.values.iter().map(Vec::as_slice));
            weights.push(0.0);
        }
        Self { values, explanations, draws, unsampled, weights, relative_efficiency }
    }

    /// The explanation that would gain the most weight without an observation, and its gain. Leaving it out divides the
    /// mass of each by its density there.
    fn greatest_gain(&self, draw_weights: &[f64], log_densities: &[f64], elpd: f64) -> (f64, usize) {
        let (mut masses, total) = (vec![0.0; self.weights.len()], draw_weights.iter().sum::<f64>());
        draw_weights
            .iter()
            .zip(&self.explanations)
            .for_each(|(weight, &explanation)| masses[explanation] += weight / total);
        self.unsampled.iter().for_each(|mode| masses[mode.explanation] += mode.share_without(log_densities, elpd));
        let total: f64 = masses.iter().sum();
        let gains = masses.iter().zip(&self.weights).map(|(mass, weight)| mass / total - weight).zip(0..);
        gains.fold((0.0, 0), |best, gain| if gain.0 > best.0 { gain } else { best })
    }
}

impl Findings {
    /// Gives the observation's elpd.
    fn add(&mut self, at: At, log_densities: &[f64], points: &Points, smoother: &mut Smoother) -> f64 {
        let left_out = smoother.leave_out(&log_densities[..points.draws]);
        self.lpd += left_out.lpd;
        self.unreliable += usize::from(left_out.k > k_limit(points.draws));
        self.worst.extend((!left_out.k.is_nan()).then_some((left_out.k, left_out.elpd, at)));
        if points.weights.len() > 1 {
            let (gain, explanation) = points.greatest_gain(smoother.weights(), log_densities, left_out.elpd);
            self.deciding.extend((gain > DECIDING_GAIN).then_some((gain, explanation, at)));
        }
        left_out.elpd
    }

    fn with(mut self, other: Self) -> Self {
        self.worst.extend(other.worst);
        self.worst.sort_by(|one, other| other.0.total_cmp(&one.0));
        self.deciding.extend(other.deciding);
        self.deciding.sort_by(|one, other| other.0.total_cmp(&one.0));
        Self {
            lpd: self.lpd + other.lpd,
            unreliable: self.unreliable + other.unreliable,
            worst: self.worst.iter().copied().take(NAMED).collect(),
            deciding: self.deciding.iter().copied().take(NAMED).collect(),
        }
    }
}
