//! Bayesian models whose posteriors have several modes.
//!
//! An [`Analysis`] takes a model, or any [`Target`] of your own, finds its modes and jumps between them. Its [`Fit`] has
//! the draws and a verdict on them, and can predict, be cross-validated, saved and pooled. The `jamsc` command and the
//! Python package are shells over these two, and [`Options`] are their flags and keywords.
//!
//! ```
//! let text = "
//!     data y: real[N]
//!     param root ~ normal(0, 3)
//!     y ~ normal(root^2, 1)
//! ";
//! let data = jams::Data::new().set("y", "[3.8, 4.4, 4.1]");
//! let fit = jams::Analysis::of_text(text).data(data).options(jams::Settings::default()).run()?;
//!
//! let summary = fit.summary();
//! assert!(summary.converged);
//! assert_eq!(summary.modes.len(), 2);
//! println!("{fit}");
//! # Ok::<(), jams::Error>(())
//! ```
//!
//! [`compile()`] gives a model's density alone, with exact derivatives. For the sampler alone, with no compiler to
//! build, there is the crate [`jams_engine`].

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

pub use analysis::{
    Analysis, Array, Data, DrawArrays, Error, Fault, Fit, LeaveOneOut, Model, Observed, Options, Place, Predictions,
    RunError, Watcher, available_threads, compile, compile_file, sample, sample_watched,
};
pub use jams_engine::{
    Evaluator, Likelihood, OnCube, Periodic, Phase, Progress, Rng, Settings, Summary, Target, Terms, Turn, Variable,
    settings, summary,
};
