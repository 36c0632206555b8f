//! Effective sample size from Geyer's initial monotone sequence.

use pulp::Arch;
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

use super::spread::Spread;
use crate::math::slices::dot;

/// Chains that mix well need only a few lags. Past this many, one Fourier transform for all of them is cheaper.
const DIRECT_LAGS: usize = 128;

#[derive(Default)]
pub(super) struct Autocorrelation {
    planner: Option<RealFftPlanner<f64>>,
    /// Sums of lagged products over all chains; empty until a long lag is asked for.
    products: Vec<f64>,
}

impl Autocorrelation {
    /// `centred` holds chains that each have mean zero. `None` if they do not vary, or are not finite.
    pub fn ess(&mut self, centred: &[f64], spread: &Spread) -> Option<f64> {
        let (count, length, pooled) = (centred.len() as f64, spread.length, spread.pooled());
        if !pooled.is_normal() {
            return None;
        }
        self.products.clear();
        let mut correlation = |lag| 1.0 - (spread.within - self.product(centred, length, lag) / count) / pooled;
        let (mut even, mut odd) = (1.0, correlation(1));
        let (mut sum, mut least_pair) = (0.0, f64::INFINITY);
        for lag in (2..length.saturating_sub(2)).step_by(2) {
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

    fn product(&mut self, centred: &[f64], length: usize, lag: usize) -> f64 {
        if lag < DIRECT_LAGS {
            return Arch::new().dispatch(
                #[inline(always)]
                || {
                    let mut sum = 0.0;
                    for chain in centred.chunks(length) {
                        sum += dot(&chain[..length - lag], &chain[lag..]);
                    }
                    sum
                },
            );
        }
        if self.products.is_empty() {
            self.transform(centred, length);
        }
        self.products[lag]
    }

    fn transform(&mut self, centred: &[f64], length: usize) {
        let size = (2 * length).next_power_of_two();
        let planner = self.planner.get_or_insert_with(RealFftPlanner::new);
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let (mut spectrum, mut power) = (forward.make_output_vec(), vec![Complex::ZERO; size / 2 + 1]);
        for chain in centred.chunks(length) {
            self.products.clear();
            self.products.extend_from_slice(chain);
            self.products.resize(size, 0.0);
            forward.process(&mut self.products, &mut spectrum).expect("the buffers have the plan's sizes");
            power.iter_mut().zip(&spectrum).for_each(|(sum, term)| sum.re += term.norm_sqr() / size as f64);
        }
        inverse.process(&mut power, &mut self.products).expect("the buffers have the plan's sizes, and power is real");
    }
}
