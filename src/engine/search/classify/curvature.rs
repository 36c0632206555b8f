//! The curvature at a top, in coordinates scaled so that it is near 1 along each of them.

use nalgebra::{DMatrix, SymmetricEigen};
use rand::RngExt;

use super::widths::{coordinate_reaches, widths_or_guesses};
use crate::math::slices::{add_scaled, dot};
use crate::random::{Stream, stream};
use crate::search::density::{Density, Position};
use crate::search::shape::Shape;
use crate::search::start_region::{StartRegion, is_usable};

/// The step of differences of gradients, in widths, and that of second differences of values.
const FINE_STEP: f64 = 1e-3;
const FINE_STEP_OF_VALUES: f64 = 5e-3;
/// A curvature this much greater at the fine step than over a width is a kink's.
const KINK_RATIO: f64 = 50.0;
/// A step of differences is at least this many roundings of the point, which keeps its length good to a few percent.
const LEAST_ROUNDINGS: f64 = 64.0;
/// A funnel's neck narrows until rounding stops the climb, and that is no maximum. A top is taken for one if a width is
/// under this share of the coordinate's size: for a smooth top, and for one that is not.
const SMOOTH_PRECISION: f64 = 1e-11;
const KINK_PRECISION: f64 = 1e-9;
/// An offset of more than so many of the prior's scales, as a time stamp has, is no part of that size.
const LARGEST_SIZE: f64 = 1e4;
/// A matrix is plainly positive definite if no variance is over this many times what it is with the others held.
const EVIDENT_INFLATION: f64 = 30.0;
/// A scaled curvature below this may be level ground, and needs a look at the density itself.
pub const WEAK_CURVATURE: f64 = 0.05;
/// A slope of this much over a width promises a rise, which a step of at most that share of the width should bring.
const PROMISING_SLOPE: f64 = 0.01;
const SHORT_STEP: f64 = 0.02;
/// In high dimension: the random vectors that give the size of a row and its diagonal entry, the rounds that equalise
/// the rows, and the Lanczos steps that find so many principal axes, each with a log curvature beyond that.
const ROUGH_PROBES: usize = 4;
const FINE_PROBES: usize = 24;
const EQUILIBRATIONS: usize = 12;
const LANCZOS_STEPS: usize = 40;
const MAX_RANK: usize = 16;
const OUTSTANDING: f64 = 0.2;

/// Minus the Hessian at a top; at a kink or a cliff, its average over a width.
pub struct Curvature {
    /// The width along each coordinate, with the others held.
    pub scales: Vec<f64>,
    pub is_smooth: bool,
    /// Coordinates in which the way up is barred by a cliff, a step or a kink.
    pub barred: Vec<usize>,
    form: Form,
}

enum Form {
    Matrix(DMatrix<f64>),
    /// The principal axes that stand out; the curvature is taken to be 1 along the rest.
    Axes(Vec<Axis>),
}

/// An eigenvector of the scaled curvature, and its eigenvalue.
pub struct Axis {
    pub direction: Vec<f64>,
    pub curvature: f64,
}

impl Curvature {
    /// The whole matrix, from about 2d gradients. `None` if the top is narrower than rounding can resolve.
    pub fn dense(
        density: &mut Density,
        region: &StartRegion,
        top: &Position,
        guesses: &[f64],
        exact: bool,
    ) -> Option<Self> {
        let reaches = coordinate_reaches(density, top, guesses);
        let scales = widths_or_guesses(&reaches, guesses);
        let scales: Vec<f64> = scales.iter().zip(&region.periods).map(|(scale, period)| scale.min(*period)).collect();
        if !is_no_neck(region, &top.point, &scales, SMOOTH_PRECISION) {
            return None;
        }
        let step = fine_step(density, top, &scales);
        let (mut matrix, failed) = measure(density, top, &scales, |_| Some(step));
        let barred = barred_coordinates(density, top, &scales);
        let is_smooth = failed.is_empty() && barred.is_empty() && matrix.diagonal().amax() < KINK_RATIO;
        if !is_smooth {
            if !is_no_neck(region, &top.point, &scales, KINK_PRECISION) {
                return None;
            }
            let step =
                |index: usize| Some((reaches[index].shorter() / scales[index]).min(1.0)).filter(|step| *step > 0.1);
            matrix = measure(density, top, &scales, step).0;
        } else if exact {
            matrix = exact_matrix(density, top, &scales).unwrap_or(matrix);
        }
        // With this much more curvature, the Laplace integral along a level circle is one turn.
        for (axis, (scale, period)) in scales.iter().zip(&region.periods).enumerate() {
            matrix[(axis, axis)] += std::f64::consts::TAU * (scale / period).powi(2);
        }
        Some(Self { scales, is_smooth, barred, form: Form::Matrix(matrix) })
    }

    /// The shape of the other coordinates at a point that is a top while `held` stays as it is.
    pub fn of_the_rest(density: &mut Density, top: &Position, guesses: &[f64], held: usize) -> Option<Shape> {
        let reaches = coordinate_reaches(density, top, guesses);
        let scales = widths_or_guesses(&reaches, guesses);
        let step = fine_step(density, top, &scales);
        let (matrix, _) = measure(density, top, &scales, |index| (index != held).then_some(step));
        let curvature = Self { scales, is_smooth: true, barred: Vec::new(), form: Form::Matrix(matrix) };
        let mut axes = curvature.axes()?;
        axes.iter_mut().for_each(|axis| axis.curvature = axis.curvature.abs().max(WEAK_CURVATURE));
        Some(curvature.shape_with(&axes))
    }

    /// A diagonal and a few axes, from some two hundred gradients whatever the dimension.
    pub fn low_rank(density: &mut Density, region: &StartRegion, top: &Position, guesses: &[f64]) -> Option<Self> {
        let mut probe = Probe { density, point: &top.point, rng: stream(0, "curvature", 0), scales: guesses.to_vec() };
        probe.equilibrate(FINE_STEP)?;
        let (fine, coarse) = (probe.rows(FINE_STEP, ROUGH_PROBES)?, probe.rows(100.0 * FINE_STEP, ROUGH_PROBES)?);
        let is_smooth = fine.iter().zip(&coarse).all(|(fine, coarse)| fine.norm <= 0.5 * KINK_RATIO * coarse.norm);
        let step = if is_smooth { FINE_STEP } else { 1.0 };
        if !is_smooth {
            probe.equilibrate(step)?;
        }
        for (row, scale) in probe.rows(step, FINE_PROBES)?.iter().zip(&mut probe.scales) {
            if row.norm > 1e-6 {
                *scale /= row.diagonal.max(0.25 * row.norm).sqrt();
            }
        }
        let axes = if is_smooth { probe.outstanding_axes()? } else { Vec::new() };
        let Probe { scales, .. } = probe;
        is_no_neck(region, &top.point, &scales, SMOOTH_PRECISION).then_some(Self {
            scales,
            is_smooth,
            barred: Vec::new(),
            form: Form::Axes(axes),
        })
    }

    /// The shape, if the matrix is so plainly positive definite that its axes need no look.
    pub fn evident_shape(&self) -> Option<Shape> {
        let Form::Matrix(matrix) = &self.form else { return None };
        let unscaled = |row, column| matrix[(row, column)] / (self.scales[row] * self.scales[column]);
        let shape = Shape::from_precision(&DMatrix::from_fn(matrix.nrows(), matrix.ncols(), unscaled))?;
        let is_evident = shape
            .variances()
            .iter()
            .zip(&self.scales)
            .all(|(variance, scale)| *variance < EVIDENT_INFLATION * scale * scale);
        is_evident.then_some(shape)
    }

    pub fn axes(&self) -> Option<Vec<Axis>> {
        match &self.form {
            Form::Matrix(matrix) => eigen(matrix.clone()),
            Form::Axes(axes) => {
                Some(axes.iter().map(|axis| Axis { direction: axis.direction.clone(), ..*axis }).collect())
            }
        }
    }

    /// The shape that has these positive curvatures along these axes.
    pub fn shape_with(&self, axes: &[Axis]) -> Shape {
        let size = self.scales.len();
        let dense = matches!(self.form, Form::Matrix(_)).then(|| {
            let entry = |row: usize, column: usize| {
                self.scales[row] * axes[column].direction[row] / axes[column].curvature.sqrt()
            };
            let root = DMatrix::from_fn(size, size, entry);
            Shape::from_covariance(&(&root * root.transpose()))
        });
        dense.flatten().unwrap_or_else(|| {
            let (directions, variances) =
                axes.iter().map(|axis| (axis.direction.clone(), axis.curvature.recip())).unzip();
            Shape::from_low_rank(self.scales.clone(), directions, variances)
        })
    }
}

/// The shortest step, in widths, that rounding leaves whole.
fn least_step(point: &[f64], scales: &[f64]) -> f64 {
    point.iter().zip(scales).map(|(x, scale)| LEAST_ROUNDINGS * f64::EPSILON * x.abs() / scale).fold(0.0, f64::max)
}

fn is_no_neck(region: &StartRegion, point: &[f64], widths: &[f64], precision: f64) -> bool {
    let sizes = point.iter().zip(&region.scales).map(|(x, scale)| x.abs().min(LARGEST_SIZE * scale));
    least_step(point, widths) < 1.0
        && sizes.zip(widths).all(|(size, width)| *width > precision * size && is_usable(*width))
}

fn fine_step(density: &Density, top: &Position, scales: &[f64]) -> f64 {
    let step = if density.has_gradient() { FINE_STEP } else { FINE_STEP_OF_VALUES.max(density.least_step(top.height)) };
    step.max(least_step(&top.point, scales))
}

/// The scaled curvature over a `step` of so many widths along each axis, and the axes that gave none.
fn measure(
    density: &mut Density,
    top: &Position,
    scales: &[f64],
    step: impl Fn(usize) -> Option<f64>,
) -> (DMatrix<f64>, Vec<usize>) {
    let mut matrix = DMatrix::zeros(scales.len(), scales.len());
    let lengths = (0..scales.len()).map(|index| Some(step(index)? * scales[index]));
    let falls = (!density.has_gradient()).then(|| density.second_differences(top, &lengths.collect::<Vec<_>>()));
    let failed = fill(&mut matrix, scales, |index, axis, column| match (step(index), &falls) {
        (Some(own), Some(falls)) => {
            for (other, entry) in column.iter_mut().enumerate() {
                *entry = step(other).map_or(0.0, |step| falls[(other, index)] / (own * step * scales[other]));
            }
            column[index].is_finite()
        }
        (Some(step), None) => density.bend(&top.point, step, axis, column),
        (None, _) => false,
    });
    (matrix, failed)
}

/// Fills a symmetric matrix from its products with the scaled axes, and returns the axes for which there was none.
/// Those count as independent of the rest.
fn fill(
    matrix: &mut DMatrix<f64>,
    scales: &[f64],
    mut product: impl FnMut(usize, &[f64], &mut [f64]) -> bool,
) -> Vec<usize> {
    let size = scales.len();
    let (mut axis, mut failed) = (vec![0.0; size], Vec::new());
    for (index, column) in matrix.as_mut_slice().chunks_mut(size.max(1)).enumerate() {
        axis[index] = scales[index];
        if !product(index, &axis, column) {
            failed.push(index);
        }
        axis[index] = 0.0;
        column.iter_mut().zip(scales).for_each(|(entry, scale)| *entry *= 0.5 * scale);
    }
    *matrix += matrix.transpose();
    for &index in &failed {
        matrix.fill_row(index, 0.0);
        matrix.fill_column(index, 0.0);
        matrix[(index, index)] = 1.0;
    }
    failed
}

fn exact_matrix(density: &mut Density, top: &Position, scales: &[f64]) -> Option<DMatrix<f64>> {
    let mut matrix = DMatrix::zeros(scales.len(), scales.len());
    fill(&mut matrix, scales, |_, axis, column| density.exact_bend(&top.point, axis, column))
        .is_empty()
        .then_some(matrix)
}

/// The coordinates along which the gradient promises a rise that even a short step does not bring.
fn barred_coordinates(density: &mut Density, top: &Position, scales: &[f64]) -> Vec<usize> {
    let (mut gradient, mut axis) = (vec![0.0; scales.len()], vec![0.0; scales.len()]);
    density.with_gradient(&top.point, &mut gradient);
    let is_barred = |&index: &usize| {
        let slope = gradient[index] * scales[index];
        axis[index] = scales[index];
        let falls = slope.abs() > PROMISING_SLOPE
            && density.along(&top.point, (0.1 * slope).clamp(-SHORT_STEP, SHORT_STEP), &axis) < top.height;
        axis[index] = 0.0;
        falls
    };
    (0..scales.len()).filter(is_barred).collect()
}

fn eigen(matrix: DMatrix<f64>) -> Option<Vec<Axis>> {
    let sweeps = 100 * matrix.nrows();
    let SymmetricEigen { eigenvectors, eigenvalues } = SymmetricEigen::try_new(matrix, f64::EPSILON, sweeps)?;
    let pairs = eigenvectors.column_iter().zip(eigenvalues.iter());
    let axes = pairs.map(|(column, value)| Axis { direction: column.iter().copied().collect(), curvature: *value });
    eigenvalues.iter().all(|value| value.is_finite()).then(|| axes.collect())
}

/// Learns about the scaled curvature from its products with a few vectors.
struct Probe<'a, 'b> {
    density: &'a mut Density<'b>,
    point: &'a [f64],
    rng: Stream,
    scales: Vec<f64>,
}

/// Estimates for one row of the scaled curvature.
#[derive(Clone, Copy, Default)]
struct Row {
    diagonal: f64,
    norm: f64,
}

impl Probe<'_, '_> {
    fn times(&mut self, step: f64, vector: &[f64]) -> Option<Vec<f64>> {
        let direction: Vec<f64> = vector.iter().zip(&self.scales).map(|(entry, scale)| entry * scale).collect();
        let mut product = vec![0.0; vector.len()];
        let is_finite =
            self.density.bend(self.point, step.max(least_step(self.point, &self.scales)), &direction, &mut product);
        product.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
        is_finite.then_some(product)
    }

    fn signs(&mut self) -> Vec<f64> {
        (0..self.point.len()).map(|_| if self.rng.random() { 1.0 } else { -1.0 }).collect()
    }

    /// Averages over random signs, which is exact for a diagonal matrix (Hutchinson's estimator).
    fn rows(&mut self, step: f64, count: usize) -> Option<Vec<Row>> {
        let mut rows = vec![Row::default(); self.point.len()];
        for _ in 0..count {
            let signs = self.signs();
            for ((row, sign), entry) in rows.iter_mut().zip(&signs).zip(self.times(step, &signs)?) {
                row.diagonal += sign * entry / count as f64;
                row.norm += entry * entry / count as f64;
            }
        }
        rows.iter_mut().for_each(|row| row.norm = row.norm.sqrt());
        Some(rows)
    }

    /// Rescales until every row has a norm near 1. A row of zeros has no scale to find.
    fn equilibrate(&mut self, step: f64) -> Option<()> {
        for _ in 0..EQUILIBRATIONS {
            let rows = self.rows(step, ROUGH_PROBES)?;
            let mut is_settled = true;
            for (row, scale) in rows.iter().zip(&mut self.scales).filter(|(row, _)| row.norm > 0.0) {
                *scale /= row.norm.sqrt().clamp(1e-3, 1e3);
                is_settled &= (0.1..10.0).contains(&row.norm);
            }
            if is_settled {
                break;
            }
        }
        Some(())
    }

    /// The Ritz pairs of a Lanczos run whose curvature is farthest from 1.
    fn outstanding_axes(&mut self) -> Option<Vec<Axis>> {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut projected = DMatrix::zeros(LANCZOS_STEPS, LANCZOS_STEPS);
        let mut next = self.signs();
        for column in 0..LANCZOS_STEPS {
            let length = dot(&next, &next).sqrt();
            if length < 1e-6 {
                break;
            }
            next.iter_mut().for_each(|entry| *entry /= length);
            let product = self.times(FINE_STEP, &next)?;
            basis.push(std::mem::replace(&mut next, product));
            // Twice, since one pass leaves too much of the earlier vectors when most of the product cancels.
            for (row, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
                let overlap = dot(earlier, &next);
                add_scaled(&mut next, -overlap, earlier);
                projected[(column, row)] += overlap;
            }
        }
        let mut axes = eigen(projected.view((0, 0), (basis.len(), basis.len())).into())?;
        let oddness = |axis: &Axis| axis.curvature.max(1e-300).ln().abs();
        axes.retain(|axis| oddness(axis) > OUTSTANDING);
        axes.sort_by(|a, b| oddness(b).total_cmp(&oddness(a)));
        axes.truncate(MAX_RANK);
        for axis in &mut axes {
            let shares = std::mem::replace(&mut axis.direction, vec![0.0; self.point.len()]);
            shares.iter().zip(&basis).for_each(|(share, vector)| add_scaled(&mut axis.direction, *share, vector));
        }
        Some(axes)
    }
}
