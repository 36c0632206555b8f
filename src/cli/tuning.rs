//! The flags that change a run's numbers. Each gives one of the library's options, which checks them.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use jams_engine::sampler::{Adaptation, Jumps, Local, Sampler, Settings};

use crate::Options;

const PAPER: &str = "Constants of the paper (Pompe, Holmes and Łatuszyński 2020)";

#[derive(Clone, Copy, ValueEnum)]
enum Preset {
    Paper,
}

#[derive(Args)]
#[command(next_help_heading = "Search", allow_negative_numbers = true)]
pub struct SearchTuning {
    /// Share this time among a model's phases; stop then, and report what there is
    #[arg(long, value_name = "SECONDS", help_heading = None)]
    max_time: Option<f64>,
    /// Fixes every number in the result [default: random, and printed]
    #[arg(long, value_name = "N", help_heading = None)]
    seed: Option<u64>,
    /// The published algorithm and settings, with none of our additions; other options override it
    #[arg(long, value_name = "NAME", help_heading = None)]
    preset: Option<Preset>,
    /// Exactly N optimiser starts [default: until the search levels off]
    #[arg(long, value_name = "N")]
    starts: Option<usize>,
    /// Keep at most N modes, the heaviest [default: 1000]
    #[arg(long, value_name = "N")]
    max_modes: Option<usize>,
    /// Treat the density as a black box: use no symmetries, circles, normal blocks or scans
    #[arg(long)]
    no_structure: bool,
    /// q: maxima closer than this squared Mahalanobis distance are one mode [default: 1]
    #[arg(long, value_name = "X", help_heading = PAPER)]
    merge_distance: Option<f64>,
}

#[derive(Args)]
#[command(next_help_heading = "Sampling")]
pub struct Tuning {
    /// The number of chains [default: 4]
    #[arg(long, value_name = "N")]
    chains: Option<usize>,
    /// Exactly N iterations a chain after warm-up [default: until the run converges]
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,
    /// The target for the smallest effective sample size [default: 1000]
    #[arg(long, value_name = "N")]
    ess: Option<f64>,
    /// Moves between modes [default: auto]
    #[arg(long, value_name = "KIND", value_parser = one_of(&[
        ("auto", Jumps::Auto), ("deterministic", Jumps::Deterministic), ("gaussian", Jumps::Gaussian), ("t", Jumps::T),
    ]))]
    jumps: Option<Jumps>,
    /// Moves within a mode [default: nuts]
    #[arg(long, value_name = "KIND")]
    #[arg(value_parser = one_of(&[("nuts", Local::Nuts), ("gaussian", Local::Gaussian), ("t", Local::T)]))]
    local: Option<Local>,
    /// `tempering` is the paper's baseline, adaptive parallel tempering [default: jams]
    #[arg(long, value_name = "NAME")]
    #[arg(value_parser = one_of(&[("jams", Sampler::Jams), ("tempering", Sampler::Tempering)]))]
    sampler: Option<Sampler>,
    /// The number of temperatures of `--sampler tempering` [default: 5]
    #[arg(long, value_name = "N")]
    temperatures: Option<usize>,
    /// Adapt increasingly rarely, as the paper's theorems require (its Algorithm 4)
    #[arg(long)]
    air: bool,
    /// Go on searching beside the chains, and let new modes join them
    #[arg(long, help_heading = "Search")]
    keep_searching: bool,
    #[command(flatten)]
    search: SearchTuning,
    #[command(flatten)]
    constants: Constants,
}

#[derive(Args)]
#[command(next_help_heading = PAPER)]
struct Constants {
    /// ε: the chance that an iteration of a random walk is a jump [default: 0.1]
    #[arg(long, value_name = "P")]
    jump_probability: Option<f64>,
    /// α: the n-th step of adaptive scaling has size n^-α [default: 0.7]
    #[arg(long, value_name = "X")]
    scaling_decay: Option<f64>,
    /// α_opt: the acceptance rate that adaptive scaling aims at [default: 0.234]
    #[arg(long, value_name = "P")]
    target_acceptance: Option<f64>,
    /// β: added to the diagonal of each adapted covariance [default: 0.0001]
    #[arg(long, value_name = "X")]
    ridge: Option<f64>,
    /// ε̃w: the floor under the modes' weights in the augmented target [default: 0.01]
    #[arg(long, value_name = "P")]
    weight_floor: Option<f64>,
    /// AC1: the draws in a mode for which only its scale adapts [default: max(1000, d²/2)]
    #[arg(long, value_name = "N")]
    scaling_draws: Option<usize>,
    /// AC2: the draws in a mode between updates of its covariance [default: 1000]
    #[arg(long, value_name = "N")]
    update_every: Option<usize>,
    /// A random walk's covariance is the mode's times X²/d [default: 2.38]
    #[arg(long, value_name = "X")]
    walk_scale: Option<f64>,
    /// The degrees of freedom of Q; `inf` makes it Gaussian [default: 7]
    #[arg(long, value_name = "X")]
    q_degrees: Option<f64>,
    /// The degrees of freedom of t steps and t jumps [default: 7]
    #[arg(long, value_name = "X")]
    proposal_degrees: Option<f64>,
    /// The length of the first burn-in round; each later one doubles it [default: 1000]
    #[arg(long, value_name = "N")]
    first_round: Option<usize>,
    /// b_acc: burn-in ends when no inhomogeneity factor is above this [default: 1.1]
    #[arg(long, value_name = "X")]
    inhomogeneity: Option<f64>,
    /// κ: with --air, the k-th lag between updates grows as k^κ [default: 1]
    #[arg(long, value_name = "X")]
    air_growth: Option<f64>,
    /// κ*: with --air, each lag is lengthened at random by up to k^κ* [default: 0.5]
    #[arg(long, value_name = "X")]
    air_jitter: Option<f64>,
    /// R: with --air, deterministic jumps start within this squared Mahalanobis distance [default: 100 d]
    #[arg(long, value_name = "X")]
    jump_region: Option<f64>,
}

fn one_of<T: Copy + Send + Sync>(choices: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name))
        .try_map(|given| choices.iter().find(|(name, _)| *name == given).map(|(_, choice)| *choice).ok_or("unknown"))
}

/// Copies each named flag into the option of the same name.
macro_rules! copy {
    ($flags:expr => $options:expr; $($name:ident),+) => { $($options.$name = $flags.$name;)+ };
}

impl SearchTuning {
    pub fn options(&self) -> Options {
        let (preset, structure) =
            (self.preset.map(|Preset::Paper| Settings::paper()), self.no_structure.then_some(false));
        let mut options = Options { preset, structure, ..Options::default() };
        copy!(self => options; seed, max_time, starts, max_modes, merge_distance);
        options
    }
}

impl Tuning {
    pub fn options(&self) -> Options {
        let (keep_searching, adaptation) = (self.keep_searching.then_some(true), self.air.then_some(Adaptation::Air));
        let mut options = Options { keep_searching, adaptation, ..self.search.options() };
        copy!(self => options; chains, iterations, ess, jumps, local, sampler, temperatures);
        copy!(self.constants => options;
            jump_probability, scaling_decay, target_acceptance, ridge, weight_floor, scaling_draws, update_every,
            walk_scale, q_degrees, proposal_degrees, first_round, inhomogeneity, air_growth, air_jitter, jump_region);
        options
    }
}
