//! A model and its files in a folder of their own, and what `jamsc` makes of them.

use std::fs;
use std::process::Command;

use jams::{Data, Model, Target};
use serde_json::Value;
use tempfile::TempDir;

pub type Verdict<T = ()> = Result<T, String>;

pub struct Project(TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub output: String,
    pub messages: String,
}

impl Project {
    pub fn new(model: &str) -> Self {
        let project = Self(TempDir::new().unwrap());
        project.write("model.jams", model);
        project
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub fn run(&self, command: &str, options: &[&str]) -> Outcome {
        let mut jamsc = Command::new(env!("CARGO_BIN_EXE_jamsc"));
        jamsc.current_dir(&self.0).env("NO_COLOR", "1").args([command, "model.jams"]).args(options);
        let ended = jamsc.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome { status: ended.status.code(), output: text(ended.stdout), messages: text(ended.stderr) }
    }

    pub fn json(&self, command: &str, options: &[&str]) -> Verdict<Value> {
        let outcome = self.run(command, &[options, &["--json"]].concat());
        serde_json::from_str(&outcome.output).map_err(|_| format!("status {:?}\n{}", outcome.status, outcome.messages))
    }

    /// The result of `jamsc eval`, once both kinds of derivative agree. Its `density` is that of the model as written.
    pub fn evaluate(&self, options: &[&str]) -> Verdict<Value> {
        let mut symbolic = self.json("eval", options)?;
        let density = number(&symbolic["log_density"]) - number(&symbolic["log_jacobian"]);
        if density.is_finite() {
            let dual = self.json("eval", &[options, &["--derivatives", "dual"]].concat())?;
            agree("log density by dual numbers", &dual["log_density"], &symbolic["log_density"])?;
            agree("symbolic gradient against dual numbers", &symbolic["gradient"], &dual["gradient"])?;
        }
        symbolic["density"] = if density.is_finite() { density.into() } else { density.to_string().into() };
        Ok(symbolic)
    }
}

/// Compares the density and its gradient with those of a model that needs no data, at one point.
#[track_caller]
pub fn assert_same_density(model: &Model, by_hand: &str) {
    let other = jams::compile(by_hand, &Data::new()).unwrap_or_else(|error| panic!("{by_hand}\n{error}"));
    assert_eq!(model.dimension(), other.dimension(), "{by_hand}");
    let point: Vec<_> = (0..model.dimension()).map(|at| 0.7 * (2.2 * at as f64).cos()).collect();
    let [got, expected] = [model, &other].map(|model| {
        let mut gradient = vec![0.0; point.len()];
        let density = model.evaluator().log_density_and_gradient(&point, &mut gradient);
        [vec![density], gradient].concat()
    });
    assert!(got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-10), "{by_hand}: {got:?} for {expected:?}");
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap_or(f64::NAN)
}

/// Checks that two numbers, or two arrays of them, are equal to ten digits.
pub fn agree(what: &str, found: &Value, expected: &Value) -> Verdict {
    let is_close = |found: &Value, expected: &Value| {
        let (found, expected) = (number(found), number(expected));
        found == expected || (found - expected).abs() / (1.0 + expected.abs()) <= 1e-10
    };
    let all_close = match (found.as_array(), expected.as_array()) {
        (Some(found), Some(expected)) => {
            found.len() == expected.len()
                && found.iter().zip(expected).all(|(found, expected)| is_close(found, expected))
        }
        _ => is_close(found, expected),
    };
    if all_close { Ok(()) } else { Err(format!("{what}: {found}, but expected {expected}")) }
}

/// Fails with every failure at once, each under its title.
pub fn all_pass(verdicts: impl IntoIterator<Item = (String, Verdict)>) {
    let verdicts: Vec<_> = verdicts.into_iter().collect();
    let report =
        |(title, verdict): &(String, Verdict)| verdict.as_ref().err().map(|why| format!("== {title}\n{why}\n"));
    let failures: Vec<String> = verdicts.iter().filter_map(report).collect();
    assert!(!verdicts.is_empty());
    assert!(failures.is_empty(), "{} of {} failed\n\n{}", failures.len(), verdicts.len(), failures.concat());
}
