//! What a run was a run of, as records and checkpoints store it. The working twin of each type explains its fields.

use serde::{Deserialize, Serialize};

use super::twins::{twin_enums, twin_structs};
use crate::analysis::output::manifest;
use jams_engine::{sampler, search};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    jamsc_version: String,
    model: String,
    model_text: String,
    data_sha256: String,
    data_files: Vec<String>,
    set: Vec<(String, String)>,
    modes_sha256: Option<String>,
    flat_priors: Vec<String>,
    settings: Settings,
    #[serde(default)]
    mode_files: Vec<String>,
    #[serde(default)]
    is_prior: bool,
    #[serde(default)]
    wants_loo: bool,
    #[serde(default)]
    is_aligned: bool,
    #[serde(default)]
    signature: Vec<Option<f64>>,
}

twin_structs!(
    Manifest = manifest::Manifest {
        jamsc_version,
        model,
        model_text,
        data_sha256,
        data_files,
        set,
        modes_sha256,
        flat_priors,
        settings,
        mode_files,
        is_prior,
        wants_loo,
        is_aligned,
        signature
    }
);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Seconds {
    compile: f64,
    search: f64,
    warmup: f64,
    sampling: f64,
    total: f64,
}

twin_structs!(Seconds = manifest::Seconds { compile, search, warmup, sampling, total });

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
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
    /// A run from before this could be turned off has not turned it off.
    #[serde(default = "yes")]
    structure: bool,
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

fn yes() -> bool {
    true
}

twin_structs!(
    Settings = sampler::Settings {
        seed,
        chains,
        iterations,
        ess,
        sampler,
        temperatures,
        jumps,
        local,
        adaptation,
        keep_searching,
        plain,
        structure,
        search,
        jump_probability,
        scaling_decay,
        ridge,
        weight_floor,
        scaling_draws,
        update_every,
        target_acceptance,
        walk_scale,
        q_degrees,
        proposal_degrees,
        first_round,
        inhomogeneity,
        air_growth,
        air_jitter,
        jump_region
    } over Self::default()
);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SearchSettings {
    starts: Option<usize>,
    plain: bool,
    merge_distance: f64,
    max_modes: usize,
}

twin_structs!(SearchSettings = search::Settings { starts, plain, merge_distance, max_modes } over Self::default());

twin_enums!(Sampler = sampler::Sampler { Jams = Jams, Tempering = Tempering });
twin_enums!(Jumps = sampler::Jumps { Auto = Auto, Deterministic = Deterministic, Gaussian = Gaussian, T = T });
twin_enums!(Local = sampler::Local { Nuts = Nuts, Gaussian = Gaussian, T = T });
twin_enums!(Adaptation = sampler::Adaptation { Frozen = Frozen, Continual = Continual, Air = Air });

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_setting_is_saved() {
        let working = sampler::Settings::paper();
        assert_eq!(
            serde_json::to_value(Settings::from(working.clone())).unwrap(),
            serde_json::to_value(working).unwrap()
        );
    }
}
