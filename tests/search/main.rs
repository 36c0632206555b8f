//! The mode search and the paper's examples, through the command.

mod audit;
mod doubts;
mod exact;
mod fields;
mod library;
mod models;
mod opinion;
mod paper;
mod scales;
mod symmetric;

use std::path::{Path, PathBuf};

use serde_json::Value;

/// The JSON that `jamsc` prints for these arguments, which are separated by spaces, and this model.
fn jamsc(arguments: &str, model: &Path, data: &[PathBuf]) -> Value {
    let mut command = assert_cmd::cargo::cargo_bin_cmd!("jamsc");
    command.args(arguments.split_whitespace()).arg(model).args(["--json", "--threads", "1"]);
    for file in data {
        command.arg("--data").arg(file);
    }
    serde_json::from_slice(&command.assert().success().get_output().stdout).unwrap()
}

fn bundled(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("models/{name}.jams"))
}

fn modes(result: &Value) -> &[Value] {
    result["modes"].as_array().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn warnings(result: &Value) -> Vec<&str> {
    result["warnings"].as_array().unwrap().iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}
