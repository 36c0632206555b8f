//! Log probabilities of counts in saddle-point form (Loader 2000), in which no two large terms cancel.
//!
//! Counts may be any reals from 0 up, so that the gamma and beta densities follow from these.

use super::gamma::factorial_remainder;
use super::jet::{Chance, Jet, polynomial};

/// `count * log(count / mean) + mean - count`. The caller knows `excess = mean - count` better than a subtraction would.
fn deviance<T: Jet>(count: T, excess: T, log_mean: T) -> T {
    const ATANH: [f64; 6] = [1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0, 1.0 / 9.0, 1.0 / 11.0, 1.0 / 13.0];
    if count.re() == 0.0 {
        excess
    } else if excess.re().abs() < 0.1 * count.re() {
        let ratio = excess / (count * 2.0 + excess);
        ratio * (excess - count * ratio * ratio * polynomial(ratio * ratio, &ATANH) * 2.0)
    } else {
        excess - count * (log_mean - count.ln())
    }
}

/// The deviance of two counts from their shares of their total; the first falls short of its share by `excess`.
fn split_deviance<T: Jet>(successes: T, failures: T, excess: T, log_success: T, log_failure: T) -> T {
    let log_total = (successes + failures).ln();
    deviance(successes, excess, log_total + log_success) + deviance(failures, -excess, log_total + log_failure)
}

/// What the small parts of the three factorials add to a log binomial coefficient.
fn choose_remainder<T: Jet>(successes: T, failures: T) -> T {
    factorial_remainder(successes + failures) - factorial_remainder(successes) - factorial_remainder(failures)
}

/// The log of `mean^count exp(-mean) / count!`.
pub fn log_poisson<T: Jet>(count: T, mean: T) -> T {
    if mean.re() == f64::INFINITY {
        return T::from(f64::NEG_INFINITY);
    }
    -deviance(count, mean - count, mean.ln()) - factorial_remainder(count)
}

/// The log probability of so many successes and failures, in any order.
pub fn log_binomial<T: Jet>(successes: T, failures: T, chance: Chance<T>) -> T {
    let excess = failures * chance.success - successes * chance.failure;
    choose_remainder(successes, failures)
        - split_deviance(successes, failures, excess, chance.log_success, chance.log_failure)
}

/// The beta-binomial's log probability, as likelihood times prior over posterior at the posterior's mean.
pub fn log_beta_binomial<T: Jet>(successes: T, failures: T, a: T, b: T) -> T {
    let (after_a, after_b) = (a + successes, b + failures);
    let total = after_a + after_b;
    let (log_success, log_failure) = (after_a.ln() - total.ln(), after_b.ln() - total.ln());
    let excess = failures * (a / total) - successes * (b / total);
    let beta_constant = |a: T, b: T| choose_remainder(a, b) + a.ln() + b.ln() - (a + b).ln();
    choose_remainder(successes, failures) + (beta_constant(a, b) - beta_constant(after_a, after_b))
        - split_deviance(successes, failures, excess, log_success, log_failure)
        - split_deviance(a, b, -excess, log_success, log_failure)
}

/// The longest sum that the beta-binomial's CDF will make.
const LONGEST_SUM: f64 = 1e7;

/// The log probability of at most `count` successes. NaN if both tails are longer than [`LONGEST_SUM`].
pub fn log_beta_binomial_cdf<T: Jet>(count: f64, trials: f64, a: T, b: T) -> T {
    let count = count.floor();
    if count < 0.0 {
        return T::from(f64::NEG_INFINITY);
    } else if count >= trials {
        return T::zero();
    } else if count > LONGEST_SUM && trials - count <= LONGEST_SUM {
        return super::jet::log1m_exp(log_beta_binomial_cdf(trials - count - 1.0, trials, b, a));
    } else if count > LONGEST_SUM {
        return T::from(f64::NAN);
    }
    // Each block starts afresh from an exact term, which bounds both the rounding and the range of its products.
    let (mut log_total, mut next) = (T::from(f64::NEG_INFINITY), 0.0);
    while next <= count {
        let log_first = log_beta_binomial(T::from(next), T::from(trials - next), a, b);
        let (mut term, mut block) = (T::one(), T::zero());
        let end = count.min(next + 1000.0);
        while next <= end && (1e-50..1e50).contains(&term.re()) {
            block += term;
            term *= (a + next) / (b + (trials - next - 1.0)) * ((trials - next) / (next + 1.0));
            next += 1.0;
        }
        let log_block = log_first + block.ln();
        let (low, high) = if log_block.re() < log_total.re() { (log_block, log_total) } else { (log_total, log_block) };
        log_total = high + (low - high).exp().ln_1p();
    }
    log_total
}
