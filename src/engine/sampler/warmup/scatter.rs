//! Estimators of a mode's centre and shape from draws and their gradients.
//!
//! Those that use the gradients g take the Σ for which Σ Cov(g) Σ = Cov(x). For a Gaussian that is exact from any
//! d + 1 points, where the covariance of the draws needs many times d. With no gradients, the draws' own spread
//! takes the place of that Σ.

use nalgebra::{DMatrix, DVector};

use crate::math::eigen::symmetric_eigen;
use crate::math::slices::dot;
use crate::math::statistics::median;
use crate::sampler::augmented::{Law, Region};
use crate::search::Shape;

/// Beyond the dense limit, directions are sought in the span of this many draws and their gradients.
const SPANNING_DRAWS: usize = 40;

/// And at most this many are kept.
const MAX_RANK: usize = 24;

/// Points and the gradients at them, if there are any, one after another.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub points: &'a [f64],
    pub gradients: &'a [f64],
}

impl Sample<'_> {
    pub fn has_gradients(&self) -> bool {
        !self.gradients.is_empty()
    }
}

/// The squared whitened distance of each point from `centre`.
pub fn distances(centre: &[f64], shape: &Shape, points: &[f64]) -> Vec<f64> {
    let (mut offset, mut white) = (vec![0.0; centre.len()], vec![0.0; centre.len()]);
    let distance = |point: &[f64]| {
        offset.iter_mut().zip(point).zip(centre).for_each(|((offset, value), centre)| *offset = value - centre);
        shape.whiten(&offset, &mut white);
        dot(&white, &white)
    };
    points.chunks(centre.len()).map(distance).collect()
}

/// The first stage: estimators that need no eigenvectors.
#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    Unchanged,
    Recentred,
    /// The present shape, with each whitened axis rescaled.
    Rescaled,
    Diagonal,
    /// These two ignore the gradients, which mislead where the density ends at a cliff.
    Variances,
    Covariance,
}

/// The second stage: stretches of a base along eigenvectors. Log variances within `threshold` of their median are
/// taken for noise, and the rest are multiplied by `trust`.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub threshold: f64,
    pub trust: f64,
}

/// A centre and a shape.
pub type Ellipse = (Vec<f64>, Shape);

/// Centred draws and gradients, one to a column, weighted so that a Student t mode looks Gaussian.
pub struct Scatter<'a> {
    region: &'a Region,
    mean: DVector<f64>,
    mean_gradient: DVector<f64>,
    offsets: DMatrix<f64>,
    gradients: DMatrix<f64>,
    has_gradients: bool,
}

impl<'a> Scatter<'a> {
    pub fn new(region: &'a Region, sample: Sample) -> Self {
        let dimension = region.centre.len();
        let count = sample.points.len() / dimension;
        let law = Law::new(region.law.degrees().max(7.0), dimension);
        let distances = distances(&region.centre, &region.shape, sample.points);
        let mut weights = DVector::from_iterator(count, distances.iter().map(|distance| law.pull(*distance)));
        weights /= weights.mean();
        let mut offsets = DMatrix::from_column_slice(dimension, count, sample.points);
        let mut gradients = match sample.has_gradients() {
            true => DMatrix::from_column_slice(dimension, count, sample.gradients),
            false => DMatrix::zeros(dimension, count),
        };
        let (mean, mean_gradient) = (&offsets * &weights / count as f64, gradients.column_mean());
        for ((mut offset, mut gradient), weight) in
            offsets.column_iter_mut().zip(gradients.column_iter_mut()).zip(&weights)
        {
            let root = (weight / count as f64).sqrt();
            offset.axpy(-root, &mean, root);
            gradient.axpy(-root, &mean_gradient, root / weight);
        }
        Self { region, mean, mean_gradient, offsets, gradients, has_gradients: sample.has_gradients() }
    }

    /// The mean gradient would be zero but for chance, so a Newton step along it cancels the chance in the mean.
    pub fn centred(&self, shape: Shape) -> Ellipse {
        let (mut force, mut centre) = (vec![0.0; self.mean.len()], vec![0.0; self.mean.len()]);
        shape.colour_transposed(self.mean_gradient.as_slice(), &mut force);
        shape.colour(&force, &mut centre);
        centre.iter_mut().zip(&self.mean).for_each(|(shift, mean)| *shift += mean);
        (centre, shape)
    }

    pub fn base(&self, base: Base) -> Option<Ellipse> {
        let present = &self.region.shape;
        let (dimension, count) = self.offsets.shape();
        let mean = || self.mean.as_slice().to_vec();
        match base {
            Base::Unchanged => Some((self.region.centre.clone(), present.clone())),
            Base::Recentred => Some(self.centred(present.clone())),
            Base::Rescaled if present.is_dense() => {
                let (whites, forces) = self.whitened(present);
                let axes = DMatrix::from_diagonal(&self.scales(&whites, &forces)?.into());
                Some(self.centred(dense(present, &axes)?))
            }
            Base::Diagonal => Some(self.centred(self.diagonal(self.scales(&self.offsets, &self.gradients)?)?)),
            Base::Variances => Some((mean(), self.diagonal(row_norms(&self.offsets))?)),
            Base::Covariance if present.is_dense() && count > 3 * dimension => {
                Some((mean(), Shape::from_covariance(&(&self.offsets * self.offsets.transpose()))?))
            }
            Base::Rescaled | Base::Covariance => None,
        }
    }

    fn scales(&self, offsets: &DMatrix<f64>, gradients: &DMatrix<f64>) -> Option<Vec<f64>> {
        if self.has_gradients { balanced_scales(offsets, gradients) } else { Some(row_norms(offsets)) }
    }

    /// A dense shape stays dense, so that later rounds can build on it.
    fn diagonal(&self, scales: Vec<f64>) -> Option<Shape> {
        if self.region.shape.is_dense() {
            Shape::from_covariance(&DMatrix::from_diagonal(&DVector::from(scales).map(|scale| scale * scale)))
        } else {
            scales.iter().all(|scale| (scale * scale).is_normal()).then(|| Shape::from_scales(scales))
        }
    }

    fn whitened(&self, shape: &Shape) -> (DMatrix<f64>, DMatrix<f64>) {
        (
            map_columns(&self.offsets, |offset, white| shape.whiten(offset, white)),
            map_columns(&self.gradients, |gradient, force| shape.colour_transposed(gradient, force)),
        )
    }

    pub fn spectrum(&self, base_shape: Base) -> Option<Spectrum> {
        let (_, base_shape) = self.base(base_shape)?;
        let (mut whites, mut forces) = self.whitened(&base_shape);
        let (dimension, count) = whites.shape();
        let basis = (!base_shape.is_dense()).then(|| {
            let taken = SPANNING_DRAWS.min(count);
            let column = |index: usize| [&whites, &forces][index % 2].column(index / 2 * count / taken);
            DMatrix::from_columns(&(0..2 * taken).map(column).collect::<Vec<_>>()).qr().q()
        });
        if let Some(projection) = basis.as_ref().map(DMatrix::transpose) {
            (whites, forces) = (&projection * whites, &projection * forces);
        }
        // The ridge leaves directions that the draws have not explored as they are.
        let ridge = DMatrix::identity(whites.nrows(), whites.nrows()) * (0.1 * dimension as f64 / count as f64);
        let moments = |columns: &DMatrix<f64>| {
            let level = median(row_norms(columns)).unwrap_or(1.0).powi(2).min(1.0);
            columns * columns.transpose() + &ridge * level
        };
        let mut covariance = moments(&whites);
        if self.has_gradients {
            let root = moments(&forces).cholesky()?.unpack();
            let (axes, squares) = eigen(root.transpose() * covariance * &root)?;
            let lengths = DMatrix::from_diagonal(&squares.map(|square| square.powf(0.25)));
            let factor = root.tr_solve_lower_triangular(&(axes * lengths))?;
            covariance = &factor * factor.transpose();
        }
        let (axes, variances) = eigen(covariance)?;
        let axes = basis.map_or_else(|| axes.clone(), |basis| basis * &axes);
        Some(Spectrum { base_shape, axes, log_variances: variances.iter().map(|variance| variance.ln()).collect() })
    }
}

/// Orthonormal axes in the whitened coordinates of `base_shape`, with the variance along each.
pub struct Spectrum {
    base_shape: Shape,
    axes: DMatrix<f64>,
    log_variances: Vec<f64>,
}

impl Spectrum {
    pub fn shape(&self, stretch: Stretch) -> Option<Shape> {
        let level = if self.base_shape.is_dense() { median(self.log_variances.clone())? } else { 0.0 };
        let kept =
            |log: &f64| if (log - level).abs() > stretch.threshold { stretch.trust * (log - level) } else { 0.0 };
        let logs: Vec<f64> = self.log_variances.iter().map(kept).collect();
        let Some((scales, ..)) = self.base_shape.low_rank() else {
            let lengths = DVector::from(logs).map(|log| (0.5 * (log + level)).exp());
            return dense(&self.base_shape, &(&self.axes * DMatrix::from_diagonal(&lengths)));
        };
        let mut order: Vec<usize> = (0..logs.len()).filter(|axis| logs[*axis] != 0.0).collect();
        order.sort_by(|a, b| logs[*b].abs().total_cmp(&logs[*a].abs()));
        order.truncate(MAX_RANK);
        let directions = order.iter().map(|axis| self.axes.column(*axis).as_slice().to_vec()).collect();
        Some(Shape::from_low_rank(scales.to_vec(), directions, order.iter().map(|axis| logs[*axis].exp()).collect()))
    }
}

/// The shape whose factor is that of `base_shape` times `axes`.
fn dense(base_shape: &Shape, axes: &DMatrix<f64>) -> Option<Shape> {
    let factor = map_columns(axes, |white, offset| base_shape.colour(white, offset));
    Shape::from_covariance(&(&factor * factor.transpose()))
}

/// The eigenvectors and eigenvalues of a positive definite matrix.
fn eigen(matrix: DMatrix<f64>) -> Option<(DMatrix<f64>, DVector<f64>)> {
    let eigen = symmetric_eigen(matrix)?;
    let floor = eigen.eigenvalues.max() * f64::EPSILON;
    (floor > 0.0).then(|| (eigen.eigenvectors, eigen.eigenvalues.map(|value| value.max(floor))))
}

/// For each coordinate, the scale at which draws and gradients are equally spread.
fn balanced_scales(offsets: &DMatrix<f64>, gradients: &DMatrix<f64>) -> Option<Vec<f64>> {
    let scales: Vec<f64> =
        row_norms(offsets).iter().zip(row_norms(gradients)).map(|(sd, slope)| (sd / slope).sqrt()).collect();
    scales.iter().all(|scale| scale.is_normal()).then_some(scales)
}

fn row_norms(matrix: &DMatrix<f64>) -> Vec<f64> {
    let mut squares = vec![0.0; matrix.nrows()];
    for column in matrix.as_slice().chunks(matrix.nrows()) {
        squares.iter_mut().zip(column).for_each(|(square, value)| *square += value * value);
    }
    squares.into_iter().map(f64::sqrt).collect()
}

fn map_columns(matrix: &DMatrix<f64>, map: impl Fn(&[f64], &mut [f64])) -> DMatrix<f64> {
    let (rows, mut mapped) = (matrix.nrows(), matrix.clone());
    matrix.as_slice().chunks(rows).zip(mapped.as_mut_slice().chunks_mut(rows)).for_each(|(from, to)| map(from, to));
    mapped
}
