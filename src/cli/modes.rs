//! `jamsc modes`: the search alone.

use std::path::PathBuf;

use clap::Args;
use jams_engine::posterior::{Audit, search_warnings};
use jams_engine::run::{Clock, Failure, Progress, coordinate_names, in_model_terms, working_form};
use jams_engine::search::Search;
use jams_engine::target::Target;

use super::console::Console;
use super::interrupt;
use super::options::{DataOptions, Presentation, compile, warn};
use super::status::{Outcome, misuse};
use super::terminal;
use super::tuning::SearchTuning;
use crate::Watcher;
use crate::analysis::output::modes_file::{FoundModes, describe};
use crate::analysis::output::summary::text;
use crate::analysis::{Stopwatch, compile_file_summed, explain};
use crate::problem::Problem;

#[derive(Args)]
pub struct Modes {
    /// The model file
    #[arg(value_name = "MODEL.jams")]
    model: PathBuf,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    presentation: Presentation,
    #[command(flatten)]
    tuning: SearchTuning,
}

impl Modes {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let (options, console) = (self.tuning.options(), Console::new(quiet));
        if let Err(error) = options.validate() {
            return Ok(misuse(error));
        }
        let (settings, watch) = (options.settings(None), Stopwatch::start(options.max_time, &console));
        let mut model = compile(&self.model, &self.data.data())?;
        if !model.compiled.sampled().is_empty() {
            model = compile_file_summed(&self.model, &self.data.data())?;
        }
        if let Some(unknown) = model.compiled.sampled().first() {
            let problem =
                Problem::error(format!("`{}` cannot be summed out, so there is no list of modes", unknown.name));
            let help = "run the model itself, which samples it";
            return Err(problem.label(unknown.span, "declared here").with_help(help).within(&model.source).into());
        }
        let total = settings.search.starts.map(|starts| starts as u64);
        let (unaudited, mut audit) = (working_form(&model, &settings), Audit::new(settings.seed));
        let observe = |search: &Search| console.observe(&Progress::of_search(search, total));
        let search = audit.search(&*unaudited, &settings, &|| watch.says_stop(), observe);
        let trusted = audit.form(&*unaudited);
        let form = trusted.as_deref().unwrap_or(&*unaudited);
        console.progress.clear();

        let mut findings = search.findings();
        findings.ruled_out.extend_from_slice(audit.refutations());
        if search.is_finished() && findings.no_finite_start {
            return Err(explain(Failure::NoFiniteStart, Some(&model), settings.seed).into());
        }
        let found = FoundModes {
            model: self.model.display().to_string(),
            seed: settings.seed,
            finished: search.is_finished(),
            seconds: watch.seconds(),
            warnings: search_warnings(&findings, &coordinate_names(form)),
            modes: describe(&model, &in_model_terms(form, &findings.modes, settings.search.max_modes)),
            structure: form.notes(),
            variables: model.variables(),
            findings,
        };
        if self.presentation.json {
            terminal::print_json(&found.to_json())?;
        } else {
            terminal::print(&text::of_search(&found, &self.presentation.room()))?;
        }
        warn(&found.warnings);
        Ok(interrupt::status())
    }
}
