//! The special functions that the graph treats as primitives.

use num_dual::{Dual64, HyperDual64};

use super::jet::{Chance, Jet};
use super::{bessel, circular, gamma, incomplete, jet, kepler, mills, normal, saddle};

/// The most arguments that any special function takes.
const MOST_ARGUMENTS: usize = 4;

/// Declares the enum and its table together, so that the two cannot disagree.
macro_rules! specials {
    ($($(#[$about:meta])* $variant:ident = $name:literal / $arity:literal,)*) => {
        /// An elementwise function with its own derivatives. It gives NaN for NaN or invalid arguments.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Special {
            $($(#[$about])* $variant,)*
        }

        impl Special {
            /// Every special function.
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// What formulas call it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// How many arguments it takes.
            pub fn arity(self) -> usize {
                match self {
                    $(Self::$variant => $arity,)*
                }
            }
        }
    };
}

specials! {
    Tan = "tan" / 1,
    Asin = "asin" / 1,
    Acos = "acos" / 1,
    Atan = "atan" / 1,
    /// Of `(y, x)`.
    Atan2 = "atan2" / 2,
    Sinh = "sinh" / 1,
    Cosh = "cosh" / 1,
    Tanh = "tanh" / 1,
    Erf = "erf" / 1,
    Erfc = "erfc" / 1,
    Erfcx = "erfcx" / 1,
    Phi = "Phi" / 1,
    InvPhi = "inv_Phi" / 1,
    LogPhi = "log_Phi" / 1,
    Lgamma = "lgamma" / 1,
    Digamma = "digamma" / 1,
    Lbeta = "lbeta" / 2,
    Lchoose = "lchoose" / 2,
    /// Of `(x, n)`: `lgamma(x + n) - lgamma(x)`.
    LogRising = "log_rising" / 2,
    /// `log(1 + x^2)`.
    Log1pSquare = "log1p_square" / 1,
    /// `log(I0(x)) - x`.
    LogScaledBesselI0 = "log_scaled_bessel_i0" / 1,
    /// Of `(order, x)`.
    LogBesselI = "log_modified_bessel_first_kind" / 2,
    /// Of `(count, mean)`. The count may be real.
    LogPoisson = "log_poisson" / 2,
    /// Of `(successes, failures, logit of the chance)`. The counts may be real.
    LogBinomial = "log_binomial" / 3,
    /// Of `(successes, failures, a, b)`.
    LogBetaBinomial = "log_beta_binomial" / 4,
    /// Of `(successes, trials, a, b)`.
    LogBetaBinomialCdf = "log_beta_binomial_cdf" / 4,
    /// Of `(x, shape)`, at rate 1.
    LogGammaCdf = "log_gamma_cdf" / 2,
    /// Of `(x, shape)`, at rate 1.
    LogGammaCcdf = "log_gamma_ccdf" / 2,
    /// Of `(logit of x, a, b)`.
    LogBetaCdf = "log_beta_cdf" / 3,
    /// Of `(z, degrees of freedom)`.
    LogStudentCdf = "log_student_cdf" / 2,
    /// Of `(z, width)`: the log of the normal mass from `z >= 0` to `z + width`, over the density at `z`.
    LogNormalStrip = "log_normal_strip" / 2,
    /// Of `(z, slant)`.
    LogSkewNormalCdf = "log_skew_normal_cdf" / 2,
    /// Of `(z, rate)`.
    LogExpModNormalCdf = "log_exp_mod_normal_cdf" / 2,
    /// Of `(angle from the centre, concentration)`.
    LogVonMisesCdf = "log_von_mises_cdf" / 2,
    /// Of `(mean anomaly, eccentricity)`.
    Kepler = "kepler" / 2,
}

impl Special {
    /// The function's value.
    pub fn value(self, arguments: &[f64]) -> f64 {
        match (self, arguments) {
            (Self::Lgamma, &[x]) if let Some(log) = gamma::of_small_counts(x - 1.0, None).filter(|_| x >= 1.0) => log,
            (Self::Lchoose, &[n, k]) if let Some(log) = gamma::of_small_counts(n, Some(k)) => log,
            _ if !self.accepts(arguments) => f64::NAN,
            (Self::LogRising, &[x, n]) => gamma::quick_log_rising(x, n),
            (Self::Kepler, &[mean_anomaly, e]) => kepler::eccentric_anomaly::<pulp::Scalar>(mean_anomaly, e),
            _ => self.apply(arguments, |_, value| value),
        }
    }

    /// The derivative in argument `which`.
    pub fn partial(self, which: usize, arguments: &[f64]) -> f64 {
        match (self, which, arguments) {
            _ if !self.accepts(arguments) => f64::NAN,
            // The hot ones skip the value, which a dual number would compute too.
            (Self::Lgamma, _, &[x]) => gamma::digamma(x),
            (Self::Log1pSquare, _, &[x]) => 2.0 / (x + x.recip()),
            (Self::LogPhi, _, &[z]) => normal::log_phi_slope(z),
            (Self::LogRising, 0, &[x, n]) => gamma::digamma_difference(x, n),
            (Self::LogRising, _, &[x, n]) => gamma::digamma(x + n),
            (Self::Lbeta, 0, &[own, other]) | (Self::Lbeta, _, &[other, own]) => -gamma::digamma_difference(own, other),
            (Self::Lchoose, 1, &[n, k]) if (0.0..=n).contains(&k) => {
                let gap = n - 2.0 * k;
                gamma::digamma_difference(k.min(n - k) + 1.0, gap.abs()).copysign(gap)
            }
            _ => self.apply(arguments, |index, value| Dual64::new(value, f64::from(index == which))).eps,
        }
    }

    /// The second derivative in arguments `which` and `other`.
    pub fn second_partial(self, which: usize, other: usize, arguments: &[f64]) -> f64 {
        if !self.accepts(arguments) {
            return f64::NAN;
        }
        let seed = |index, value| HyperDual64::new(value, f64::from(index == which), f64::from(index == other), 0.0);
        self.apply(arguments, seed).eps1eps2
    }

    /// Whether the arguments are in the domain. The series rely on this to end.
    fn accepts(self, arguments: &[f64]) -> bool {
        let positive = |x: f64| x > 0.0 && x.is_finite();
        let size = |x: f64| x >= 0.0 && x.is_finite();
        arguments.iter().all(|argument| !argument.is_nan())
            && match (self, arguments) {
                (Self::Lbeta, &[a, b]) | (Self::LogBetaCdf, &[_, a, b]) => positive(a) && positive(b),
                (Self::LogRising, &[x, n]) => positive(x) && size(n),
                (Self::LogScaledBesselI0, &[x]) | (Self::LogVonMisesCdf, &[_, x]) => size(x),
                (Self::LogPoisson, &[count, mean]) => size(count) && mean >= 0.0,
                (Self::LogBinomial, &[successes, failures, _]) => size(successes) && size(failures),
                (Self::LogBetaBinomial, &[k, rest, a, b]) => size(k) && size(rest) && positive(a) && positive(b),
                (Self::LogBetaBinomialCdf, &[_, trials, a, b]) => size(trials) && positive(a) && positive(b),
                (Self::LogGammaCdf | Self::LogGammaCcdf, &[_, shape]) => shape > 0.0,
                (Self::LogStudentCdf, &[_, freedom]) => positive(freedom),
                (Self::LogExpModNormalCdf, &[_, rate]) => positive(rate),
                (Self::LogBesselI, &[order, x]) => positive(order + 1.0) && x >= 0.0,
                (Self::InvPhi, &[chance]) => (0.0..=1.0).contains(&chance),
                (Self::LogNormalStrip, &[z, width]) => size(z) && positive(width),
                (Self::LogSkewNormalCdf, &[_, slant]) => slant.is_finite(),
                (Self::Kepler, &[mean_anomaly, e]) => mean_anomaly.is_finite() && (0.0..1.0).contains(&e),
                _ => arguments.len() == self.arity(),
            }
    }

    /// The function over any kind of number; `lift` makes one of an argument's index and value.
    fn apply<T: Jet>(self, arguments: &[f64], lift: impl Fn(usize, f64) -> T) -> T {
        let [x, y, z, w]: [T; MOST_ARGUMENTS] =
            std::array::from_fn(|index| lift(index, arguments.get(index).copied().unwrap_or(0.0)));
        let at = x.re();
        match self {
            Self::Tan => x.chain(at.tan(), || at.cos().powi(-2), || 2.0 * at.tan() * at.cos().powi(-2)),
            Self::Asin => x.chain(at.asin(), || asin_slope(at), || at * asin_slope(at).powi(3)),
            Self::Acos => x.chain(at.acos(), || -asin_slope(at), || -at * asin_slope(at).powi(3)),
            Self::Atan => x.atan(),
            Self::Atan2 => atan2(x, y),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.chain(at.tanh(), || at.cosh().powi(-2), || -2.0 * at.tanh() * at.cosh().powi(-2)),
            Self::Erf => normal::erf(x),
            Self::Erfc => normal::erfc(x),
            Self::Erfcx => mills::erfcx(x),
            Self::Phi => normal::phi(x),
            Self::InvPhi => mills::inv_phi(x),
            Self::LogPhi => normal::log_phi(x),
            Self::Lgamma => gamma::lgamma(x),
            Self::Digamma => x.chain(gamma::digamma(at), || gamma::trigamma(at), || gamma::tetragamma(at)),
            Self::Lbeta => gamma::lbeta(x, y),
            Self::Lchoose => gamma::lchoose(x, y),
            Self::LogRising => gamma::log_rising(x, y),
            Self::Log1pSquare => jet::log1p_square(x),
            Self::LogScaledBesselI0 => circular::log_scaled_bessel_i0(x),
            Self::LogBesselI => bessel::log_bessel_i(x, y),
            Self::LogPoisson => saddle::log_poisson(x, y),
            Self::LogBinomial => saddle::log_binomial(x, y, Chance::from_logit(z)),
            Self::LogBetaBinomial => saddle::log_beta_binomial(x, y, z, w),
            Self::LogBetaBinomialCdf => saddle::log_beta_binomial_cdf(at, y.re(), z, w),
            Self::LogGammaCdf => incomplete::gamma_tail(x, y).lower(),
            Self::LogGammaCcdf => incomplete::gamma_tail(x, y).upper(),
            Self::LogBetaCdf => incomplete::beta_tail(Chance::from_logit(x), y, z).lower(),
            Self::LogStudentCdf => incomplete::log_student_cdf(x, y),
            Self::LogNormalStrip => normal::log_strip(x, y),
            Self::LogSkewNormalCdf => normal::log_skew_normal_cdf(x, y),
            Self::LogExpModNormalCdf => mills::log_exp_mod_normal_cdf(x, y),
            Self::Kepler => kepler::kepler(x, y),
            Self::LogVonMisesCdf => circular::log_von_mises_cdf(x, y),
        }
    }
}

fn asin_slope(x: f64) -> f64 {
    ((1.0 - x) * (1.0 + x)).sqrt().recip()
}

/// The angle of a point, with derivatives that do not square its coordinates.
fn atan2<T: Jet>(y: T, x: T) -> T {
    let turn = if x.re().abs() > y.re().abs() { (y / x).atan() } else { -(x / y).atan() };
    turn.chain(y.re().atan2(x.re()), || 1.0, || 0.0)
}
