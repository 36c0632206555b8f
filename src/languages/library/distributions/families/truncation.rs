//! Forms for truncations in which a difference of log probabilities would cancel.

use super::family::Family;
use super::forms::log_ratio;
use super::location::NORMAL;
use crate::graph::Term;
use crate::graph::special::Special::LogNormalStrip;

/// Past this many scales from the mean, the squares in a normal density and in its tail cancel too far.
const FAR: f64 = 100.0;

/// So far out, no mass lies more than this many scales beyond the nearer end.
const DEEPEST: f64 = 1.0;

/// The log density at `x` of `family` cut to `ends`: `ordinary`, unless the family has a better form there.
///
/// As its mean and scale grow, a truncated normal tends to an exponential, and optimisers follow that ridge.
pub fn far_tail<'g>(
    family: &Family,
    x: Term<'g>,
    arguments: &[Term<'g>],
    (low, high): (Term<'g>, Term<'g>),
    ordinary: Term<'g>,
) -> Term<'g> {
    if family.name != NORMAL.name {
        return ordinary;
    }
    let (mean, scale) = (arguments[0], arguments[1]);
    let (gap, depth) = if high.is(f64::INFINITY) {
        (low - mean, x - low)
    } else if low.is(f64::NEG_INFINITY) {
        (mean - high, high - x)
    } else {
        ((low - mean).max(mean - high), mean.less(low).select(x - low, high - x))
    };
    let (distance, depth, width) = (gap / scale, depth / scale, ((high - low) / scale).min(DEEPEST));
    let far = distance.greater(FAR).for_accuracy();
    let log_mass = Term::special(LogNormalStrip, &[far.select(distance, f64::NAN), width]);
    far.select(-depth * (distance + 0.5 * depth) - scale.ln() - log_mass, ordinary)
}

/// The scale on which a narrow interval is integrated. A density that is vague over its support is level on it.
#[derive(Clone, Copy)]
pub enum Ruler {
    Even,
    Log,
    Logit,
}

impl Ruler {
    pub fn for_support(from_zero: bool, to_one: bool) -> Self {
        match (from_zero, to_one) {
            (false, _) => Self::Even,
            (true, false) => Self::Log,
            (true, true) => Self::Logit,
        }
    }

    /// The interval's length on this scale.
    pub fn length<'g>(self, low: Term<'g>, high: Term<'g>) -> Term<'g> {
        match self {
            Self::Even => high - low,
            Self::Log => log_ratio(high, low),
            Self::Logit => log_ratio(high, low) + ((high - low) / (1.0 - high)).ln_1p(),
        }
    }

    /// The point that lies `share` of the way along the interval.
    pub fn point<'g>(self, low: Term<'g>, high: Term<'g>, share: f64) -> Term<'g> {
        let step = share * self.length(low, high);
        match self {
            Self::Even => low + step,
            Self::Log => low * step.exp(),
            Self::Logit => (low.logit() + step).inv_logit(),
        }
    }

    /// What a log density at `x` gains on this scale.
    pub fn log_jacobian(self, x: Term<'_>) -> Term<'_> {
        match self {
            Self::Even => x.number(0.0),
            Self::Log => x.ln(),
            Self::Logit => x.ln() + (-x).ln_1p(),
        }
    }
}
