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

// Each group imports only from those above it.
mod math;
mod problem;
mod random;
mod target;

mod compile;
mod data;
mod discrete;
mod eval;
mod graph;
mod library;
mod likelihood;
mod lower;
mod model;
mod resolve;
mod structure;
mod syntax;
mod value;

mod posterior;
mod run;
mod sampler;
mod search;

mod output;
mod predictive;

mod api;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use api::{
    Data, Error, Fault, Model, Place, Watcher, compile, compile_file, sample, sample_watched, settings, summary,
};
pub use likelihood::{Likelihood, OnCube};
pub use output::Fit;
pub use rand::Rng;
pub use run::{Phase, Progress};
pub use settings::Settings;
pub use summary::Summary;
pub use target::{Evaluator, Target, Variable};
