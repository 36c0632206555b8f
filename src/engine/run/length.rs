//! How long to sample: the chains are checked at a few lengths, far apart, until the targets hold or work runs out.

use crate::posterior::Shortfall;
use crate::sampler::Settings;

/// How often sampling starts afresh with shorter steps before divergences are reported.
const MAX_RETRIES: u32 = 4;

/// After the first, it does so only while less than this share of the cap on work has been used.
const RETRYING_SHARE: f64 = 0.15;

/// The share of the cap that may go to precision beyond the targets.
const POLISHING_SHARE: f64 = 0.04;

/// The longest run, in lengths of the first check: whatever it costs, and however little.
const LONGEST: (f64, f64) = (4.0, 100.0);

/// The same when divergences already rule out a good verdict, and when only precision is to be gained.
const LONGEST_DIVERGENT: f64 = 8.0;
const LONGEST_POLISHED: f64 = 10.0;

/// The next check is at the length that the shortfall asks for and this much more, but within these multiples of the
/// last. Few checks mean that stopping at the first good one biases nothing.
const MARGIN: f64 = 1.2;
const GROWTH: (f64, f64) = (1.4, 4.0);

/// From this share of the longest length on, the rest could not change the verdict.
const NEARLY_ALL: f64 = 0.75;

/// What follows a check.
pub(super) enum Next {
    /// Discard the draws, shorten the steps, and begin again.
    Retry,
    /// Go on to this many iterations a chain. The chains mix slowly if they are far from the targets.
    Extend {
        goal: usize,
        mixes_slowly: bool,
    },
    End,
}

/// The iterations a chain before the first check: about what an easy posterior needs.
pub(super) fn first_goal(settings: &Settings) -> usize {
    let iterations_per_draw = if settings.has_trajectories() { 2.0 } else { 100.0 };
    ((iterations_per_draw * settings.ess.max(200.0)) as usize).div_ceil(settings.chains).max(100)
}

/// `spent` is the share of the cap on work that has been used, and `retries` is `None` if none may be made.
pub(super) fn next(shortfall: &Shortfall, settings: &Settings, goal: usize, spent: f64, retries: Option<u32>) -> Next {
    let spent = spent / (settings.ess / Settings::default().ess).max(1.0);
    let may_retry = retries.is_some_and(|retries| retries < MAX_RETRIES && (spent < RETRYING_SHARE || retries == 0));
    if shortfall.has_divergences && may_retry {
        return Next::Retry;
    }
    let (goal, first) = (goal as f64, first_goal(settings) as f64);
    let (factor, longest) = match shortfall.factor {
        factor if shortfall.has_divergences => (factor, (goal / spent).min(LONGEST_DIVERGENT * first)),
        Some(factor) => (Some(factor), (goal / spent).clamp(LONGEST.0 * first, LONGEST.1 * first)),
        None => (shortfall.polish, (POLISHING_SHARE * goal / spent).min(LONGEST_POLISHED * first)),
    };
    match factor.filter(|_| goal < NEARLY_ALL * longest) {
        Some(factor) => Next::Extend {
            goal: (goal * (MARGIN * factor).clamp(GROWTH.0, GROWTH.1)).min(longest) as usize,
            mixes_slowly: factor > 2.0,
        },
        None => Next::End,
    }
}
