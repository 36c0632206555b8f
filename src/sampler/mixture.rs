//! A target for tests: a normalised mixture with known weights, from which exact draws can be made.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, StandardNormal};

use super::log_total;
use crate::random::Stream;
use crate::target::{Evaluator, Target};

/// A Gaussian or Student t vector, skewed along each axis by a sinh-arcsinh map, then stretched and shifted.
pub struct Part {
    pub weight: f64,
    pub centre: DVector<f64>,
    factor: DMatrix<f64>,
    inverse: DMatrix<f64>,
    log_volume: f64,
    pub degrees: Option<f64>,
    /// The hyperbolic sine of each axis's skew.
    pub skews: DVector<f64>,
}

impl Part {
    pub fn new(weight: f64, centre: &[f64], factor: DMatrix<f64>) -> Self {
        let (inverse, log_volume) = (factor.clone().try_inverse().unwrap(), factor.determinant().abs().ln());
        let skews = DVector::zeros(centre.len());
        Self { weight, centre: DVector::from_column_slice(centre), factor, inverse, log_volume, degrees: None, skews }
    }

    pub fn ball(weight: f64, centre: &[f64], sd: f64) -> Self {
        Self::new(weight, centre, DMatrix::identity(centre.len(), centre.len()) * sd)
    }

    /// The weighted log density. Leaves its gradient with respect to the stretched axes in `slopes`.
    fn log_density(&self, point: &[f64], offset: &mut DVector<f64>, slopes: &mut DVector<f64>) -> f64 {
        offset.copy_from_slice(point);
        *offset -= &self.centre;
        slopes.gemv(1.0, &self.inverse, offset, 0.0);
        let (mut distance, mut jacobian) = (0.0, 1.0);
        for ((axis, pulled), skew) in slopes.iter_mut().zip(offset.iter_mut()).zip(&self.skews) {
            let (root, cosh) = ((1.0 + *axis * *axis).sqrt(), (1.0 + skew * skew).sqrt());
            let (plain, slope) = (*axis * cosh - root * skew, cosh - *axis / root * skew);
            (distance, jacobian) = (distance + plain * plain, jacobian * slope);
            (*pulled, *axis) = (plain * slope, -skew / (root * root * root * slope));
        }
        let size = point.len() as f64;
        let (log_density, pull) = match self.degrees {
            None => (-0.5 * (distance + size * std::f64::consts::TAU.ln()), 1.0),
            Some(nu) => {
                let peak = libm::lgamma((nu + size) / 2.0)
                    - libm::lgamma(nu / 2.0)
                    - size / 2.0 * (nu * std::f64::consts::PI).ln();
                (peak - (nu + size) / 2.0 * (distance / nu).ln_1p(), (nu + size) / (nu + distance))
            }
        };
        slopes.axpy(-pull, offset, 1.0);
        log_density + (self.weight * jacobian).ln() - self.log_volume
    }

    fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        let stretch = self.degrees.map_or(1.0, |nu| (nu / rng.sample(ChiSquared::new(nu).unwrap())).sqrt());
        let axes =
            self.skews.map(|skew| ((stretch * rng.sample::<f64, _>(StandardNormal)).asinh() + skew.asinh()).sinh());
        (&self.centre + &self.factor * axes).data.into()
    }
}

pub struct Mixture {
    pub parts: Vec<Part>,
    /// Starts are uniform within this of the origin, along each axis.
    pub reach: f64,
}

impl Mixture {
    /// Two Gaussians, a narrow one of weight 0.3 at −1 on every axis and a wide one at 1.
    pub fn unequal_pair(dimension: usize) -> Self {
        let parts = vec![Part::ball(0.3, &vec![-1.0; dimension], 0.15), Part::ball(0.7, &vec![1.0; dimension], 0.3)];
        Self { parts, reach: 2.0 }
    }

    pub fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        self.parts[choose(self.parts.iter().map(|part| part.weight), rng)].draw(rng)
    }

    /// The part that most likely gave this point.
    pub fn part_of(&self, point: &[f64]) -> usize {
        let (mut offset, mut slopes) = (DVector::zeros(point.len()), DVector::zeros(point.len()));
        let logs = self.parts.iter().map(|part| part.log_density(point, &mut offset, &mut slopes));
        logs.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
    }
}

/// An index drawn with these chances.
pub fn choose(chances: impl Iterator<Item = f64>, rng: &mut Stream) -> usize {
    let place: f64 = rng.random();
    chances.scan(0.0, |sum, chance| Some(std::mem::replace(sum, *sum + chance))).filter(|start| *start <= place).count()
        - 1
}

impl Target for Mixture {
    fn dimension(&self) -> usize {
        self.parts[0].centre.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let zeros = DVector::zeros(self.dimension());
        let (slopes, logs) = (vec![zeros.clone(); self.parts.len()], vec![0.0; self.parts.len()]);
        Box::new(Buffers { mixture: self, offset: zeros, slopes, logs })
    }

    fn cost(&self) -> f64 {
        (self.parts.len() * (500 + 50 * self.dimension() + 2 * self.dimension().pow(2))) as f64
    }
}

struct Buffers<'a> {
    mixture: &'a Mixture,
    offset: DVector<f64>,
    slopes: Vec<DVector<f64>>,
    logs: Vec<f64>,
}

impl Evaluator for Buffers<'_> {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        for ((part, slopes), log) in self.mixture.parts.iter().zip(&mut self.slopes).zip(&mut self.logs) {
            *log = part.log_density(point, &mut self.offset, slopes);
        }
        log_total(self.logs.iter().copied())
    }

    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let total = self.log_density(point);
        self.offset.fill(0.0);
        for ((part, slopes), log) in self.mixture.parts.iter().zip(&self.slopes).zip(&self.logs) {
            if log - total > -40.0 {
                self.offset.gemv_tr((log - total).exp(), &part.inverse, slopes, 1.0);
            }
        }
        gradient.copy_from_slice(self.offset.as_slice());
        total
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        point.fill_with(|| rng.random_range(-self.mixture.reach..self.mixture.reach));
    }
}
