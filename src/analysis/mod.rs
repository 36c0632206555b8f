//! The library's public face: an [`Analysis`] of a model or a density, and all that can be done with its [`Fit`].
//!
//! `job` takes a `subject` through a run, which `drive` checkpoints; `pool` reads saved runs instead; `finish`
//! cross-validates and saves. `predictive` and `output` do the work behind those. The command and the Python package are
//! shells over what is exported here.

mod arrays;
mod clock;
mod data;
mod drive;
mod entry;
mod error;
mod finish;
mod fit;
mod fitted;
mod job;
mod model;
mod options;
pub(crate) mod output;
mod pool;
mod predictions;
pub(crate) mod predictive;
mod signature;
mod subject;
mod threads;
mod watcher;

pub use arrays::{Array, DrawArrays, Observed};
pub(crate) use clock::Stopwatch;
pub use data::Data;
pub(crate) use data::folder_of;
pub use entry::{Analysis, RunError, sample, sample_watched};
pub use error::{Error, Fault, Place};
pub use fit::{Fit, LeaveOneOut};
#[cfg(feature = "cli")]
pub use model::compile_file_summed;
pub use model::{Model, compile, compile_file};
pub use options::Options;
pub use predictions::Predictions;
pub(crate) use subject::explain;
pub use threads::available_threads;
pub use watcher::Watcher;
