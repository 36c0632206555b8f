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

// Some parts serve only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Each imports only from those above it, and from the engine, which is a crate of its own.
mod problem;

mod graph;

mod languages;

mod analysis;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use analysis::output::Fit;
pub use analysis::{
    Data, Error, Fault, Model, Place, Watcher, compile, compile_file, sample, sample_watched, settings, summary,
};
pub use jams_engine::run::{Phase, Progress};
pub use jams_engine::{Evaluator, Likelihood, OnCube, Target, Variable};
pub use rand::Rng;
pub use settings::Settings;
pub use summary::Summary;
