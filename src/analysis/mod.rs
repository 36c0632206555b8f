//! The library's own types: thin covers over the stages, so that those can stay private.

mod data;
mod entry;
mod error;
mod model;
pub(crate) mod output;
pub(crate) mod predictive;
mod watcher;

pub use data::Data;
pub(crate) use data::folder_of;
pub(crate) use entry::{Wishes, compile_source};
pub use entry::{compile, compile_file, sample, sample_watched};
pub use error::{Error, Fault, Place};
pub use model::Model;
pub use watcher::Watcher;

/// What can be chosen about a run.
pub mod settings {
    pub use jams_engine::sampler::{Adaptation, Jumps, Local, Sampler, Settings};
    pub use jams_engine::search::Settings as Search;
}

/// The figures and the verdict of a run.
pub mod summary {
    pub use jams_engine::posterior::{
        Estimate, Evaluations, Explanation, ExplanationParameter, JumpCount, ModeMoments, ModeSummary,
        ParameterSummary, SearchSummary, Summary, Warning, WarningCode,
    };
}
