//! Draws in the CSV format of CmdStan, with the settings that its readers look for.
//!
//! CmdStanPy 1 reads the settings from the comments; CmdStanPy 2 reads them from a JSON file beside each chain.

use std::collections::HashSet;
use std::io::{self, Write};

use jams_engine::sampler::{MAX_DEPTH, Transition};
use jams_engine::target::Variable;
use serde_json::{Value, json};

/// The version of the files of a chain.
const FORMAT: u32 = 1;
/// The release of CmdStan whose layout the files follow.
const LAYOUT: [&str; 3] = ["2", "37", "0"];

/// What the files of all chains share.
pub struct Header<'a> {
    pub model: &'a str,
    pub columns: Columns,
    /// At least 1, or CmdStanPy 1 refuses the file.
    pub warmup: u64,
    pub seed: u64,
    pub warmup_seconds: f64,
    pub sampling_seconds: f64,
    /// Whether every row has a transition.
    pub has_trajectories: bool,
    pub is_aligned: bool,
}

pub struct Row<'a> {
    pub log_density: f64,
    pub divergent: bool,
    /// Both from 0, in the order of the summary.
    pub mode: usize,
    pub explanation: usize,
    pub transition: Option<Transition>,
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
        rows: impl ExactSizeIterator<Item = io::Result<Row<'a>>>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        self.write_settings(chain, rows.len(), out)?;
        let trajectory =
            if self.has_trajectories { ",accept_stat__,stepsize__,treedepth__,n_leapfrog__,energy__" } else { "" };
        writeln!(out, "lp__,divergent__,mode__,explanation__{trajectory}{}", self.columns.header)?;
        let mut rows = rows.peekable();
        let first = rows.peek().and_then(|row| row.as_ref().ok()?.transition);
        if let Some(Transition { step_size, .. }) = first.filter(|_| self.has_trajectories) {
            // Given those columns, readers take this for the end of warm-up. In whitened coordinates the metric is a unit.
            writeln!(out, "# Adaptation terminated\n# Step size = {step_size}\n# No free parameters for unit metric")?;
        }
        let mut line = Vec::new();
        for row in rows {
            let row = row?;
            line.clear();
            let marks =
                [row.log_density, f64::from(row.divergent), (row.mode + 1) as f64, (row.explanation + 1) as f64];
            let trajectory = row.transition.filter(|_| self.has_trajectories).map(|made| {
                [made.acceptance, made.step_size, f64::from(made.tree_depth), f64::from(made.leapfrogs), made.energy]
            });
            let values = self.columns.positions.iter().map(|&position| row.values[position]);
            for value in marks.into_iter().chain(trajectory.into_iter().flatten()).chain(values) {
                write_number(value, &mut line)?;
                line.push(b',');
            }
            line.pop();
            line.push(b'\n');
            out.write_all(&line)?;
        }
        let (warmup, sampling) = (self.warmup_seconds, self.sampling_seconds);
        writeln!(out, "# \n#  Elapsed Time: {warmup:.3} seconds (Warm-up)")?;
        writeln!(out, "#                {sampling:.3} seconds (Sampling)")?;
        writeln!(out, "#                {:.3} seconds (Total)\n# ", warmup + sampling)
    }

    fn write_settings(&self, chain: usize, draws: usize, out: &mut dyn Write) -> io::Result<()> {
        let [major, minor, patch] = LAYOUT;
        let settings = [
            format!("stan_version_major = {major}"),
            format!("stan_version_minor = {minor}"),
            format!("stan_version_patch = {patch}"),
            format!("jamsc_version = {}", env!("CARGO_PKG_VERSION")),
            format!("jamsc_format = {FORMAT}"),
            format!("jamsc_aligned = {}", self.is_aligned),
            format!("model = {}", self.model_name()),
            "method = sample".to_owned(),
            "  sample".to_owned(),
            format!("    num_samples = {draws}"),
            format!("    num_warmup = {}", self.warmup),
            "    save_warmup = false".to_owned(),
            "    thin = 1".to_owned(),
            "    algorithm = hmc".to_owned(),
            "    engine = nuts".to_owned(),
            format!("    max_depth = {MAX_DEPTH}"),
            "    metric = unit_e".to_owned(),
            format!("id = {}", chain + 1),
            format!("seed = {}", self.seed),
        ];
        settings.iter().try_for_each(|line| writeln!(out, "# {line}"))
    }

    pub fn config(&self, chain: usize, draws: usize) -> Value {
        let [major, minor, patch] = LAYOUT;
        json!({
            "stan_major_version": major,
            "stan_minor_version": minor,
            "stan_patch_version": patch,
            "jamsc_version": env!("CARGO_PKG_VERSION"),
            "jamsc_format": FORMAT,
            "jamsc_aligned": self.is_aligned,
            "jamsc_renamed": self.columns.renamed.iter().cloned().collect::<Value>(),
            "model_name": self.model_name(),
            "method": {"value": "sample", "sample": {
                "num_samples": draws,
                "num_warmup": self.warmup,
                "save_warmup": false,
                "thin": 1,
                "algorithm": {"value": "hmc", "hmc": {"max_depth": MAX_DEPTH, "metric": "unit_e"}},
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
fn write_number(value: f64, out: &mut Vec<u8>) -> io::Result<()> {
    if value.fract() == 0.0 && value.abs() < 1e15 || !value.is_finite() {
        write!(out, "{value}")
    } else {
        Ok(serde_json::to_writer(out, &value)?)
    }
}

/// The columns of the variables. Stan runs through the first index fastest.
pub struct Columns {
    /// Each name after a comma.
    header: String,
    /// The position of each one's value in a draw.
    positions: Vec<usize>,
    /// Each variable that a reader would lose under its own name, and the name that it has instead.
    pub renamed: Vec<(String, String)>,
}

impl Columns {
    pub fn new(variables: &[Variable]) -> Self {
        let mut columns = Self { header: String::new(), positions: Vec::new(), renamed: Vec::new() };
        for (variable, name) in variables.iter().zip(safe_names(variables)) {
            let offset = columns.positions.len();
            for mut rest in 0..variable.size() {
                columns.header.extend([",", &name]);
                let mut position = 0;
                for size in &variable.shape {
                    columns.header.extend([".", &(rest % size + 1).to_string()]);
                    position = position * size + rest % size;
                    rest /= size;
                }
                columns.positions.push(offset + position);
            }
            if name != variable.name {
                columns.renamed.push((variable.name.clone(), name));
            }
        }
        columns
    }
}

/// Readers take a name that ends in `__` for the sampler's own, and ArviZ drops a variable that is named like an axis.
fn safe_names(variables: &[Variable]) -> Vec<String> {
    let axes = variables.iter().flat_map(|one| (0..one.shape.len()).map(|axis| format!("{}_dim_{axis}", one.name)));
    let mut taken: HashSet<String> = axes.chain(["chain", "draw"].map(String::from)).collect();
    let is_word = |letter: char| !letter.is_ascii() || letter.is_ascii_alphanumeric() || letter == '_';
    let is_safe = |name: &str| name.chars().all(is_word) && !name.ends_with("__");
    let keeps: Vec<bool> = variables.iter().map(|one| is_safe(&one.name) && taken.insert(one.name.clone())).collect();
    let name = |(variable, keeps): (&Variable, bool)| {
        if keeps {
            return variable.name.clone();
        }
        let words: Vec<&str> = variable.name.split(|letter| !is_word(letter)).filter(|word| !word.is_empty()).collect();
        let stem = words.join("_");
        let stem = if stem.starts_with(char::is_alphabetic) { stem } else { format!("value_{stem}") };
        let suffixed =
            (1..).map(|number| if number == 1 { format!("{stem}_value") } else { format!("{stem}_value{number}") });
        let mut candidates = [stem.clone()].into_iter().chain(suffixed);
        candidates.find(|name| is_safe(name) && taken.insert(name.clone())).expect("the candidates have no end")
    };
    variables.iter().zip(keeps).map(name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_are_written_column_major_and_numbers_in_full() {
        let header = Header {
            model: "a\nb.jams",
            columns: Columns::new(&[Variable::parameter("a", &[]), Variable::parameter("m", &[2, 3])]),
            warmup: 1,
            seed: 1,
            warmup_seconds: 0.0,
            sampling_seconds: 0.0,
            has_trajectories: false,
            is_aligned: false,
        };
        let values = [0.1 + 0.2, 11.0, 12.0, 13.0, 21.0, f64::NAN, f64::NEG_INFINITY];
        let row =
            Row { log_density: -1e-300, divergent: true, mode: 1, explanation: 0, transition: None, values: &values };
        let mut bytes = Vec::new();
        header.write_csv(0, [Ok(row)].into_iter(), &mut bytes).unwrap();
        let text = String::from_utf8(bytes).unwrap();
        let table: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
        let expected = [
            "lp__,divergent__,mode__,explanation__,a,m.1.1,m.2.1,m.1.2,m.2.2,m.1.3,m.2.3",
            "-1e-300,1,2,1,0.30000000000000004,11,21,12,NaN,13,-inf",
        ];
        assert_eq!(table, expected);
    }

    #[test]
    fn no_name_is_lost_or_given_twice() {
        let mut variables = ["lp__", "chain", "chain_value", "y[7]", "y_7", "v_dim_0", "σ", "σ"]
            .map(|name| Variable::parameter(name, &[]))
            .to_vec();
        variables.push(Variable::output("v", &[2]));
        let expected = "lp___value chain_value2 chain_value y_7_value y_7 v_dim_0_value σ σ_value v";
        assert_eq!(safe_names(&variables).join(" "), expected);
    }
}
