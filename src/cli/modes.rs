//! `jamsc modes`: the search alone.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use jams_engine::posterior::search_warnings;
use jams_engine::run::{Clock, Failure, Progress, coordinate_names, in_model_terms, working_form};
use jams_engine::search::Search;
use jams_engine::target::Target;

use super::interrupt::{self, TimeLimit};
use super::options::{DataOptions, Presentation, compile, warn};
use super::progress::ProgressLine;
use super::status::{Outcome, misuse};
use super::subject::explain;
use super::terminal;
use super::tuning::{self, SearchTuning};
use crate::analysis::output::modes_file::{FoundModes, describe};
use crate::analysis::output::summary::text;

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
    time_limit: TimeLimit,
    #[command(flatten)]
    tuning: SearchTuning,
}

impl Modes {
    pub fn execute(&self, quiet: bool) -> Outcome {
        let start = Instant::now();
        let settings = match tuning::validated(self.tuning.over(tuning::defaults())) {
            Ok(settings) => settings,
            Err(problem) => return Ok(misuse(problem)),
        };
        let model = compile(&self.model, &self.data.data())?;
        let total = settings.search.starts.map(|starts| starts as u64);
        let form = working_form(&model, &settings);
        let mut search = Search::new(&*form, settings.search.clone(), settings.seed);
        let watch = self.time_limit.watch(start, interrupt::has_signal);
        let mut progress_line = ProgressLine::new(quiet);
        while !search.is_finished() && !watch.says_stop() {
            progress_line.show(&Progress::of_search(&search, total));
            search.advance(&*form, &|| watch.says_stop());
        }
        drop(progress_line);

        let findings = search.findings();
        if search.is_finished() && findings.no_finite_start {
            return Err(explain(Failure::NoFiniteStart, Some(&model), settings.seed).into());
        }
        let found = FoundModes {
            model: self.model.display().to_string(),
            seed: settings.seed,
            finished: search.is_finished(),
            seconds: watch.seconds(),
            warnings: search_warnings(&findings, &coordinate_names(&*form)),
            modes: describe(&model, &in_model_terms(&*form, &findings.modes, settings.search.max_modes)),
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
