//! From draws to what can be said of the posterior: figures, weights, the evidence, and a verdict.

mod angles;
mod audit;
mod circular;
mod columns;
pub mod diagnostics;
mod divergences;
mod draws;
mod evidence;
mod explanations;
mod figures;
mod grouping;
mod loo;
mod pool;
mod psis;
mod record;
mod summary;
mod thinning;
mod verdict;
mod warnings;
mod weights;

pub use angles::variables_with_circles;
pub use audit::Audit;
pub use draws::Posterior;
pub use evidence::{Mass, masses};
pub use loo::{Deciding, Difference, LighterMode, Loo, Place, Strain, total_with_error};
pub use psis::{Smoother, k_limit};
pub use record::{ChainRecord, ChainView, Known, ModeRecord, Record};
pub use summary::{
    Circular, Estimate, Evaluations, Explanation, ExplanationParameter, JumpCount, ModeMoments, ModeSummary,
    ParameterSummary, SearchSummary, Summary, Warning, WarningCode,
};
pub use verdict::{Shortfall, TOLERATED_DIVERGENCES};
pub use warnings::{improper_because, label_switching, numerical, search_warnings};
