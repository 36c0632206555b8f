#![doc = include_str!("README.md")]

// The parts, each of which imports only from those above it. They are open to jamsc, and may change in any release.
#[doc(hidden)]
pub mod math;
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod target;
mod terms;

#[doc(hidden)]
pub mod symmetry;

#[doc(hidden)]
pub mod likelihood;
#[doc(hidden)]
pub mod search;

#[doc(hidden)]
pub mod sampler;

#[doc(hidden)]
pub mod posterior;

#[doc(hidden)]
pub mod batched;

#[doc(hidden)]
pub mod run;

#[doc(hidden)]
pub mod route;

pub use likelihood::{Likelihood, OnCube};
pub use posterior::{Posterior, Summary};
pub use rand::Rng;
pub use route::{Error, sample, sample_until};
pub use run::{Phase, Progress};
pub use sampler::Settings;
pub use symmetry::Periodic;
pub use target::{Evaluator, Target, Turn, Variable};
pub use terms::Terms;

/// What can be chosen about a run.
pub mod settings {
    pub use crate::sampler::{Adaptation, Jumps, Local, Sampler, Settings};
    pub use crate::search::Settings as Search;
}

/// The figures and the verdict of a run.
pub mod summary {
    pub use crate::posterior::{
        Circular, Estimate, Evaluations, Explanation, ExplanationParameter, JumpCount, ModeMoments, ModeSummary,
        ParameterSummary, SearchSummary, Summary, Warning, WarningCode,
    };
}
