//! The library's two steps: from text to a model, and from any target to a fit.

use std::path::Path;

use jams_engine::run::{Run, working_form};
use jams_engine::sampler::Settings;
use jams_engine::target::Target;

use super::data::{Data, folder_of};
use super::error::Error;
use super::model::Model;
use super::watcher::{Watched, Watcher};
use crate::analysis::output::Fit;
use crate::languages::compile::{compile_prior, hold_data};
use crate::languages::data::read_model;
use crate::problem::Source;

/// Compiles the text of a model. Its `data from` files are relative to the current folder.
pub fn compile(text: &str, data: &Data) -> Result<Model, Error> {
    compile_source(Source::new("model", text), Path::new(""), data, Wishes::default())
}

/// Compiles a model file. Its `data from` files are relative to its own folder.
pub fn compile_file(path: impl AsRef<Path>, data: &Data) -> Result<Model, Error> {
    let path = path.as_ref();
    compile_source(read_model(path)?, folder_of(path), data, Wishes::default())
}

/// What the command may want of a model beyond the library's `compile`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wishes {
    pub is_prior: bool,
    /// Keep the data, to look at the fit with and to save.
    pub holds_data: bool,
}

pub(crate) fn compile_source(source: Source, folder: &Path, data: &Data, wishes: Wishes) -> Result<Model, Error> {
    let program = crate::languages::syntax::parse(&source)?;
    let mut inputs = data.load(&source, &program, folder)?;
    let data = wishes.holds_data.then(|| hold_data(&program, &mut inputs)).flatten();
    let compiled = match wishes.is_prior {
        true => compile_prior(&source, &program, &mut inputs)?,
        false => crate::languages::compile::compile(&source, &program, &inputs)?,
    };
    Ok(Model { compiled, source, data, data_fingerprint: inputs.fingerprint() })
}

/// Finds the modes of `target`, warms up, samples, and sums up, on the current pool of rayon threads.
///
/// The result depends on [`Settings::seed`], and not on the number of threads. A run that did not converge is no
/// error: see [`Summary::converged`](crate::Summary::converged).
pub fn sample(target: &dyn Target, settings: Settings) -> Result<Fit, Error> {
    sample_watched(target, settings, &())
}

/// Does what [`sample`] does, under a [`Watcher`]. A run that is stopped gives what there is, and is not
/// [`finished`](crate::Summary::finished).
pub fn sample_watched(target: &dyn Target, settings: Settings, watcher: &dyn Watcher) -> Result<Fit, Error> {
    let form = working_form(target, &settings);
    let mut run = Run::new(&*form, settings)?;
    while !run.is_finished() && !watcher.says_stop() {
        watcher.observe(&run.progress());
        run.advance(&*form, &Watched(watcher))?;
    }
    Ok(Fit::new(run.record(&*form)))
}
