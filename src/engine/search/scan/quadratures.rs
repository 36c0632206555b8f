//! Makes a scan's scores the same for a wave of any phase.
//!
//! A Newton step is exact in a pair of amplitudes. In an amplitude and a phase it is not: at the null fit the amplitude is
//! small, so one curvature may be several times too low, and the amplitude's prior tilts the slope. But nearly all of a
//! long scan is noise, in which the sine and the cosine vary alike and about zero. So the slopes themselves show both.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::math::eigen::symmetric_eigen;
use crate::math::slices::dot;

/// In the null fit's own units, the slope of an amplitude has a variance of a half or more. Less means that there is none.
const LEAST_VARIANCE: f64 = 0.2;

/// The two directions in which the slopes vary most along a scan.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Quadratures([Quadrature; 2]);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Quadrature {
    direction: Vec<f64>,
    mean_slope: f64,
    /// The curvature that suits this direction, as a multiple of the null fit's.
    curvature: f64,
    /// How the height follows the slope, which it does only because the null fit's amplitude is not quite 0.
    tilt: f64,
}

impl Quadratures {
    /// From the heights and whitened slopes at points spread along the scan.
    pub fn fit(points: &[(f64, Vec<f64>)]) -> Option<Self> {
        let (count, dimension) = (points.len(), points.first().filter(|(_, slopes)| slopes.len() > 1)?.1.len());
        let heights = DVector::from_iterator(count, points.iter().map(|(height, _)| *height));
        let mut slopes = DMatrix::from_fn(dimension, count, |row, column| points[column].1[row]);
        let mean = slopes.column_mean();
        slopes.column_iter_mut().for_each(|mut column| column -= &mean);
        let eigen = symmetric_eigen(&slopes * slopes.transpose() / count as f64)?;
        let mut axes: Vec<usize> = (0..dimension).collect();
        axes.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let variances = [0, 1].map(|rank| eigen.eigenvalues[axes[rank]]);
        // The null fit's two curvatures are right on average, and a strong signal inflates both variances alike.
        let inflation = 2.0 / (variances[0].recip() + variances[1].recip());
        let with_height = &slopes * heights.add_scalar(-heights.mean()) / count as f64;
        let quadrature = |rank: usize| {
            let direction = eigen.eigenvectors.column(axes[rank]);
            Quadrature {
                direction: direction.iter().copied().collect(),
                mean_slope: direction.dot(&mean),
                curvature: variances[rank] / inflation,
                tilt: direction.dot(&with_height) / variances[rank],
            }
        };
        (variances[1] > LEAST_VARIANCE).then(|| Self([0, 1].map(quadrature)))
    }

    /// What to add to the gain of a Newton step from these whitened slopes.
    pub fn correction(&self, slopes: &[f64]) -> f64 {
        let each = |Quadrature { direction, mean_slope, curvature, tilt }: &Quadrature| {
            let slope = dot(direction, slopes);
            let wave = slope - mean_slope;
            0.5 * (wave * wave / curvature + mean_slope * mean_slope - slope * slope) - tilt * wave
        };
        self.0.iter().map(each).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::random::stream;

    /// The null fit under a Rayleigh prior, where the data's own amplitude is 0.2 of its error.
    const AMPLITUDE: f64 = 1.518;

    /// The height and the whitened slopes in the log amplitude and the phase, where the data project so on the wave.
    fn seen([along, across]: [f64; 2]) -> (f64, Vec<f64>) {
        let (squared, height) = (AMPLITUDE * AMPLITUDE, AMPLITUDE * along);
        (height, vec![(height - squared + 2.0) / (squared + 2.0).sqrt(), AMPLITUDE * across / (squared - 2.0).sqrt()])
    }

    #[test]
    fn signals_of_one_strength_score_alike_at_every_phase() {
        const POINTS: usize = 4000;
        let mut rng = stream(1, "quadratures", 0);
        let noise: Vec<_> = (0..POINTS).map(|_| seen([(); 2].map(|()| rng.sample(StandardNormal)))).collect();
        let (quadratures, strength) = (Quadratures::fit(&noise).unwrap(), 7.0_f64);
        let spread = |is_corrected: bool| {
            let scores = (0..16).map(|step| {
                let (sine, cosine) = (TAU * f64::from(step) / 16.0).sin_cos();
                let (height, slopes) = seen([strength * cosine, strength * sine]);
                height + 0.5 * dot(&slopes, &slopes) + f64::from(is_corrected) * quadratures.correction(&slopes)
            });
            scores.clone().fold(f64::MIN, f64::max) - scores.fold(f64::MAX, f64::min)
        };
        // The ratio of two variances has a relative error of 2 / √n.
        let allowed = 4.0 * (2.0 / (POINTS as f64).sqrt()) * 0.5 * strength.powi(2);
        assert!(spread(true) < allowed && spread(false) > 10.0 * allowed, "{} {}", spread(true), spread(false));
    }
}
