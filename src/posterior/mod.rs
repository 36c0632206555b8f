//! From draws to what can be said of the posterior.

pub(crate) mod diagnostics;
mod evidence;
mod figures;
mod pool;
mod record;
mod summary;
mod verdict;

pub use evidence::{Mass, masses};
pub use record::{ChainRecord, ModeRecord, Record};
pub use summary::{
    Estimate, Evaluations, JumpCount, ModeMoments, ModeSummary, ParameterSummary, SearchSummary, Summary, Warning,
    WarningCode,
};
pub use verdict::{TOLERATED_DIVERGENCES, search_warnings};
