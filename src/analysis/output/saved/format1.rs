//! What jamsc 0.1 wrote. **Frozen:** it has no names, so the order of these fields and variants is the format.
//!
//! The present format keeps all of these names, and that is how a value is raised to it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::envelope::{Unreadable, read_unnamed, take_named, write_named};
use super::{manifest, record};

/// All of a record file, with each chain's values apart.
pub fn read_record(content: &[u8]) -> Result<(record::Contents, Vec<Vec<f64>>), Unreadable> {
    let old: Contents = read_unnamed(content)?;
    let mut contents: record::Contents = raise(&old)?;
    let mut values = Vec::new();
    for (chain, Chain { draws, .. }) in contents.record.chains.iter_mut().zip(old.record.chains) {
        let marks = draws.marks.iter();
        chain.draws.stride = draws.stride;
        chain.draws.limit = draws.limit;
        chain.draws.probes = draws.probes;
        chain.draws.log_density = marks.clone().map(|mark| mark.log_density).collect();
        chain.draws.mode = marks.clone().map(|mark| mark.mode).collect();
        chain.draws.is_divergent = marks.clone().map(|mark| mark.is_divergent).collect();
        chain.draws.ratio = marks.map(|mark| mark.ratio).collect();
        values.push(draws.values);
    }
    Ok((contents, values))
}

/// The manifest at the front of a checkpoint. The working state behind it is of no use to another release.
pub fn read_checkpoint(content: &[u8]) -> Result<manifest::Manifest, Unreadable> {
    raise(&postcard::from_bytes::<Manifest>(content).map_err(|_| Unreadable::Damaged)?)
}

fn raise<T: DeserializeOwned>(old: &impl Serialize) -> Result<T, Unreadable> {
    let mut named = Vec::new();
    write_named(old, &mut named).map_err(|_| Unreadable::Damaged)?;
    take_named(&mut &named[..])
}

#[derive(Serialize, Deserialize)]
struct Contents {
    manifest: Manifest,
    seconds: Seconds,
    record: Record,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    jamsc_version: String,
    model: String,
    model_text: String,
    data_sha256: String,
    data_files: Vec<String>,
    set: Vec<(String, String)>,
    modes_sha256: Option<String>,
    flat_priors: Vec<String>,
    settings: Settings,
}

#[derive(Serialize, Deserialize)]
struct Seconds {
    compile: f64,
    search: f64,
    warmup: f64,
    sampling: f64,
    total: f64,
}

#[derive(Serialize, Deserialize)]
struct Settings {
    seed: u64,
    chains: usize,
    iterations: Option<usize>,
    ess: f64,
    sampler: Sampler,
    temperatures: usize,
    jumps: Jumps,
    local: Local,
    adaptation: Adaptation,
    keep_searching: bool,
    plain: bool,
    search: SearchSettings,
    jump_probability: f64,
    scaling_decay: f64,
    ridge: f64,
    weight_floor: f64,
    scaling_draws: Option<usize>,
    update_every: usize,
    target_acceptance: f64,
    walk_scale: f64,
    q_degrees: f64,
    proposal_degrees: f64,
    first_round: usize,
    inhomogeneity: f64,
    air_growth: f64,
    air_jitter: f64,
    jump_region: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct SearchSettings {
    starts: Option<usize>,
    plain: bool,
    merge_distance: f64,
    max_modes: usize,
}

#[derive(Serialize, Deserialize)]
struct Record {
    settings: Settings,
    seeds: Vec<u64>,
    variables: Vec<Variable>,
    is_finished: bool,
    modes: Vec<Mode>,
    chains: Vec<Chain>,
    search: Search,
    search_warnings: Vec<Warning>,
    evaluations: Evaluations,
    burn_in: u64,
}

#[derive(Serialize, Deserialize)]
struct Variable {
    name: String,
    shape: Vec<usize>,
    is_parameter: bool,
}

#[derive(Serialize, Deserialize)]
struct Mode {
    point: Vec<f64>,
    variances: Vec<f64>,
    kind: ModeKind,
    log_density: f64,
    values: Vec<f64>,
    starts: usize,
    group: usize,
    mass: Mass,
}

#[derive(Serialize, Deserialize)]
struct Mass {
    log: f64,
    error: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct Chain {
    #[serde(skip_serializing)]
    draws: Draws,
    tally: Tally,
    labels: Vec<usize>,
}

#[derive(Deserialize)]
struct Draws {
    _width: usize,
    stride: usize,
    limit: usize,
    values: Vec<f64>,
    marks: Vec<Mark>,
    probes: Vec<(usize, f64)>,
}

#[derive(Deserialize)]
struct Mark {
    log_density: f64,
    mode: usize,
    is_divergent: bool,
    ratio: f64,
}

#[derive(Serialize, Deserialize)]
struct Tally {
    iterations: usize,
    trajectories: Vec<u64>,
    divergences: Vec<u64>,
    entries: Vec<u64>,
    jumps: Vec<((usize, usize), (u64, u64))>,
    batch_length: usize,
    times: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Search {
    starts: usize,
    last_new_mode: usize,
    history: Vec<(usize, usize)>,
    dropped: usize,
}

#[derive(Serialize, Deserialize)]
struct Warning {
    code: WarningCode,
    message: String,
}

#[derive(Serialize, Deserialize)]
struct Evaluations {
    search: u64,
    warmup: u64,
    sampling: u64,
    total: u64,
}

#[derive(Serialize, Deserialize)]
enum Sampler {
    Jams,
    Tempering,
}

#[derive(Serialize, Deserialize)]
enum Jumps {
    Auto,
    Deterministic,
    Gaussian,
    T,
}

#[derive(Serialize, Deserialize)]
enum Local {
    Nuts,
    Gaussian,
    T,
}

#[derive(Serialize, Deserialize)]
enum Adaptation {
    Frozen,
    Continual,
    Air,
}

#[derive(Serialize, Deserialize)]
enum ModeKind {
    Smooth,
    Kink,
    Ridge,
    StandIn,
}

#[derive(Serialize, Deserialize)]
enum WarningCode {
    NotMixed,
    Divergences,
    SearchIncomplete,
    TooManyModes,
    Improper,
    NoMode,
    PoorJumps,
    LabelSwitching,
}
