//! Options that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;
use jams_engine::posterior::Warning;

use super::status::Status;
use super::terminal;
use crate::analysis::output::folder::REPORT;
use crate::analysis::output::summary::comparison::{Contender, differences};
use crate::analysis::output::summary::{Room, cross_validation, text};
use crate::analysis::output::{Results, json};
use crate::analysis::{Data, Error, Fit, Model, RunError, compile_file};
use crate::problem::Problem;

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub struct DataOptions {
    /// A data file, in place of the model's `data from`; repeatable
    #[arg(long = "data", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A number or a JSON array for a `data` name; repeatable
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = assignment)]
    values: Vec<(String, String)>,
    /// Another folder that a Stan program's `#include` may read beneath; repeatable
    #[arg(long = "include-path", value_name = "DIR")]
    include_paths: Vec<PathBuf>,
}

impl DataOptions {
    pub fn data(&self) -> Data {
        let data = Data { files: self.files.clone(), values: self.values.clone(), ..Data::default() };
        self.include_paths.iter().fold(data, Data::include_path)
    }
}

/// Compiles a model file, and shows its lints.
pub fn compile(path: &Path, data: &Data) -> Result<Model, Error> {
    let model = compile_file(path, data)?;
    terminal::report(model.compiled.lints());
    Ok(model)
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    match text.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("write a name, `=` and a value, with no space between, as in K=3".to_owned()),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub struct Presentation {
    /// Print JSON: one object for each model, each on one line
    #[arg(long)]
    pub json: bool,
    /// Show every row and column of long tables
    #[arg(long)]
    all: bool,
}

impl Presentation {
    pub fn room(&self) -> Room {
        let (width, colour) = (terminal::width(), terminal::has_colour());
        let room = Room { width, colour, way_to_all: "--all shows them", ..Room::default() };
        if self.all { room.uncut() } else { room }
    }

    /// Shows the fit of an analysis, and where it was saved. A fault that came after the draws is given back with it.
    pub fn conclude(
        &self,
        outcome: Result<Fit, RunError>,
        earlier: &[Contender],
        quiet: bool,
    ) -> Result<(Fit, Result<(), Error>), Error> {
        let (fit, finishing) = match outcome {
            Ok(fit) => (fit, Ok(())),
            Err(RunError { error, fit: Some(fit) }) => (*fit, Err(error)),
            Err(RunError { error, fit: None }) => return Err(error),
        };
        let shown = self.show(&fit.results, earlier).map_err(Error::from);
        if let Some(folder) = fit.folder().filter(|_| !self.json && !quiet) {
            let is_over = fit.summary().finished || fit.session.is_none();
            let sequel = if is_over { "" } else { "; go on with --resume" };
            terminal::note(&format!("\nsaved, with a report in {}{sequel}", folder.join(REPORT).display()));
        }
        Ok((fit, shown.and(finishing)))
    }

    /// `earlier` are the models that this command has shown before.
    fn show(&self, results: &Results, earlier: &[Contender]) -> Result<(), Problem> {
        if self.json {
            terminal::print_json(&json::summary(results, &differences(results.loo.as_ref(), earlier)))?;
        } else {
            let gap = if earlier.is_empty() { "" } else { "\n" };
            terminal::print(&format!("{gap}{}", text::of_results(results, &self.room())))?;
        }
        warn(&results.fit.summary.warnings);
        let cautions = results.loo.iter().flat_map(cross_validation::cautions);
        cautions.for_each(|caution| note_apart(&text::of_caution(&caution, &room_for_notes())));
        Ok(())
    }
}

pub fn warn(warnings: &[Warning]) {
    warnings.iter().for_each(|warning| note_apart(&text::of_warning(warning, &room_for_notes())));
}

fn room_for_notes() -> Room {
    Room { width: terminal::width(), colour: terminal::has_colour_for_notes(), ..Room::default() }
}

fn note_apart(text: &str) {
    terminal::note(&format!("\n{}", text.trim_end()));
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub struct Strictness {
    /// Exit with status 3 unless the run converged
    #[arg(long)]
    strict: bool,
}

impl Strictness {
    pub fn status(&self, fit: &Fit) -> Status {
        if self.strict && !fit.summary().converged { Status::NotConverged } else { Status::Done }
    }
}
