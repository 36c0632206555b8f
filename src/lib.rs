//! Bayesian models whose posteriors have several modes.
//!
//! [`compile()`] turns a model in the `.jams` language into a [`Target`], a density with exact derivatives. [`sample`]
//! finds the modes of any `Target`, your own included, jumps between them, and says whether to trust the result.
//!
//! ```
//! let text = "
//!     data y: real[N]
//!     param root ~ normal(0, 3)
//!     y ~ normal(root^2, 1)
//! ";
//! let model = jams::compile(text, &jams::Data::new().set("y", "[3.8, 4.4, 4.1]"))?;
//! let fit = jams::sample(&model, jams::Settings::default())?;
//!
//! let summary = fit.summary();
//! assert!(summary.converged);
//! assert_eq!(summary.modes.len(), 2);
//! println!("{fit}");
//! # Ok::<(), jams::Error>(())
//! ```

// Each group imports only from those above it.
mod math;
mod problem;
mod random;
mod target;

mod compile;
mod data;
mod eval;
mod graph;
mod lower;
mod model;
mod syntax;

mod posterior;
mod run;
mod sampler;
mod search;

mod output;

mod api;
#[doc(hidden)]
pub mod cli;

use std::path::Path;

pub use api::{Data, Error, Model, settings, summary};
pub use output::Fit;
pub use rand::Rng;
pub use settings::Settings;
pub use summary::Summary;
pub use target::{Evaluator, Target, Variable};

/// Compiles the text of a model. Its `data from` files are relative to the current folder.
pub fn compile(text: &str, data: &Data) -> Result<Model, Error> {
    compile_source(problem::Source::new("model", text), Path::new(""), data)
}

/// Compiles a model file. Its `data from` files are relative to its own folder.
pub fn compile_file(path: impl AsRef<Path>, data: &Data) -> Result<Model, Error> {
    let path = path.as_ref();
    compile_source(data::read_model(path)?, api::folder_of(path), data)
}

fn compile_source(source: problem::Source, folder: &Path, data: &Data) -> Result<Model, Error> {
    let program = syntax::parse(&source)?;
    let inputs = data.load(&source, &program, folder)?;
    let compiled = compile::compile(&source, &program, &inputs)?;
    Ok(Model { compiled, source, data_fingerprint: inputs.fingerprint() })
}

/// Finds the modes of `target`, warms up, samples, and sums up, on the current pool of rayon threads.
///
/// The result depends on [`Settings::seed`], and not on the number of threads. A run that did not converge is no
/// error: see [`Summary::converged`].
pub fn sample(target: &dyn Target, settings: Settings) -> Result<Fit, Error> {
    let mut run = run::Run::new(target, settings)?;
    while !run.is_finished() {
        run.advance(target)?;
    }
    Ok(Fit::new(run.record(target, &[])))
}
