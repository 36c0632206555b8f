//! Draws in the CSV format of CmdStan, with the settings that its readers look for.
//!
//! CmdStanPy 1 reads the settings from the comments; CmdStanPy 2 reads them from a JSON file beside each chain.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::target::Variable;

/// The version of the files of a chain.
const FORMAT: u32 = 1;
/// The release of CmdStan whose layout the files follow.
const LAYOUT: [&str; 3] = ["2", "37", "0"];
/// Readers insist on a tree depth, though without a `treedepth__` column they make no use of it.
const MAX_DEPTH: u32 = 10;

/// What the files of all chains share.
pub struct Header<'a> {
    pub model: &'a str,
    pub variables: &'a [Variable],
    pub draws: usize,
    /// At least 1, or CmdStanPy 1 refuses the file.
    pub warmup: u64,
    pub seed: u64,
    pub warmup_seconds: f64,
    pub sampling_seconds: f64,
}

pub struct Row<'a> {
    pub log_density: f64,
    pub divergent: bool,
    /// From 0, in the order of the summary.
    pub mode: usize,
    pub values: &'a [f64],
}

pub fn csv_name(chain: usize) -> String {
    format!("chain_{}.csv", chain + 1)
}

pub fn config_name(chain: usize) -> String {
    format!("chain_{}_config.json", chain + 1)
}

pub fn is_chain_file(name: &str) -> bool {
    let stem = name.strip_suffix(".csv").or(name.strip_suffix("_config.json"));
    stem.and_then(|stem| stem.strip_prefix("chain_")).is_some_and(|number| number.parse::<usize>().is_ok())
}

impl Header<'_> {
    pub fn write_csv<'a>(
        &self,
        chain: usize,
        rows: impl Iterator<Item = Row<'a>>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        self.write_settings(chain, out)?;
        let columns = columns(self.variables);
        write!(out, "lp__,divergent__,mode__")?;
        columns.iter().try_for_each(|(name, _)| write!(out, ",{name}"))?;
        writeln!(out)?;
        for row in rows {
            write_number(row.log_density, out)?;
            write!(out, ",{},{}", u8::from(row.divergent), row.mode + 1)?;
            for &(_, position) in &columns {
                out.write_all(b",")?;
                write_number(row.values[position], out)?;
            }
            writeln!(out)?;
        }
        let (warmup, sampling) = (self.warmup_seconds, self.sampling_seconds);
        writeln!(out, "# \n#  Elapsed Time: {warmup:.3} seconds (Warm-up)")?;
        writeln!(out, "#                {sampling:.3} seconds (Sampling)")?;
        writeln!(out, "#                {:.3} seconds (Total)\n# ", warmup + sampling)
    }

    fn write_settings(&self, chain: usize, out: &mut dyn Write) -> io::Result<()> {
        let [major, minor, patch] = LAYOUT;
        let settings = [
            format!("stan_version_major = {major}"),
            format!("stan_version_minor = {minor}"),
            format!("stan_version_patch = {patch}"),
            format!("jamsc_version = {}", env!("CARGO_PKG_VERSION")),
            format!("jamsc_format = {}", FORMAT),
            format!("model = {}", self.model_name()),
            "method = sample".to_owned(),
            "  sample".to_owned(),
            format!("    num_samples = {}", self.draws),
            format!("    num_warmup = {}", self.warmup),
            "    save_warmup = false".to_owned(),
            "    thin = 1".to_owned(),
            "    algorithm = hmc".to_owned(),
            format!("    max_depth = {MAX_DEPTH}"),
            format!("id = {}", chain + 1),
            format!("seed = {}", self.seed),
        ];
        settings.iter().try_for_each(|line| writeln!(out, "# {line}"))
    }

    pub fn config(&self, chain: usize) -> Value {
        let [major, minor, patch] = LAYOUT;
        json!({
            "stan_major_version": major,
            "stan_minor_version": minor,
            "stan_patch_version": patch,
            "jamsc_version": env!("CARGO_PKG_VERSION"),
            "jamsc_format": FORMAT,
            "model_name": self.model_name(),
            "method": {"value": "sample", "sample": {
                "num_samples": self.draws,
                "num_warmup": self.warmup,
                "save_warmup": false,
                "thin": 1,
                "algorithm": {"value": "hmc", "hmc": {"max_depth": MAX_DEPTH}},
                "num_chains": 1,
            }},
            "id": chain + 1,
            "random": {"seed": self.seed},
            "output": {"file": csv_name(chain), "sig_figs": 17},
        })
    }

    /// A word, whatever the file is called, so that it cannot break out of its comment or read as a number.
    fn model_name(&self) -> String {
        let stem = std::path::Path::new(self.model).file_stem().unwrap_or_default().to_string_lossy();
        stem.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_") + "_model"
    }
}

/// The shortest text that reads back as the same number.
fn write_number(value: f64, out: &mut dyn Write) -> io::Result<()> {
    if value.fract() == 0.0 && value.abs() < 1e15 || !value.is_finite() {
        write!(out, "{value}")
    } else {
        Ok(serde_json::to_writer(out, &value)?)
    }
}

/// Each column's name and the position of its value in a draw. Stan runs through the first index fastest.
fn columns(variables: &[Variable]) -> Vec<(String, usize)> {
    let mut columns = Vec::new();
    for variable in variables {
        let offset = columns.len();
        for mut rest in 0..variable.size() {
            let (mut name, mut position) = (variable.name.clone(), 0);
            for size in &variable.shape {
                name += &format!(".{}", rest % size + 1);
                position = position * size + rest % size;
                rest /= size;
            }
            columns.push((name, offset + position));
        }
    }
    columns
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_are_written_column_major_and_numbers_in_full() {
        let variables = [Variable::parameter("a", &[]), Variable::parameter("m", &[2, 3])];
        let header = Header {
            model: "a\nb.jams",
            variables: &variables,
            draws: 1,
            warmup: 1,
            seed: 1,
            warmup_seconds: 0.0,
            sampling_seconds: 0.0,
        };
        let values = [0.1 + 0.2, 11.0, 12.0, 13.0, 21.0, f64::NAN, f64::NEG_INFINITY];
        let row = Row { log_density: -1e-300, divergent: true, mode: 1, values: &values };
        let mut bytes = Vec::new();
        header.write_csv(0, [row].into_iter(), &mut bytes).unwrap();
        let text = String::from_utf8(bytes).unwrap();
        let table: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
        let expected = [
            "lp__,divergent__,mode__,a,m.1.1,m.2.1,m.1.2,m.2.2,m.1.3,m.2.3",
            "-1e-300,1,2,0.30000000000000004,11,21,12,NaN,13,-inf",
        ];
        assert_eq!(table, expected);
    }
}
