//! The modes that a search found: what `jamsc modes` prints, and what `--modes` reads back.

use std::path::{Path, PathBuf};

use jams_engine::posterior::{Warning, WarningCode};
use jams_engine::search::{Findings, Mode};
use jams_engine::target::{Target, Variable};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::files::{cannot, sha256};
use super::json;
use crate::problem::Problem;
use jams_engine::random;

/// The version of a file of modes.
const FORMAT: u32 = 1;

/// The modes of a search, highest first, with what a person wants to know of each.
pub struct FoundModes {
    pub model: String,
    pub seed: u64,
    pub findings: Findings,
    pub finished: bool,
    pub seconds: f64,
    pub warnings: Vec<Warning>,
    /// What the search knew of the model's structure, a clause for each thing.
    pub structure: Vec<String>,
    pub variables: Vec<Variable>,
    pub modes: Vec<FoundMode>,
}

pub struct FoundMode {
    pub mode: Mode,
    /// Its share of the Laplace approximations to the modes' masses.
    pub weight: f64,
    /// The position of the first mode that it is a relabelling of.
    pub group: usize,
    pub location: Vec<(String, f64)>,
}

/// Describes each mode on the declared scale, highest first.
pub fn describe(target: &dyn Target, modes: &[Mode]) -> Vec<FoundMode> {
    let mut modes = modes.to_vec();
    modes.sort_by(|first, second| second.log_density.total_cmp(&first.log_density));
    let heaviest = modes.iter().map(|mode| mode.log_mass).fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = modes.iter().map(|mode| (mode.log_mass - heaviest).exp()).sum();
    let elements = elements(&target.variables());
    let (mut evaluator, mut values) = (target.evaluator(), vec![0.0; elements.len()]);
    let describe = |mode: &Mode| {
        evaluator.report(&mode.point, &mut random::stream(0, "location", 0), &mut values);
        FoundMode {
            mode: mode.clone(),
            weight: (mode.log_mass - heaviest).exp() / total,
            group: modes.iter().take_while(|other| other.group != mode.group).count(),
            location: elements.iter().zip(&values).filter_map(|(name, &value)| Some((name.clone()?, value))).collect(),
        }
    };
    modes.iter().map(describe).collect()
}

/// For each reported value, its name if it belongs to a parameter.
fn elements(variables: &[Variable]) -> Vec<Option<String>> {
    let names =
        variables.iter().map(|variable| variable.element_names().map(|name| variable.is_parameter.then_some(name)));
    names.flatten().collect()
}

impl FoundModes {
    pub fn to_json(&self) -> Value {
        let modes = self.modes.iter().map(|found| {
            json!({
                "log_density": json::number(found.mode.log_density),
                "location": json::location(&found.location),
                "starts": found.mode.starts,
                "laplace_weight": json::number(found.weight),
                "group": found.group + 1,
                "point": json::numbers(&found.mode.point),
            })
        });
        json!({
            "format": FORMAT,
            "model": self.model,
            "seed": self.seed,
            "starts": self.findings.starts,
            "last_new_mode": self.findings.last_new_mode,
            "dropped": self.findings.dropped,
            "ruled_out": self.findings.ruled_out,
            "structure": self.structure,
            "evaluations": self.findings.evaluations,
            "finished": self.finished,
            "modes": modes.collect::<Value>(),
            "warnings": json::warnings(&self.warnings),
        })
    }
}

/// The modes in one or more files.
pub struct GivenModes {
    /// Each unconstrained point, and the starts that reached it.
    pub points: Vec<(Vec<f64>, usize)>,
    /// The codes of the warnings of each search.
    doubts: Vec<Vec<String>>,
}

#[derive(Deserialize)]
struct SearchEntry {
    format: Option<u32>,
    modes: Vec<ModeEntry>,
    #[serde(default)]
    warnings: Vec<WarningEntry>,
}

#[derive(Deserialize)]
struct ModeEntry {
    location: Map<String, Value>,
    point: Option<Vec<f64>>,
    log_density: Option<f64>,
    starts: Option<usize>,
}

#[derive(Deserialize)]
struct WarningEntry {
    code: String,
}

impl GivenModes {
    pub fn read(paths: &[PathBuf], target: &dyn Target) -> Result<Self, Problem> {
        let mut given = Self { points: Vec::new(), doubts: Vec::new() };
        let elements = elements(&target.variables());
        for path in paths {
            for search in read_searches(path)? {
                for mode in &search.modes {
                    let point = mode.point_in(target, &elements).map_err(|fault| {
                        Problem::error(format!("the modes in `{}` are of another model or other data", path.display()))
                            .with_help(format!("{fault}; write the file anew with `jamsc modes --json`"))
                    })?;
                    given.points.push((point, mode.starts.unwrap_or(1)));
                }
                given.doubts.push(search.warnings.into_iter().map(|warning| warning.code).collect());
            }
        }
        if given.points.is_empty() {
            return Err(Problem::error("the `--modes` files hold no modes").with_help("leave `--modes` out, to search"));
        }
        Ok(given)
    }

    /// Whether no search was free of this warning.
    pub fn all_warn(&self, code: WarningCode) -> bool {
        self.doubts.iter().all(|codes| codes.iter().any(|given| given == code.name()))
    }

    pub fn sha256(&self) -> String {
        let coordinates = self.points.iter().flat_map(|(point, _)| point);
        sha256(&coordinates.flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())
    }
}

/// A file holds one search, or several one after another.
fn read_searches(path: &Path) -> Result<Vec<SearchEntry>, Problem> {
    let bytes = std::fs::read(path).map_err(|error| cannot("read", path, &error))?;
    // A byte-order mark overrides UTF-8: PowerShell's `>` writes UTF-16.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    let refuse = |fault: String| {
        Problem::error(format!("`{}` is not a file of modes: {fault}", path.display()))
            .with_help("write one with `jamsc modes MODEL.jams --json > FILE`")
    };
    let searches: Result<Vec<SearchEntry>, _> = serde_json::Deserializer::from_str(&text).into_iter().collect();
    let searches = searches.map_err(|error| refuse(error.to_string()))?;
    match searches.iter().filter_map(|search| search.format).max() {
        _ if searches.is_empty() => Err(refuse("it is empty".to_owned())),
        Some(format) if format > FORMAT => {
            Err(refuse(format!("it has format {format}, and this jamsc reads {FORMAT}")))
        }
        _ => Ok(searches),
    }
}

impl ModeEntry {
    /// The unconstrained point, if the entry fits `target` in names and in height.
    fn point_in(&self, target: &dyn Target, elements: &[Option<String>]) -> Result<Vec<f64>, String> {
        let names = || elements.iter().flatten();
        if let Some(name) = names().find(|&name| !self.location.contains_key(name)) {
            return Err(format!("they have no value for `{name}`"));
        }
        if self.location.len() != names().count() {
            return Err(format!(
                "they have {} values each, and the model has {}",
                self.location.len(),
                names().count()
            ));
        }
        let mut evaluator = target.evaluator();
        let mut point = vec![0.0; target.dimension()];
        match &self.point {
            Some(given) if given.len() == point.len() => point.copy_from_slice(given),
            Some(given) => return Err(format!("they have {} coordinates, not {}", given.len(), point.len())),
            None => {
                let value_of = |name: &Option<String>| self.location[name.as_ref()?].as_f64();
                let values: Vec<f64> = elements.iter().map(|name| value_of(name).unwrap_or(f64::NAN)).collect();
                if !evaluator.locate(&values, &mut point) {
                    return Err("a location lies outside the model's support".to_owned());
                }
            }
        }
        let height = evaluator.log_density(&point);
        match self.log_density {
            _ if !height.is_finite() => Err("the model's density is zero at one of them".to_owned()),
            Some(stated) if (stated - height).abs() > 1e-6 + 1e-9 * height.abs() => {
                Err(format!("the file gives one a log density of {stated}, and the model gives it {height}"))
            }
            _ => Ok(point),
        }
    }
}
