//! A Stan program and its files in a folder of their own, and what `jamsc` makes of them.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Program(TempDir);

impl Program {
    pub fn new(text: &str) -> Self {
        Self::with_data(text, &json!({}))
    }

    pub fn with_data(text: &str, data: &Value) -> Self {
        Self(TempDir::new().unwrap()).with("model.stan", text).with("data.json", &data.to_string())
    }

    pub fn with(self, name: &str, text: &str) -> Self {
        let path = self.folder().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
        self
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    /// Standard output, or if it exits with status 1 its messages on one line.
    pub fn jamsc(&self, arguments: &str) -> Result<String, String> {
        let (output, messages) = self.ended(arguments);
        output.ok_or(messages)
    }

    fn ended(&self, arguments: &str) -> (Option<String>, String) {
        let mut jamsc = Command::new(env!("CARGO_BIN_EXE_jamsc"));
        let ended =
            jamsc.current_dir(&self.0).env("NO_COLOR", "1").args(arguments.split_whitespace()).output().unwrap();
        let messages = String::from_utf8(ended.stderr).unwrap();
        assert!(matches!(ended.status.code(), Some(0 | 1)), "{}\n{messages}", ended.status);
        let output = ended.status.success().then(|| String::from_utf8(ended.stdout).unwrap());
        (output, messages.replace('│', "").split_whitespace().collect::<Vec<_>>().join(" "))
    }

    /// What a command that succeeds says on standard error.
    pub fn notes(&self, arguments: &str) -> String {
        self.ended(arguments).1
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.jamsc(&format!("{arguments} --json")).unwrap()).unwrap()
    }

    pub fn run(&self, options: &str) -> Value {
        self.json(&format!("run model.stan --data data.json --threads 1 --seed 1 {options}"))
    }

    pub fn eval(&self, at: &Value) -> Value {
        self.eval_by(at, "symbolic")
    }

    fn eval_by(&self, at: &Value, derivatives: &str) -> Value {
        fs::write(self.folder().join("at.json"), at.to_string()).unwrap();
        self.json(&format!("eval model.stan --data data.json --at-file at.json --derivatives {derivatives}"))
    }

    /// The log density as it is written, once both kinds of derivative agree.
    pub fn density(&self, at: &Value) -> f64 {
        let symbolic = self.eval(at);
        let density = number(&symbolic["log_density"]) - number(&symbolic["log_jacobian"]);
        if density.is_finite() {
            let slopes = |result: &Value| result["gradient"].as_array().unwrap().iter().map(number).collect::<Vec<_>>();
            slopes(&symbolic).into_iter().zip(slopes(&self.eval_by(at, "dual"))).for_each(|(a, b)| assert_near(a, b));
        }
        density
    }

    #[track_caller]
    pub fn assert_refused(&self, words: &[&str]) {
        let messages = self.jamsc("check model.stan --data data.json").expect_err(&format!("no error with {words:?}"));
        assert!(words.iter().all(|word| messages.contains(word)), "{words:?} are not all in: {messages}");
    }
}

/// JSON has `"-inf"` for an infinity, and `null` for what is no number.
pub fn number(value: &Value) -> f64 {
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap_or(f64::NAN)
}

pub fn is_near(got: f64, wanted: f64) -> bool {
    got == wanted || (got - wanted).abs() <= 1e-9 * wanted.abs().clamp(1.0, f64::MAX)
}

#[track_caller]
pub fn assert_near(got: f64, wanted: f64) {
    assert!(is_near(got, wanted), "{got} is not {wanted}");
}

/// Holds the mean of one element of a run to five of its standard errors.
#[track_caller]
pub fn assert_mean(run: &Value, name: &str, wanted: f64) {
    let row = run["parameters"].as_array().unwrap().iter().find(|row| row["name"] == name).unwrap();
    let (mean, error) = (number(&row["mean"]), number(&row["mcse"]));
    assert!((mean - wanted).abs() <= 5.0 * error, "the mean of {name} is {mean} ± {error}, not {wanted}");
}

pub fn log_normal(x: f64, mean: f64, scale: f64) -> f64 {
    -0.5 * ((x - mean) / scale).powi(2) - scale.ln() - 0.5 * std::f64::consts::TAU.ln()
}
