//! What a run was a run of, and how long it took.

use jams_engine::sampler::Settings;
use serde_json::{Map, Value, json};

use super::numbers::json_number;
use crate::problem::{Problem, Source};

/// The version of `run.json`.
const FORMAT: u32 = 1;
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// What differs between two runs whose functions do.
pub const FUNCTION: &str = "likelihood or prior";
/// The share by which a function's value may differ on another processor, even in single precision.
const ROUNDING: f64 = 1e-6;
pub const START_AGAIN: &str =
    "the saved files are as they were; to start again, use another folder, or `--force` in place of `--resume`";

/// All that fixes the numbers of a run.
#[derive(Clone)]
pub struct Manifest {
    pub jamsc_version: String,
    /// The path of the model file, as it was given.
    pub model: String,
    pub model_text: String,
    /// A function's values at fixed points, by which it is known again; `None` for one that varies. Empty for a model.
    pub signature: Vec<Option<f64>>,
    /// Of the data files' bytes and the `--set` values. Empty for the run of a function, which has no model.
    pub data_sha256: String,
    /// From `--data`, made absolute.
    pub data_files: Vec<String>,
    /// From `--set`.
    pub set: Vec<(String, String)>,
    /// From `--modes`, made absolute.
    pub mode_files: Vec<String>,
    /// Of the points from `--modes`.
    pub modes_sha256: Option<String>,
    /// The parameters whose priors are not normalised.
    pub flat_priors: Vec<String>,
    /// From `--prior`, `--loo` and `--aligned`.
    pub is_prior: bool,
    pub wants_loo: bool,
    pub is_aligned: bool,
    pub settings: Settings,
}

impl Manifest {
    pub fn source(&self) -> Source {
        Source::new(&self.model, &self.model_text)
    }

    /// What `run.json` holds.
    pub fn to_json(&self) -> Value {
        json!({
            "format": FORMAT,
            "jamsc_version": self.jamsc_version,
            "model": self.model,
            "data_sha256": self.data_sha256,
            "data_files": self.data_files,
            "set": self.set.iter().cloned().collect::<Value>(),
            "mode_files": self.mode_files,
            "modes_sha256": self.modes_sha256,
            "prior": self.is_prior,
            "loo": self.wants_loo,
            "aligned": self.is_aligned,
            "options": self.options(),
        })
    }

    /// The settings in one flat object, named and spelt as the command line has them where it can.
    pub fn options(&self) -> Map<String, Value> {
        let fields = |value| if let Ok(Value::Object(fields)) = value { fields } else { Map::new() };
        let mut options = fields(serde_json::to_value(&self.settings.search));
        options.extend(fields(serde_json::to_value(&self.settings)));
        options.shift_remove("search");
        options.insert("q_degrees".to_owned(), json_number(self.settings.q_degrees));
        let respell = |(name, value): (String, Value)| {
            (name.replace('_', "-"), value.as_str().map(|word| word.to_lowercase().into()).unwrap_or(value))
        };
        options.into_iter().map(respell).collect()
    }

    /// What makes the posterior of `other` a different one, if anything does.
    pub fn other_posterior(&self, other: &Self) -> Option<&'static str> {
        if !self.model_text.lines().eq(other.model_text.lines()) {
            Some("model text")
        } else if !self.signature.iter().copied().zip(other.signature.iter().copied()).all(is_same_value) {
            Some(FUNCTION)
        } else if self.is_prior != other.is_prior {
            Some("use of `--prior`")
        } else {
            (self.data_sha256 != other.data_sha256).then_some("data")
        }
    }

    /// Fails unless going on with this run would give what `wanted` asks for. One that `is_extended` has new targets.
    pub fn require_same_run(&self, wanted: &Self, is_extended: bool) -> Result<(), Problem> {
        let (mut saved_options, wanted_options) = (self.options(), wanted.options());
        saved_options.retain(|name, _| !(is_extended && ["ess", "iterations"].contains(&name.as_str())));
        let spelt =
            |value: &Value| if value.is_null() { "unset".to_owned() } else { value.to_string().replace('"', "") };
        let change = if let Some(part) = self.other_posterior(wanted) {
            return Err(self.changed(part));
        } else if self.modes_sha256 != wanted.modes_sha256 {
            "it did not begin from these `--modes`".to_owned()
        } else if let Some((name, saved)) = saved_options.iter().find(|(name, saved)| wanted_options[*name] != **saved)
        {
            format!("the option `{name}` was {}, and is now {}", spelt(saved), spelt(&wanted_options[name]))
        } else {
            return Ok(());
        };
        Err(self.cannot_resume(&change))
    }

    pub fn changed(&self, part: &str) -> Problem {
        self.cannot_resume(&format!("the {part} has changed since it began"))
    }

    fn cannot_resume(&self, cause: &str) -> Problem {
        Problem::error(format!("cannot resume the run of `{}`: {cause}", self.model)).with_help(START_AGAIN)
    }
}

/// Whether two values of a function agree, as far as they are known.
pub fn is_same_value((one, other): (Option<f64>, Option<f64>)) -> bool {
    let is_close = |(one, other): (f64, f64)| (one - other).abs() <= ROUNDING * (1.0 + one.abs().min(other.abs()));
    one == other || one.zip(other).is_none_or(is_close)
}

/// Time on the clock, added up over all the processes that worked on a run.
#[derive(Clone, Copy, Default)]
pub struct Seconds {
    pub compile: f64,
    pub search: f64,
    pub warmup: f64,
    pub sampling: f64,
    pub total: f64,
}

impl std::ops::Add for Seconds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            compile: self.compile + other.compile,
            search: self.search + other.search,
            warmup: self.warmup + other.warmup,
            sampling: self.sampling + other.sampling,
            total: self.total + other.total,
        }
    }
}
