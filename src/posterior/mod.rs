//! From draws to what can be said of the posterior, and the run that goes on until enough can be.

pub(crate) mod diagnostics;
mod evidence;
mod figures;
mod pool;
mod record;
mod run;
mod summary;
#[cfg(test)]
mod tests;
mod verdict;

pub use record::Record;
pub use run::{Failure, Phase, Progress, Run};
pub use summary::{
    Estimate, Evaluations, JumpCount, ModeMoments, ModeSummary, ParameterSummary, SearchSummary, Summary, Warning,
    WarningCode,
};
pub use verdict::search_warnings;
