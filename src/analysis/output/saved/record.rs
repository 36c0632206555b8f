//! The results of a run, as a record stores them. The working twin of each type explains its fields.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::envelope::Unreadable;
use super::loo::Loo;
use super::manifest::{Manifest, Seconds, Settings};
use super::twins::{each, twin_enums, twin_structs};
use jams_engine::{posterior, sampler, search, target};

/// All of a record file but the values of the draws.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contents {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub record: Record,
    #[serde(default)]
    pub loo: Option<Loo>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Record {
    settings: Settings,
    seeds: Vec<u64>,
    variables: Vec<Variable>,
    is_finished: bool,
    #[serde(default)]
    is_mixture: bool,
    modes: Vec<Mode>,
    pub chains: Vec<Chain>,
    search: Search,
    search_warnings: Vec<Warning>,
    evaluations: Evaluations,
    burn_in: u64,
}

impl From<&posterior::Record> for Record {
    fn from(record: &posterior::Record) -> Self {
        Self {
            settings: record.settings.clone().into(),
            seeds: record.seeds.clone(),
            variables: each(record.variables.clone()),
            is_finished: record.is_finished,
            is_mixture: record.is_mixture,
            modes: each(record.modes.clone()),
            chains: each(&record.chains),
            search: record.search.clone().into(),
            search_warnings: each(record.search_warnings.clone()),
            evaluations: record.evaluations.into(),
            burn_in: record.burn_in,
        }
    }
}

impl Record {
    /// The number of values in a draw.
    pub fn width(&self) -> usize {
        self.variables.iter().map(|variable| variable.shape.iter().product::<usize>()).sum()
    }

    /// The working record, given the values of each chain's draws.
    pub fn with_values(self, values: Vec<Vec<f64>>) -> Result<posterior::Record, Unreadable> {
        let width = self.width();
        let chains = self.chains.into_iter().zip(values).map(|(chain, values)| chain.with_values(width, values));
        Ok(posterior::Record {
            settings: self.settings.into(),
            seeds: self.seeds,
            variables: each(self.variables),
            is_finished: self.is_finished,
            is_mixture: self.is_mixture,
            modes: each(self.modes),
            chains: chains.collect::<Result<_, _>>()?,
            search: self.search.into(),
            search_warnings: each(self.search_warnings),
            evaluations: self.evaluations.into(),
            burn_in: self.burn_in,
            known: posterior::Known::default(),
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Chain {
    #[serde(default)]
    pub draws: Draws,
    tally: Tally,
    labels: Vec<usize>,
    #[serde(default)]
    run: usize,
}

impl From<&posterior::ChainRecord> for Chain {
    fn from(chain: &posterior::ChainRecord) -> Self {
        Self {
            draws: (&*chain.draws).into(),
            tally: (&chain.tally).into(),
            labels: chain.labels.clone(),
            run: chain.run,
        }
    }
}

impl Chain {
    fn with_values(self, width: usize, values: Vec<f64>) -> Result<posterior::ChainRecord, Unreadable> {
        let draws = Arc::new(self.draws.with_values(width, values)?);
        Ok(posterior::ChainRecord { draws, tally: self.tally.into(), labels: self.labels, run: self.run })
    }
}

/// What is kept of each draw beside its values is stored by columns, so that its name is not repeated.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draws {
    pub stride: usize,
    pub limit: usize,
    pub log_density: Vec<f64>,
    pub mode: Vec<usize>,
    pub is_divergent: Vec<bool>,
    #[serde(default)]
    image: Vec<usize>,
    /// Energy, tree depth, leapfrogs, step size and acceptance; empty unless the chain moved by trajectories.
    #[serde(default)]
    transition: Vec<(f64, u32, u32, f64, f64)>,
    /// Whether a second table of values, in one labelling, follows the first.
    #[serde(default)]
    is_aligned_too: bool,
    /// Empty unless the run was of a likelihood on the cube.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    log_likelihood: Vec<f64>,
    /// What release 0.1 kept for its evidence. The masses of the modes say all that these did.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ratio: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<(usize, f64)>,
}

impl From<&sampler::Draws> for Draws {
    fn from(draws: &sampler::Draws) -> Self {
        let marks = || draws.marks.iter();
        Self {
            stride: draws.stride,
            limit: draws.limit,
            log_density: marks().map(|mark| mark.log_density).collect(),
            log_likelihood: marks().filter_map(|mark| mark.log_likelihood).collect(),
            mode: marks().map(|mark| mark.mode).collect(),
            is_divergent: marks().map(|mark| mark.is_divergent).collect(),
            image: marks().map(|mark| mark.image).collect(),
            transition: marks()
                .filter_map(|mark| mark.transition)
                .map(|made| (made.energy, made.tree_depth, made.leapfrogs, made.step_size, made.acceptance))
                .collect(),
            is_aligned_too: draws.aligned.is_some(),
            ..Self::default()
        }
    }
}

impl Draws {
    /// The rows of values that go with it.
    pub fn count(&self) -> usize {
        self.log_density.len() * if self.is_aligned_too { 2 } else { 1 }
    }

    fn with_values(self, width: usize, mut values: Vec<f64>) -> Result<sampler::Draws, Unreadable> {
        let mark = |draw: usize| {
            Some(sampler::Mark {
                log_density: self.log_density[draw],
                log_likelihood: self.log_likelihood.get(draw).copied(),
                mode: *self.mode.get(draw)?,
                is_divergent: *self.is_divergent.get(draw)?,
                image: self.image.get(draw).copied().unwrap_or(0),
                transition: self.transition.get(draw).map(|&(energy, tree_depth, leapfrogs, step_size, acceptance)| {
                    sampler::Transition { energy, tree_depth, leapfrogs, step_size, acceptance }
                }),
            })
        };
        let marks = (0..self.log_density.len()).map(mark).collect::<Option<Vec<_>>>();
        let marks = marks.filter(|_| values.len() == self.count() * width).ok_or(Unreadable::Damaged)?;
        let aligned = self.is_aligned_too.then(|| values.split_off(marks.len() * width));
        Ok(sampler::Draws { width, stride: self.stride, limit: self.limit, values, aligned, marks })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tally {
    iterations: usize,
    trajectories: Vec<u64>,
    divergences: Vec<u64>,
    entries: Vec<u64>,
    #[serde(default)]
    max_depth_hits: u64,
    jumps: Vec<((usize, usize), (u64, u64))>,
    batch_length: usize,
    times: Vec<f64>,
}

impl From<&sampler::Tally> for Tally {
    fn from(tally: &sampler::Tally) -> Self {
        let mut jumps: Vec<_> = tally.jumps.iter().map(|(&modes, &counts)| (modes, counts)).collect();
        jumps.sort_unstable();
        Self {
            iterations: tally.iterations,
            trajectories: tally.trajectories.clone(),
            divergences: tally.divergences.clone(),
            entries: tally.entries.clone(),
            max_depth_hits: tally.max_depth_hits,
            jumps,
            batch_length: tally.batch_length,
            times: tally.times.clone(),
        }
    }
}

impl From<Tally> for sampler::Tally {
    fn from(tally: Tally) -> Self {
        let Tally { iterations, trajectories, divergences, entries, max_depth_hits, jumps, batch_length, times } =
            tally;
        Self {
            iterations,
            trajectories,
            divergences,
            entries,
            max_depth_hits,
            jumps: jumps.into_iter().collect(),
            batch_length,
            times,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Variable {
    name: String,
    shape: Vec<usize>,
    is_parameter: bool,
    #[serde(default)]
    is_discrete: bool,
    #[serde(default)]
    labels: Vec<Option<Vec<String>>>,
    /// The start and the length of each element's circle.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    turns: Vec<Option<(f64, f64)>>,
}

impl From<target::Variable> for Variable {
    fn from(variable: target::Variable) -> Self {
        let target::Variable { name, shape, is_parameter, is_discrete, labels, turns, .. } = variable;
        let turns = turns.into_iter().map(|turn| turn.map(|turn| (turn.start(), turn.length()))).collect();
        Self { name, shape, is_parameter, is_discrete, labels, turns }
    }
}

impl From<Variable> for target::Variable {
    fn from(Variable { name, shape, is_parameter, is_discrete, labels, turns }: Variable) -> Self {
        let mut variable = Self::output(name, &shape);
        (variable.is_parameter, variable.is_discrete, variable.labels) = (is_parameter, is_discrete, labels);
        variable.turns =
            turns.into_iter().map(|turn| turn.and_then(|(start, length)| target::Turn::new(start, length))).collect();
        variable
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mode {
    point: Vec<f64>,
    variances: Vec<f64>,
    kind: ModeKind,
    log_density: f64,
    values: Vec<f64>,
    starts: usize,
    group: usize,
    #[serde(default)]
    hill: Option<usize>,
    #[serde(default = "one")]
    copies: f64,
    #[serde(default)]
    other_images: Vec<(f64, Vec<f64>)>,
    mass: Mass,
}

fn one() -> f64 {
    1.0
}

twin_structs!(
    Mode = posterior::ModeRecord {
        point,
        variances,
        kind,
        log_density,
        values,
        starts,
        group,
        hill,
        copies,
        other_images,
        mass
    }
);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mass {
    log: f64,
    error: Option<f64>,
}

twin_structs!(Mass = posterior::Mass { log, error });

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Search {
    starts: usize,
    last_new_mode: usize,
    history: Vec<(usize, usize)>,
    dropped: usize,
    #[serde(default)]
    ruled_out: Vec<String>,
}

twin_structs!(Search = posterior::SearchSummary { starts, last_new_mode, history, dropped, ruled_out } over Self::default());

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Warning {
    code: WarningCode,
    message: String,
}

twin_structs!(Warning = posterior::Warning { code, message } over Self::new(posterior::WarningCode::NotMixed, ""));

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Evaluations {
    search: u64,
    warmup: u64,
    sampling: u64,
    total: u64,
}

twin_structs!(Evaluations = posterior::Evaluations { search, warmup, sampling, total } over Self::default());

twin_enums!(ModeKind = search::ModeKind { Smooth = Smooth, Kink = Kink, Ridge = Ridge, StandIn = Peakless });
twin_enums!(WarningCode = posterior::WarningCode { NotMixed = NotMixed, Divergences = Divergences, SearchIncomplete = SearchIncomplete, TooManyModes = TooManyModes, Improper = Improper, NoMode = NoMode, PoorJumps = PoorJumps, LabelSwitching = LabelSwitching, Numerical = Numerical, MaxDepth = MaxDepth, Collapsed = Collapsed });
