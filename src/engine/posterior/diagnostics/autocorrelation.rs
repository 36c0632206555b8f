//! Effective sample size from Geyer's initial monotone sequence.

use super::spread::Spread;
use crate::math::fourier::lagged_products;
use crate::math::slices::{dot, in_vectors};

/// Chains that mix well need only a few lags. Past this many, one Fourier transform for all of them is cheaper.
const DIRECT_LAGS: usize = 128;

#[derive(Default)]
pub(super) struct Autocorrelation {
    /// Sums of lagged products over all chains; empty until a long lag is asked for.
    products: Vec<f64>,
}

impl Autocorrelation {
    /// `centred` holds chains that each have mean zero. `None` if they do not vary, or are not finite.
    pub fn ess(&mut self, centred: &[f64], spread: &Spread) -> Option<f64> {
        let (count, longest, pooled) = (centred.len() as f64, spread.lengths.iter().copied().max()?, spread.pooled());
        if !pooled.is_normal() {
            return None;
        }
        self.products.clear();
        let mut correlation = |lag| 1.0 - (spread.within - self.product(centred, spread.lengths, lag) / count) / pooled;
        let (mut even, mut odd) = (1.0, correlation(1));
        let (mut sum, mut least_pair) = (0.0, f64::INFINITY);
        for lag in (2..longest.saturating_sub(2)).step_by(2) {
            if even + odd <= 0.0 {
                break;
            }
            least_pair = least_pair.min(even + odd);
            sum += least_pair;
            (even, odd) = (correlation(lag), correlation(lag + 1));
        }
        let last = if even + odd >= 0.0 { even } else { even.max(0.0) };
        Some(count / (2.0 * sum + last - 1.0).max(count.log10().recip()))
    }

    fn product(&mut self, mut centred: &[f64], lengths: &[usize], lag: usize) -> f64 {
        if lag < DIRECT_LAGS {
            return in_vectors(
                #[inline(always)]
                || {
                    let mut sum = 0.0;
                    for &length in lengths {
                        let (chain, lag) = (centred.split_off(..length).unwrap_or_default(), lag.min(length));
                        sum += dot(&chain[..length - lag], &chain[lag..]);
                    }
                    sum
                },
            );
        }
        if self.products.is_empty() {
            self.products.resize(lengths.iter().copied().max().unwrap_or(0), 0.0);
            for equal in lengths.chunk_by(|one, other| one == other) {
                let chains = centred.split_off(..equal.len() * equal[0]).unwrap_or_default();
                self.products.iter_mut().zip(lagged_products(chains, equal[0])).for_each(|(sum, part)| *sum += part);
            }
        }
        self.products[lag]
    }
}
