//! What a user can choose about a run.

use serde::{Deserialize, Serialize};

use super::augmented::Law;
use crate::search;
use crate::terms::Terms;

/// Which sampler runs once the modes are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Sampler {
    /// Local moves and jumps on the augmented target.
    Jams,
    /// Adaptive parallel tempering, the paper's baseline.
    Tempering,
}

/// How a chain moves between modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Jumps {
    /// The kinds that work in warm-up, aimed by mass.
    Auto,
    /// To the point with the same whitened coordinates in another mode.
    Deterministic,
    /// To an independent Gaussian draw around another mode.
    Gaussian,
    /// To an independent Student t draw around another mode.
    T,
}

/// How a chain moves within a mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Local {
    /// The no-U-turn sampler.
    Nuts,
    /// A random walk with Gaussian steps.
    Gaussian,
    /// A random walk with Student t steps.
    T,
}

/// What happens to the modes' shapes and weights once warm-up is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Adaptation {
    /// They stay as they are.
    Frozen,
    /// They are updated for ever (Pompe et al. 2020, Algorithm 2).
    Continual,
    /// They are updated increasingly rarely, and only from compact sets (Algorithm 4).
    Air,
}

/// The settings of a run. Start from [`Settings::default`] or [`Settings::paper`], and change fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Fixes every number in the result, whatever the number of threads.
    pub seed: u64,
    /// The number of chains.
    pub chains: usize,
    /// Exactly this many iterations a chain after warm-up; otherwise, until the targets hold.
    pub iterations: Option<usize>,
    /// The target for the smallest bulk effective sample size. That for the tails is half of it.
    pub ess: f64,
    /// The sampler.
    pub sampler: Sampler,
    /// The number of temperatures of [`Sampler::Tempering`].
    pub temperatures: usize,
    /// Moves between modes.
    pub jumps: Jumps,
    /// Moves within a mode.
    pub local: Local,
    /// Adaptation after warm-up.
    pub adaptation: Adaptation,
    /// Whether the mode search goes on beside the chains.
    pub keep_searching: bool,
    /// Leaves out what the paper lacks: weights are shares of draws, no evidence is estimated, and the ridge is absolute.
    pub plain: bool,
    /// Whether to use what can be found of the density's structure: symmetries, circles, normal blocks and the like.
    /// `plain` and tempering never do.
    pub structure: bool,
    /// The mode search.
    pub search: search::Settings,
    /// ε: the chance that an iteration of a random walk is a jump.
    pub jump_probability: f64,
    /// α: the n-th step of adaptive scaling has size n to the power −α.
    pub scaling_decay: f64,
    /// β: added to the diagonal of each adapted covariance; unless `plain`, this share of the mode's first covariance is.
    pub ridge: f64,
    /// ε̃w: no mode's weight in the augmented target falls below this divided by the number of modes.
    pub weight_floor: f64,
    /// AC1: the draws in a mode for which only its scale adapts. The default is max(1000, d²/2).
    pub scaling_draws: Option<usize>,
    /// AC2: the draws in a mode between updates of its covariance.
    pub update_every: usize,
    /// α_opt: the acceptance rate that adaptive scaling aims at.
    pub target_acceptance: f64,
    /// A random walk's covariance is the mode's times the square of this, over the dimension.
    pub walk_scale: f64,
    /// The degrees of freedom of Q, which shares space out between the modes. Infinity makes it Gaussian.
    pub q_degrees: f64,
    /// The degrees of freedom of Student t steps and jumps.
    pub proposal_degrees: f64,
    /// The length of a random walk's first burn-in round. Each later one is twice the one before.
    pub first_round: usize,
    /// b_acc: burn-in ends when no mode's inhomogeneity factor is above this.
    pub inhomogeneity: f64,
    /// κ: under [`Adaptation::Air`], the k-th lag between updates is `update_every` times k to this power.
    pub air_growth: f64,
    /// κ*: each such lag is lengthened at random by up to k to this power.
    pub air_jitter: f64,
    /// R: under [`Adaptation::Air`], deterministic jumps start only within this squared Mahalanobis distance.
    /// The default is 100 times the dimension.
    pub jump_region: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 0,
            chains: 4,
            iterations: None,
            ess: 1000.0,
            sampler: Sampler::Jams,
            temperatures: 5,
            jumps: Jumps::Auto,
            local: Local::Nuts,
            adaptation: Adaptation::Frozen,
            keep_searching: false,
            plain: false,
            structure: true,
            search: search::Settings::default(),
            jump_probability: 0.1,
            scaling_decay: 0.7,
            ridge: 1e-4,
            weight_floor: 0.01,
            scaling_draws: None,
            update_every: 1000,
            target_acceptance: 0.234,
            walk_scale: 2.38,
            q_degrees: 7.0,
            proposal_degrees: 7.0,
            first_round: 1000,
            inhomogeneity: 1.1,
            air_growth: 1.0,
            air_jitter: 0.5,
            jump_region: None,
        }
    }
}

impl Settings {
    /// The published algorithm with its published settings.
    pub fn paper() -> Self {
        Self {
            chains: 1,
            iterations: Some(500_000),
            jumps: Jumps::Deterministic,
            local: Local::Gaussian,
            adaptation: Adaptation::Continual,
            plain: true,
            search: search::Settings::paper(),
            ..Self::default()
        }
    }

    /// Says which setting is out of range, if any is.
    pub fn validate(&self) -> Result<(), String> {
        self.check().map_err(|fault| Terms::Fields.reword(&fault))
    }

    /// The same, under the name of its flag.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), String> {
        let count = |flag, value: usize, least: usize, most: usize| {
            require(flag, value, (least..=most).contains(&value), &format!("from {least} to {most}"))
        };
        let length = |flag, value: Option<usize>| value.map_or(Ok(()), |value| count(flag, value, 1, 1_000_000_000));
        let above = |flag, value: f64, bound: f64| {
            require(flag, value, value > bound && value.is_finite(), &format!("a number above {bound}"))
        };
        let between = |flag, value: f64, low: f64, high: f64| {
            require(flag, value, value > low && value < high, &format!("above {low} and below {high}"))
        };
        self.search.check()?;
        count("chains", self.chains, 1, 1024)?;
        length("iterations", self.iterations)?;
        require("ess", self.ess, (1.0..=1e7).contains(&self.ess), "from 1 to 10000000")?;
        count("temperatures", self.temperatures, 2, 1000)?;
        require(
            "jump-probability",
            self.jump_probability,
            (0.0..1.0).contains(&self.jump_probability),
            "at least 0 and below 1",
        )?;
        between("scaling-decay", self.scaling_decay, 0.0, 1.0)?;
        above("ridge", self.ridge, 0.0)?;
        between("weight-floor", self.weight_floor, 0.0, 1.0)?;
        length("scaling-draws", self.scaling_draws)?;
        length("update-every", Some(self.update_every))?;
        between("target-acceptance", self.target_acceptance, 0.0, 1.0)?;
        above("walk-scale", self.walk_scale, 0.0)?;
        require("q-degrees", self.q_degrees, self.q_degrees > 0.0, "above 0, or inf for a Gaussian")?;
        above("proposal-degrees", self.proposal_degrees, 0.0)?;
        length("first-round", Some(self.first_round))?;
        above("inhomogeneity", self.inhomogeneity, 1.0)?;
        between("air-growth", self.air_growth, 0.0, 10.0)?;
        between("air-jitter", self.air_jitter, 0.0, self.air_growth)?;
        self.jump_region.map_or(Ok(()), |region| above("jump-region", region, 0.0))
    }

    /// The law of a random walk's steps, and the factor on the mode's shape.
    pub(super) fn walk(&self, dimension: usize) -> (Law, f64) {
        let degrees = if self.local == Local::T { self.proposal_degrees } else { f64::INFINITY };
        (Law::new(degrees, dimension), self.walk_scale / (dimension as f64).sqrt())
    }

    /// Whether an iteration is a whole trajectory and some jumps, and not one small step.
    pub(crate) fn has_trajectories(&self) -> bool {
        self.sampler == Sampler::Jams && self.local == Local::Nuts
    }

    /// Whether they ask for no particular kind of chain or of search.
    pub(crate) fn leaves_the_method_open(&self) -> bool {
        let is_usual = self.jumps == Jumps::Auto && self.adaptation == Adaptation::Frozen && !self.keep_searching;
        is_usual && self.has_trajectories() && !self.plain && !self.search.plain
    }

    pub(crate) fn uses_structure(&self) -> bool {
        self.structure && self.sampler == Sampler::Jams && !self.plain
    }

    pub(crate) fn has_evidence(&self) -> bool {
        self.sampler == Sampler::Jams && !self.plain
    }
}

fn require(flag: &str, value: impl std::fmt::Display, holds: bool, range: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("--{flag} must be {range}, not {value}")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_out_of_range_is_named() {
        assert_eq!(Settings::default().validate(), Ok(()));
        assert_eq!(Settings::paper().validate(), Ok(()));
        let faults = [
            ("--jump-probability", Settings { jump_probability: 1.5, ..Settings::paper() }),
            ("--chains", Settings { chains: 0, ..Settings::paper() }),
            ("--iterations", Settings { iterations: Some(0), ..Settings::paper() }),
            ("--ridge", Settings { ridge: f64::NAN, ..Settings::paper() }),
            ("--inhomogeneity", Settings { inhomogeneity: 1.0, ..Settings::paper() }),
            ("--air-jitter", Settings { air_jitter: 1.0, ..Settings::paper() }),
        ];
        for (flag, settings) in faults {
            assert!(settings.check().unwrap_err().starts_with(flag), "{flag}");
            assert!(settings.validate().unwrap_err().starts_with(&format!("`{}`", flag[2..].replace('-', "_"))));
        }
    }
}
