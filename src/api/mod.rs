//! The library's own types: thin covers over the stages, so that those can stay private.

mod data;
mod entry;
mod error;
mod model;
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
    pub use crate::sampler::{Adaptation, Jumps, Local, Sampler, Settings};
    pub use crate::search::Settings as Search;
}

/// The figures and the verdict of a run.
pub mod summary {
    pub use crate::posterior::{
        Estimate, Evaluations, Explanation, ExplanationParameter, JumpCount, ModeMoments, ModeSummary,
        ParameterSummary, SearchSummary, Summary, Warning, WarningCode,
    };
}
