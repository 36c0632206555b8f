//! What a run has to say.

use serde::{Deserialize, Serialize};

/// The figures and the verdict of one run, or of several pooled. A figure that is not defined is `None`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The seed; of pooled runs, the first one's.
    pub seed: u64,
    /// The number of chains.
    pub chains: usize,
    /// The draws kept, over all chains.
    pub draws: usize,
    /// The iterations after warm-up, over all chains. More than `draws` if a long run was thinned.
    pub iterations: u64,
    /// False if the run was stopped before its end.
    pub finished: bool,
    /// Whether every target was met and no warning stands against it. It never says that no other mode exists.
    pub converged: bool,
    /// Each element of each parameter and output, in order. Empty if there are no draws yet.
    pub parameters: Vec<ParameterSummary>,
    /// The modes, heaviest first. If their images under a symmetry are too many to list, one stands for each set.
    pub modes: Vec<ModeSummary>,
    /// The modes gathered into what the posterior really tells apart, heaviest first.
    pub explanations: Vec<Explanation>,
    /// The log of the density's integral.
    pub log_evidence: Option<Estimate>,
    /// The jumps between each ordered pair of modes for which any was tried.
    pub jumps: Vec<JumpCount>,
    /// The trajectories that diverged after warm-up.
    pub divergences: u64,
    /// The trajectories after warm-up that the limit on their length cut short.
    pub max_depth_hits: u64,
    /// How hard the search looked.
    pub search: SearchSummary,
    /// The length of a random walk's burn-in in each mode, or else the longest warm-up of any mode.
    pub burn_in: u64,
    /// The calls of the density.
    pub evaluations: Evaluations,
    /// Reasons for doubt.
    pub warnings: Vec<Warning>,
}

/// The posterior of one number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ParameterSummary {
    /// Such as `mu[2]`.
    pub name: String,
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The Monte Carlo standard error of the mean.
    pub mcse: Option<f64>,
    /// The 5% quantile.
    pub q5: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// The effective sample size of the rank-normalised draws.
    pub ess_bulk: Option<f64>,
    /// The smaller effective sample size of the 5% and 95% quantiles.
    pub ess_tail: Option<f64>,
    /// Rank-normalised split R-hat.
    pub rhat: Option<f64>,
    /// Its figures on the circle, if it lies on one.
    #[serde(default)]
    pub circular: Option<Circular>,
}

impl ParameterSummary {
    /// The row that a reader should see: on a circle, with the circular figures in place of the others.
    #[doc(hidden)]
    pub fn as_shown(&self) -> Self {
        let Some(Circular { mean, sd, mcse, q5, q50, q95 }) = self.circular else { return self.clone() };
        Self { mean, sd, mcse, q5, q50, q95, ..self.clone() }
    }
}

/// The figures of a number that lies on a circle, in its own units.
///
/// The quantiles are those of the draws within half a turn of the mean, so they may lie beyond the number's interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Circular {
    /// The direction of the mean of the draws as unit vectors, within the number's interval.
    pub mean: f64,
    /// In radians it is √(−2 ln R), where R is the length of that mean vector.
    pub sd: f64,
    /// The Monte Carlo standard error of the mean, if the figures are over whole chains.
    pub mcse: Option<f64>,
    /// The 5% quantile.
    pub q5: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
}

/// One mode of the posterior.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModeSummary {
    /// Its share of the posterior. Before there are draws, the search's guess.
    pub weight: f64,
    /// The Monte Carlo standard error of `weight`.
    pub weight_mcse: Option<f64>,
    /// Its share of the evidence: a second estimate of the weight, which needs no jumps.
    pub evidence_weight: Option<f64>,
    /// The unconstrained log density at its maximum.
    pub log_density: f64,
    /// The name and value of each parameter's elements at the maximum, on the declared scale.
    pub location: Vec<(String, f64)>,
    /// The optimiser starts that reached it.
    pub starts: usize,
    /// The share of jumps from here to another mode that were accepted.
    pub jump_acceptance: Option<f64>,
    /// The position in [`Summary::modes`] of the heaviest mode that this is a relabelling of; its own, if of none.
    pub group: usize,
    /// The kept draws that belong to it.
    pub draws: usize,
    /// The moments of those draws, in the order of [`Summary::parameters`]. Empty if there are none.
    pub parameters: Vec<ModeMoments>,
}

/// A mode with all its exact images, or several hills that the posterior does not really separate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// Its share of the posterior. Before there are draws, the search's guess.
    pub weight: f64,
    /// The Monte Carlo standard error of `weight`.
    pub weight_mcse: Option<f64>,
    /// The number of images of its heaviest mode: a whole number, which may be very large.
    pub copies: f64,
    /// Its positions in [`Summary::modes`]. The first is that of its heaviest mode, in the labelling that is shown.
    pub modes: Vec<usize>,
    /// The optimiser starts that reached it.
    pub starts: usize,
    /// The kept draws that belong to it.
    pub draws: usize,
    /// The figures of its draws in one labelling, in the order of [`Summary::parameters`]. Empty if there are none.
    pub parameters: Vec<ExplanationParameter>,
}

/// The posterior of one number within one explanation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExplanationParameter {
    /// Such as `mu[2]`.
    pub name: String,
    /// The mean.
    pub mean: f64,
    /// The standard deviation, given two draws or more.
    pub sd: Option<f64>,
    /// The 5% quantile.
    pub q5: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// Its figures on the circle, if it lies on one.
    #[serde(default)]
    pub circular: Option<Circular>,
}

impl ExplanationParameter {
    /// The 5%, 50% and 95% quantiles that a reader should see: on a circle, the circular ones.
    #[doc(hidden)]
    pub fn shown_quantiles(&self) -> [f64; 3] {
        self.circular.map_or([self.q5, self.q50, self.q95], |circular| [circular.q5, circular.q50, circular.q95])
    }
}

/// One number's moments within one mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModeMoments {
    /// Such as `mu[2]`.
    pub name: String,
    /// The mean.
    pub mean: f64,
    /// The standard deviation, given two draws or more.
    pub sd: Option<f64>,
    /// Its figures on the circle, if it lies on one.
    #[serde(default)]
    pub circular: Option<Circular>,
}

/// An estimate with its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub estimate: f64,
    /// Its standard error.
    pub se: f64,
}

/// The jumps from one mode to another, both given as positions in [`Summary::modes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JumpCount {
    /// Where the chain was.
    pub from: usize,
    /// Where it aimed.
    pub to: usize,
    /// The proposals.
    pub tried: u64,
    /// Those that were accepted.
    pub accepted: u64,
}

/// The effort and the yield of the mode search.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchSummary {
    /// The optimiser starts.
    pub starts: usize,
    /// The start that found the last new mode.
    pub last_new_mode: usize,
    /// For each new mode, the start that found it and the number of modes known by then.
    pub history: Vec<(usize, usize)>,
    /// The maxima left out, as negligible or beyond the cap.
    pub dropped: usize,
    /// What the search has ruled out, a clause for each way of searching.
    pub ruled_out: Vec<String>,
}

/// Calls of the density in each phase. One with its gradient counts as two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluations {
    /// In the mode search.
    pub search: u64,
    /// In warm-up, in the audit, and in any sampling whose draws were discarded.
    pub warmup: u64,
    /// In sampling, the evidence included.
    pub sampling: u64,
    /// The sum of these.
    pub total: u64,
}

/// A reason for doubt.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// Its kind.
    pub code: WarningCode,
    /// What was seen, and what to try.
    pub message: String,
}

impl Warning {
    #[doc(hidden)]
    pub fn new(code: WarningCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

/// The kinds of warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningCode {
    /// A target for R-hat, an effective sample size or a weight was missed.
    NotMixed,
    /// Too many trajectories diverged.
    Divergences,
    /// The search stopped while it was still finding modes that matter.
    SearchIncomplete,
    /// Modes that matter were dropped at the cap.
    TooManyModes,
    /// The density does not fall off in some direction.
    Improper,
    /// No optimiser run ended at a maximum.
    NoMode,
    /// Jumps into a mode that matters are nearly all rejected.
    PoorJumps,
    /// Some modes are permutations of each other.
    LabelSwitching,
    /// A computation failed where the posterior has mass, so the draws may be cut off there.
    Numerical,
    /// Many trajectories were cut short by the limit on their length.
    MaxDepth,
    /// A component's scale has shrunk onto tied data.
    Collapsed,
}

impl WarningCode {
    /// The code as JSON and the manual spell it, such as `not-mixed`.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotMixed => "not-mixed",
            Self::Divergences => "divergences",
            Self::SearchIncomplete => "search-incomplete",
            Self::TooManyModes => "too-many-modes",
            Self::Improper => "improper",
            Self::NoMode => "no-mode",
            Self::PoorJumps => "poor-jumps",
            Self::LabelSwitching => "label-switching",
            Self::Numerical => "numerical",
            Self::MaxDepth => "max-depth",
            Self::Collapsed => "collapsed",
        }
    }

    /// Whether a run with this warning cannot count as converged.
    pub fn denies_convergence(self) -> bool {
        !matches!(self, Self::NoMode | Self::PoorJumps | Self::LabelSwitching | Self::MaxDepth | Self::Collapsed)
    }
}
