//! A run's cross-validation, as a record stores it. The working twin of each type explains its fields.

use serde::{Deserialize, Serialize};

use super::twins::{each, twin_structs};
use jams_engine::posterior;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Loo {
    elpd: f64,
    se: f64,
    p: f64,
    observations: usize,
    unreliable: usize,
    k_limit: f64,
    relative_efficiency: f64,
    worst: Vec<Strain>,
    deciding: Vec<Deciding>,
    #[serde(default)]
    uncounted: Vec<String>,
    #[serde(default)]
    held: Vec<String>,
}

impl From<&posterior::Loo> for Loo {
    fn from(loo: &posterior::Loo) -> Self {
        let &posterior::Loo { elpd, se, p, observations, unreliable, k_limit, relative_efficiency, .. } = loo;
        let (worst, deciding) = (each(loo.worst.clone()), each(loo.deciding.clone()));
        let (uncounted, held) = (loo.uncounted.clone(), loo.held.clone());
        Self { elpd, se, p, observations, unreliable, k_limit, relative_efficiency, worst, deciding, uncounted, held }
    }
}

impl From<Loo> for posterior::Loo {
    fn from(
        Loo { elpd, se, p, observations, unreliable, k_limit, relative_efficiency, worst, deciding, uncounted, held }: Loo,
    ) -> Self {
        let (worst, deciding, pointwise) = (each(worst), each(deciding), Vec::new());
        Self {
            elpd,
            se,
            p,
            observations,
            unreliable,
            k_limit,
            relative_efficiency,
            worst,
            deciding,
            uncounted,
            held,
            pointwise,
            observed_digest: 0,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Place {
    name: String,
    file: Option<String>,
    row: Option<usize>,
}

twin_structs!(Place = posterior::Place { name, file, row });

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Strain {
    place: Place,
    k: f64,
    elpd: f64,
}

twin_structs!(Strain = posterior::Strain { place, k, elpd });

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deciding {
    place: Place,
    explanation: Option<usize>,
    weight: f64,
    weight_without: f64,
}

twin_structs!(Deciding = posterior::Deciding { place, explanation, weight, weight_without });
