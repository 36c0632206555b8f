//! What can be asked of an analysis, and the one place where that is checked.

use std::path::PathBuf;

use jams_engine::settings::{Adaptation, Jumps, Local, Sampler, Settings};

use super::error::Error;
use crate::problem::Problem;

/// Random seeds stay short enough to retype, and exact in every reader of JSON.
const RANDOM_SEEDS: u64 = 1_000_000_000;

/// Declares [`Options`], with an optional field for each setting that is listed.
macro_rules! options {
    (sampler { $($name:ident: $kind:ty,)+ } search { $($search_name:ident: $search_kind:ty,)+ }) => {
        /// The options of an [`Analysis`](crate::Analysis), named as the command's flags are. Start from the default.
        ///
        /// A setting that is `None` is that of the run that is resumed, or else the default of [`Settings`].
        #[derive(Clone, Debug, Default)]
        #[non_exhaustive]
        pub struct Options {
            /// Fixes every number in the result. The default is random, and [`Summary::seed`](crate::Summary::seed) tells it.
            pub seed: Option<u64>,
            /// Seconds to share among the phases. The run stops then, and gives what there is.
            pub max_time: Option<f64>,
            /// Sample the prior, and simulate the observations.
            pub prior: bool,
            /// Add leave-one-out cross-validation.
            pub loo: bool,
            /// A folder for the draws, a summary, a report and checkpoints.
            pub output: Option<PathBuf>,
            /// Go on with the run in `output`, or start it if there is none. A higher `ess` or `iterations` extends it.
            pub resume: bool,
            /// Replace the run in `output`.
            pub force: bool,
            /// Write the draws of each explanation in one labelling.
            pub aligned: bool,
            /// Files that `jamsc modes --json` wrote, whose modes take the place of a search.
            pub modes: Vec<PathBuf>,
            /// Settings in place of the defaults, such as [`Settings::paper`]. Their seed is not used.
            pub preset: Option<Settings>,
            $(
                #[doc = concat!("See [`Settings::", stringify!($name), "`].")]
                pub $name: Option<$kind>,
            )+
            $(
                #[doc = concat!("See [`Search::", stringify!($search_name), "`](crate::settings::Search).")]
                pub $search_name: Option<$search_kind>,
            )+
        }

        impl Options {
            fn overlay(&self, settings: &mut Settings) {
                $(self.$name.into_iter().for_each(|value| settings.$name = value.into());)+
                $(self.$search_name.into_iter().for_each(|value| settings.search.$search_name = value.into());)+
            }
        }
    };
}

options! {
    sampler {
        chains: usize,
        iterations: usize,
        ess: f64,
        sampler: Sampler,
        temperatures: usize,
        jumps: Jumps,
        local: Local,
        adaptation: Adaptation,
        keep_searching: bool,
        structure: bool,
        jump_probability: f64,
        scaling_decay: f64,
        target_acceptance: f64,
        ridge: f64,
        weight_floor: f64,
        scaling_draws: usize,
        update_every: usize,
        walk_scale: f64,
        q_degrees: f64,
        proposal_degrees: f64,
        first_round: usize,
        inhomogeneity: f64,
        air_growth: f64,
        air_jitter: f64,
        jump_region: f64,
    }
    search {
        starts: usize,
        max_modes: usize,
        merge_distance: f64,
    }
}

/// Exactly these settings, with their seed.
impl From<Settings> for Options {
    fn from(settings: Settings) -> Self {
        Self { seed: Some(settings.seed), preset: Some(settings), ..Self::default() }
    }
}

impl Options {
    /// Fails if one is out of range, or if two cannot go together. Every analysis begins with this.
    pub fn validate(&self) -> Result<(), Error> {
        let is_saved = self.output.is_some();
        let faults = [
            (self.max_time.is_some_and(|time| time.is_nan() || time <= 0.0), "--max-time must be above 0 seconds"),
            (self.prior && self.loo, "`--prior` cannot be used with `--loo`"),
            (self.resume && self.force, "`--resume` cannot be used with `--force`"),
            (self.resume && !is_saved, "`--resume` needs `--output`"),
            (self.force && !is_saved, "`--force` needs `--output`"),
            (self.aligned && !is_saved, "`--aligned` needs `--output`"),
        ];
        match faults.into_iter().find(|(is_so, _)| *is_so) {
            Some((_, fault)) => Err(Problem::error(fault).into()),
            None => Ok(self.over(Settings::default()).check().map_err(Problem::error)?),
        }
    }

    /// The settings of a new run, or of one that goes on from a run with the `saved` ones.
    pub(crate) fn settings(&self, saved: Option<&Settings>) -> Settings {
        let Some(saved) = saved else {
            let mut settings = self.over(Settings::default());
            settings.seed = self.seed.unwrap_or_else(random_seed);
            return settings;
        };
        let mut settings = self.over(saved.clone());
        settings.seed = self.seed.unwrap_or(saved.seed);
        // A higher target alone lets the length follow from it, whatever that was before.
        if self.iterations.is_none() && self.ess.is_some_and(|ess| ess > saved.ess) {
            settings.iterations = None;
        }
        settings
    }

    fn over(&self, base: Settings) -> Settings {
        let mut settings = self.preset.clone().unwrap_or(base);
        self.overlay(&mut settings);
        settings
    }
}

pub(super) fn random_seed() -> u64 {
    rand::random_range(0..RANDOM_SEEDS)
}
