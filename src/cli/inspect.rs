//! `jamsc check` and `jamsc derive`: what the compiler makes of a model.

use std::path::{Path, PathBuf};

use clap::Args;
use jams_engine::run::{planned_sweeps, working_form};
use jams_engine::sampler::Settings;
use jams_engine::search::Search;

use super::options::{DataOptions, compile};
use super::status::{Outcome, Status, conclude};
use super::terminal;
use crate::analysis::folder_of;
use crate::analysis::output::numbers::counted;
use crate::languages::data::Inputs;
use crate::languages::frontend::{parse, read_model};

#[derive(Args)]
pub struct Check {
    /// The model files
    #[arg(value_name = "MODEL.jams", required = true)]
    models: Vec<PathBuf>,
    #[command(flatten)]
    data: DataOptions,
}

#[derive(Args)]
pub struct Derive {
    /// The model file
    #[arg(value_name = "MODEL.jams")]
    model: PathBuf,
    /// Write the formulas in LaTeX
    #[arg(long)]
    latex: bool,
    /// Show the formulas as they run, with their guards against overflow and their tables of positions
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    data: DataOptions,
}

impl Check {
    pub fn execute(&self) -> Outcome {
        Ok(self.models.iter().map(|model| conclude(self.check(model))).fold(Status::Done, Status::max))
    }

    fn check(&self, path: &Path) -> Outcome {
        let source = read_model(path, &self.data.data().includes)?;
        let program = parse(&source)?;
        // A data file that cannot be read is a fault, but the model can still be checked without it.
        let (inputs, mut problems) = match self.data.data().load(&source, &program, folder_of(path)) {
            Ok(inputs) => (inputs, Vec::new()),
            Err(problem) => (Inputs::default(), vec![problem]),
        };
        let checked = crate::languages::compile::check(&source, &program, &inputs);
        problems.extend(checked.problems);
        if problems.iter().any(|problem| problem.is_error()) {
            return Err(problems.into());
        }
        terminal::report(&problems);
        let mut line = format!("{}: no errors", path.display());
        if !problems.is_empty() {
            line += &format!(", {}", counted(problems.len(), "warning"));
        }
        if !checked.missing_data.is_empty() {
            line += &format!(", as far as can be told without data for {}", checked.missing_data.join(", "));
        }
        terminal::print(&(line + "\n"))?;
        if checked.missing_data.is_empty() {
            let model = crate::languages::compile::compile(&source, &program, &inputs)?;
            let form = working_form(&model, &Settings::default());
            let plans = planned_sweeps(&*form, &Settings::default())
                .map_or_else(|| Search::planned_scans(&*form, 0), |it| vec![it]);
            let notes = form.notes().into_iter().chain(plans);
            terminal::print(&notes.map(|note| format!("  {note}\n")).collect::<String>())?;
        }
        Ok(Status::Done)
    }
}

impl Derive {
    pub fn execute(&self) -> Outcome {
        let formulas = compile(&self.model, &self.data.data())?.compiled.derive(self.latex, self.full);
        terminal::print(&format!("{}\n", formulas.trim_end()))?;
        Ok(Status::Done)
    }
}
