//! A bent t law: a t law on principal axes, each of which is sheared by a polynomial in the longer ones.
//!
//! A shear keeps volume, so the density is as cheap and as exact as a t law's. Along a circle the law is cut off half a
//! turn from its middle, which may wind, and a draw from beyond is a miss.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};
use serde::{Deserialize, Serialize};

use super::bends::{FACTORS, Factors, OWN_TERMS, Regression, Term, factors_of, linear, square};
use super::cloud::{Cloud, combination, gram};
use super::winding::{Guesses, Winding, unwind_all};
use crate::batched::space::{MOST_DIMENSIONS, Space};
use crate::math::eigen::symmetric_eigen;
use crate::math::slices::{add_scaled, dot};
use crate::random::Stream;

/// Coordinates are of size 1, so anything narrower than this is rounding.
const NARROWEST: f64 = 1e-14;

/// So many points are worked on at once.
pub const LANES: usize = 8;
type Lanes = [f64; LANES];

#[inline(always)]
fn lanes(mut of: impl FnMut(usize) -> f64) -> Lanes {
    let mut lanes = [0.0; LANES];
    for (lane, value) in lanes.iter_mut().enumerate() {
        *value = of(lane);
    }
    lanes
}

/// The nearest whole number, with no call of the C library on a processor that has no instruction for it.
#[inline(always)]
fn nearest_whole(value: f64) -> f64 {
    const WITHOUT_FRACTIONS: f64 = 1.5 / f64::EPSILON;
    (value + WITHOUT_FRACTIONS) - WITHOUT_FRACTIONS
}

/// A t law's tails hold more of its draws as the dimension grows. These waste about a fifth on a normal target.
fn degrees(dimension: usize) -> f64 {
    (2 * power(dimension) - dimension) as f64
}

/// Half the sum of the degrees and the dimension.
fn power(dimension: usize) -> usize {
    dimension.max((3 * dimension + 10) / 4)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Axis {
    direction: Vec<f64>,
    bend: Vec<Term>,
    width: f64,
    /// Where the law's middle is, in widths from the bend.
    middle: f64,
    /// The law's scale along it, in widths.
    spread: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Component {
    centre: Vec<f64>,
    /// The longest first.
    axes: Vec<Axis>,
    pub windings: Vec<Winding>,
    log_peak: f64,
}

impl Component {
    fn new(centre: Vec<f64>, axes: Vec<Axis>, windings: Vec<Winding>) -> Self {
        let (size, degrees) = (axes.len() as f64, degrees(axes.len()));
        let standard =
            libm::lgamma(0.5 * (degrees + size)) - libm::lgamma(0.5 * degrees) - 0.5 * size * (degrees * PI).ln();
        let sizes = axes.iter().map(|axis| axis.width).chain(windings.iter().map(|winding| winding.harmonic));
        Self { centre, log_peak: standard - sizes.map(f64::ln).sum::<f64>(), axes, windings }
    }

    /// By maximum likelihood, as if it were normal. `None` if the points have no moments.
    pub fn fit(space: &Space, cloud: &Cloud, may_bend: bool, guesses: Guesses) -> Option<Self> {
        cloud.points.first()?;
        let (mut centre, mut offsets) = cloud.centred(space);
        let windings = unwind_all(space, (&mut centre, &mut offsets), &cloud.shares(), guesses);
        let roots = cloud.weigh(&mut offsets);
        let mut regression = may_bend.then(|| Regression::new(&roots, cloud.effective_size()));
        let axis = |direction: Vec<f64>| {
            let mut residuals = combination(&offsets, &direction);
            let bend = regression.as_ref().map(|regression| regression.bend(&mut residuals)).unwrap_or_default();
            let width = dot(&residuals, &residuals).sqrt().max(NARROWEST);
            regression.iter_mut().for_each(|regression| regression.admit(&residuals, width));
            Axis { direction, bend, width, middle: 0.0, spread: 1.0 }
        };
        Some(Self::new(centre, principal_axes(gram(&offsets))?.into_iter().map(axis).collect(), windings))
    }

    /// The straight law whose scale matrix is `factor` times its transpose.
    pub fn straight(centre: &[f64], factor: &DMatrix<f64>) -> Option<Self> {
        let axis = |direction: Vec<f64>| {
            let squares = factor.column_iter().map(|column| dot(column.as_slice(), &direction).powi(2));
            Axis {
                width: squares.sum::<f64>().sqrt().max(NARROWEST),
                direction,
                bend: Vec::new(),
                middle: 0.0,
                spread: 1.0,
            }
        };
        let axes = principal_axes(factor * factor.transpose())?.into_iter().map(axis).collect();
        Some(Self::new(centre.to_vec(), axes, Vec::new()))
    }

    /// How its angles wind, or would if it were longer.
    pub fn likely_windings(&self, space: &Space) -> Vec<Winding> {
        let mut windings = Winding::of_normal(space, &self.factor_at(space, &self.centre));
        windings.retain(|guess| self.windings.iter().all(|own| own.axis != guess.axis));
        [windings, self.windings.clone()].concat()
    }

    pub fn widened(self, factor: f64) -> Self {
        self.stretched(usize::MAX, factor)
    }

    /// Widened along so many of its longest axes, so that it follows its bends further.
    pub fn stretched(mut self, axes: usize, factor: f64) -> Self {
        for axis in self.axes.iter_mut().take(axes) {
            axis.spread *= factor;
            self.log_peak -= factor.ln();
        }
        self
    }

    /// The law with the same bends that has its middle at `point`.
    pub fn moved_to(&self, space: &Space, point: &[f64]) -> Self {
        let mut moved = self.clone();
        self.each_residual(space, point, |axis, residual| moved.axes[axis].middle = residual);
        moved
    }

    /// How many numbers were fitted.
    pub fn freedom(&self) -> f64 {
        let size = self.axes.len();
        (size * (size + 3) / 2 + self.axes.iter().map(|axis| axis.bend.len()).sum::<usize>()) as f64
    }

    pub fn log_peak(&self) -> f64 {
        self.log_peak
    }

    pub fn directions(&self) -> impl Iterator<Item = &[f64]> {
        self.axes.iter().map(|axis| &axis.direction[..])
    }

    /// The move that one width along each axis makes from `point`, as columns.
    pub fn factor_at(&self, space: &Space, point: &[f64]) -> DMatrix<f64> {
        const NUDGE: f64 = 1e-3;
        let mut residuals = vec![0.0; point.len()];
        self.each_residual(space, point, |axis, residual| residuals[axis] = residual);
        let (here, mut factor) = (self.offsets_at(&residuals), DMatrix::zeros(point.len(), point.len()));
        for axis in 0..point.len() {
            let mut nudged = residuals.clone();
            nudged[axis] += NUDGE;
            for (row, there) in self.offsets_at(&nudged).into_iter().enumerate() {
                factor[(row, axis)] = self.axes[axis].spread * (there - here[row]) / NUDGE;
            }
        }
        factor
    }

    /// From its centre, and unwound.
    #[inline]
    pub fn offsets_of(&self, space: &Space, point: &[f64]) -> [f64; MOST_DIMENSIONS] {
        let mut offsets = [0.0; MOST_DIMENSIONS];
        for (index, (offset, (x, centre))) in offsets.iter_mut().zip(point.iter().zip(&self.centre)).enumerate() {
            *offset = space.offset(index, *x, *centre);
        }
        self.windings.iter().for_each(|winding| winding.unwind(&mut offsets));
        offsets
    }

    #[inline]
    fn each_residual(&self, space: &Space, point: &[f64], mut take: impl FnMut(usize, f64)) {
        let (offsets, mut factors) = (self.offsets_of(space, point), Factors::new());
        for (index, axis) in self.axes.iter().enumerate() {
            let along: f64 = axis.direction.iter().zip(&offsets).map(|(a, b)| a * b).sum();
            let residual = (along - factors.bend(&axis.bend)) / axis.width;
            factors.set(index, residual);
            take(index, residual);
        }
    }

    fn offsets_at(&self, residuals: &[f64]) -> Vec<f64> {
        let (mut offsets, mut factors) = (vec![0.0; residuals.len()], Factors::new());
        for (index, (axis, residual)) in self.axes.iter().zip(residuals).enumerate() {
            add_scaled(&mut offsets, factors.bend(&axis.bend) + axis.width * residual, &axis.direction);
            factors.set(index, *residual);
        }
        offsets
    }

    /// In units of the law's scale.
    pub fn squared_distance(&self, space: &Space, point: &[f64]) -> f64 {
        let mut squares = 0.0;
        self.each_residual(space, point, |axis, residual| {
            squares += ((residual - self.axes[axis].middle) / self.axes[axis].spread).powi(2)
        });
        squares
    }

    pub fn log_density(&self, space: &Space, point: &[f64]) -> f64 {
        let degrees = degrees(point.len());
        self.log_peak
            - 0.5 * (degrees + point.len() as f64) * (1.0 + self.squared_distance(space, point) / degrees).ln()
    }

    /// The density over its peak at a block of points, which has a row for each coordinate. `scratch` has a row of
    /// ones for each factor and each coordinate.
    #[inline(always)]
    pub(super) fn shares_of_peak(&self, space: &Space, block: &[Lanes], scratch: &mut [Lanes]) -> Lanes {
        let (factors, offsets) = scratch.split_at_mut(FACTORS);
        for ((offset, row), (centre, &is_angle)) in
            offsets.iter_mut().zip(block).zip(self.centre.iter().zip(&space.is_angle))
        {
            *offset = lanes(|lane| row[lane] - centre);
            if is_angle {
                *offset = lanes(|lane| offset[lane] - TAU * nearest_whole(offset[lane] * TAU.recip()));
            }
        }
        for winding in &self.windings {
            let (own, period, frequency) = (offsets[winding.axis], winding.period(), winding.harmonic / TAU);
            let mut astray = own;
            for (slope, offset) in winding.slopes.iter().zip(&*offsets) {
                astray = lanes(|lane| astray[lane] - slope * offset[lane]);
            }
            offsets[winding.axis] = lanes(|lane| own[lane] - period * nearest_whole(astray[lane] * frequency));
        }
        let mut squares = [0.0; LANES];
        for (index, axis) in self.axes.iter().enumerate() {
            let mut along = [0.0; LANES];
            for (entry, offset) in axis.direction.iter().zip(&*offsets) {
                along = lanes(|lane| along[lane] + entry * offset[lane]);
            }
            for (term, place) in axis.bend.iter().zip(OWN_TERMS..) {
                let (one, other) = (&factors[term.factors.0], &factors[term.factors.1]);
                let product = lanes(|lane| one[lane] * other[lane]);
                (factors[place], along) = (product, lanes(|lane| along[lane] - term.coefficient * product[lane]));
            }
            let sharpness = axis.width.recip();
            let residuals = lanes(|lane| along[lane] * sharpness);
            factors[linear(index)] = lanes(|lane| factors_of(residuals[lane])[0]);
            factors[square(index)] = lanes(|lane| factors_of(residuals[lane])[1]);
            let weight = (axis.spread * axis.spread).recip();
            squares = lanes(|lane| {
                squares[lane] + weight * (residuals[lane] - axis.middle) * (residuals[lane] - axis.middle)
            });
        }
        let scale = degrees(block.len());
        let base = lanes(|lane| scale / (scale + squares[lane]));
        let mut product = base;
        for _ in 1..power(block.len()) {
            product = lanes(|lane| product[lane] * base[lane]);
        }
        product
    }

    /// `None` for a miss.
    pub fn draw(&self, space: &Space, rng: &mut Stream) -> Option<Vec<f64>> {
        let degrees = degrees(self.axes.len());
        let scale = (degrees / rng.sample(ChiSquared::new(degrees).ok()?)).sqrt();
        let residual = |axis: &Axis| axis.middle + axis.spread * scale * rng.sample::<f64, _>(StandardNormal);
        let mut point = self.offsets_at(&self.axes.iter().map(residual).collect::<Vec<_>>());
        let is_hit = space.angles().all(|axis| match self.windings.iter().find(|winding| winding.axis == axis) {
            Some(winding) => winding.astray(&point).abs() < 0.5 * winding.period(),
            None => point[axis].abs() < PI,
        });
        for winding in &self.windings {
            point[winding.axis] += winding.period() * rng.random_range(0.0..winding.harmonic).floor();
        }
        add_scaled(&mut point, 1.0, &self.centre);
        is_hit.then_some(point)
    }
}

/// The longest first.
fn principal_axes(covariance: DMatrix<f64>) -> Option<Vec<Vec<f64>>> {
    let eigen = symmetric_eigen(covariance)?;
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|a, b| eigen.eigenvalues[*b].total_cmp(&eigen.eigenvalues[*a]));
    Some(order.into_iter().map(|axis| eigen.eigenvectors.column(axis).as_slice().to_vec()).collect())
}
