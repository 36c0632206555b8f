//! From draws to what can be said of the posterior: figures, weights, the evidence, and a verdict.

mod columns;
pub(crate) mod diagnostics;
mod evidence;
mod explanations;
mod figures;
mod layout;
mod pool;
mod record;
mod summary;
mod verdict;
mod warnings;
mod weights;

pub use evidence::{Mass, masses};
pub use record::{ChainRecord, Known, ModeRecord, Record};
pub use summary::{
    Estimate, Evaluations, Explanation, ExplanationParameter, JumpCount, ModeMoments, ModeSummary, ParameterSummary,
    SearchSummary, Summary, Warning, WarningCode,
};
pub use verdict::{Shortfall, TOLERATED_DIVERGENCES};
pub use warnings::{label_switching, numerical, search_warnings};
