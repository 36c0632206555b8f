//! The shape of a mode: a factor `A` of its covariance `A Aᵀ`.

use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::triangle::Triangle;
use crate::math::slices::{add_scaled, combine, dot, in_vectors};

/// Shapes are dense up to this dimension, and diagonal plus low rank beyond.
pub const DENSE_LIMIT: usize = 256;

/// A covariance factor. It is immutable and shared, so clones cost nothing.
///
/// Both forms are canonical, so that equal covariances have equal factors.
#[derive(Clone, Debug)]
pub struct Shape(Arc<Prepared>);

/// Scales, directions and variances.
type LowRankParts<'a> = (&'a [f64], &'a [Vec<f64>], &'a [f64]);

/// What defines a shape, and all that is saved of it.
#[derive(Debug, Serialize, Deserialize)]
enum Factor {
    /// The lower Cholesky factor, column by column.
    Dense { dimension: usize, lower: Vec<f64> },
    /// `D (I + U (√Λ − I) Uᵀ)`, with `scales` in `D`, orthonormal `directions` in `U` and `variances` in `Λ`.
    LowRank { scales: Vec<f64>, directions: Vec<Vec<f64>>, variances: Vec<f64> },
}

#[derive(Debug)]
struct Prepared {
    factor: Factor,
    colouring: Map,
    whitening: Map,
    log_volume: f64,
    variances: Vec<f64>,
    inverse_variances: Vec<f64>,
}

/// The factor or its inverse, ready to multiply by.
#[derive(Debug)]
enum Map {
    Dense { matrix: Triangle, transpose: Triangle },
    LowRank { scales: Vec<f64>, stretches: Vec<f64> },
}

impl Shape {
    /// `None` unless the matrix is finite and positive definite. Only its lower triangle is read.
    pub fn from_covariance(covariance: &DMatrix<f64>) -> Option<Self> {
        Self::from_cholesky(cholesky(covariance.clone())?)
    }

    /// The shape whose covariance is the inverse of this symmetric matrix, if that is positive definite.
    pub fn from_precision(precision: &DMatrix<f64>) -> Option<Self> {
        // With the axes reversed, the inverse transpose of a Cholesky factor is the inverse's Cholesky factor.
        let size = precision.nrows();
        let flip = |index: usize| size - 1 - index;
        let reversed = cholesky(DMatrix::from_fn(size, size, |row, column| precision[(flip(row), flip(column))]))?;
        let inverse = invert_lower(&reversed);
        Self::from_cholesky(DMatrix::from_fn(size, size, |row, column| inverse[(flip(column), flip(row))]))
    }

    /// Independent coordinates with these standard deviations.
    pub fn from_scales(scales: Vec<f64>) -> Self {
        Self::from_low_rank(scales, Vec::new(), Vec::new())
    }

    /// Once divided by `scales`, the variance is `variances[k]` along the orthonormal `directions[k]`, and 1 elsewhere.
    pub fn from_low_rank(scales: Vec<f64>, directions: Vec<Vec<f64>>, variances: Vec<f64>) -> Self {
        Self::prepare(Factor::LowRank { scales, directions, variances })
    }

    fn from_cholesky(lower: DMatrix<f64>) -> Option<Self> {
        let shape = Self::prepare(Factor::Dense { dimension: lower.nrows(), lower: lower.data.into() });
        let is_sound = shape.variances().iter().all(|variance| variance.is_normal());
        (is_sound && shape.log_volume().is_finite()).then_some(shape)
    }

    fn prepare(factor: Factor) -> Self {
        let (colouring, whitening, log_volume, variances): (_, _, f64, Vec<f64>) = match &factor {
            Factor::Dense { dimension, lower } => {
                let lower = DMatrix::from_column_slice(*dimension, *dimension, lower);
                let map = |lower: &DMatrix<f64>| {
                    let (matrix, transpose) = Triangle::pair(lower);
                    Map::Dense { matrix, transpose }
                };
                let log_volume = lower.diagonal().iter().map(|pivot| pivot.ln()).sum();
                let variances = lower.row_iter().map(|row| row.norm_squared()).collect();
                (map(&lower), map(&invert_lower(&lower)), log_volume, variances)
            }
            Factor::LowRank { scales, directions, variances } => {
                let map = |power: i32| Map::LowRank {
                    scales: scales.iter().map(|scale| scale.powi(power)).collect(),
                    stretches: variances.iter().map(|variance| variance.sqrt().powi(power) - 1.0).collect(),
                };
                let log_volume = scales.iter().copied().chain(variances.iter().map(|v| v.sqrt())).map(f64::ln).sum();
                let marginal = scales.iter().enumerate().map(|(axis, scale)| {
                    let extra = directions.iter().zip(variances).map(|(along, v)| (v - 1.0) * along[axis].powi(2));
                    scale * scale * (1.0 + extra.sum::<f64>()).max(f64::EPSILON)
                });
                (map(1), map(-1), log_volume, marginal.collect())
            }
        };
        let inverse_variances = variances.iter().map(|variance| variance.recip()).collect();
        Self(Arc::new(Prepared { factor, colouring, whitening, log_volume, variances, inverse_variances }))
    }

    pub fn dimension(&self) -> usize {
        self.0.variances.len()
    }

    /// `log det A`: half the log determinant of the covariance.
    pub fn log_volume(&self) -> f64 {
        self.0.log_volume
    }

    /// The diagonal of the covariance.
    pub fn variances(&self) -> &[f64] {
        &self.0.variances
    }

    pub fn standard_deviations(&self) -> Vec<f64> {
        self.variances().iter().map(|variance| variance.sqrt()).collect()
    }

    /// Independent coordinates of the same widths, but for these, which a climb in that metric leaves where they are.
    pub fn holding(&self, coordinates: &[usize]) -> Self {
        let mut scales = self.standard_deviations();
        coordinates.iter().for_each(|&axis| scales[axis] *= 1e-30);
        Self::from_scales(scales)
    }

    pub fn is_dense(&self) -> bool {
        matches!(self.0.factor, Factor::Dense { .. })
    }

    /// The arguments of [`Shape::from_low_rank`], unless the shape is dense.
    pub fn low_rank(&self) -> Option<LowRankParts<'_>> {
        match &self.0.factor {
            Factor::Dense { .. } => None,
            Factor::LowRank { scales, directions, variances } => Some((scales, directions, variances)),
        }
    }

    /// The same shape with every length multiplied by `factor`.
    pub fn scaled(&self, factor: f64) -> Self {
        let scale = |values: &[f64]| values.iter().map(|value| value * factor).collect();
        Self::prepare(match &self.0.factor {
            Factor::Dense { dimension, lower } => Factor::Dense { dimension: *dimension, lower: scale(lower) },
            Factor::LowRank { scales, directions, variances } => {
                Factor::LowRank { scales: scale(scales), directions: directions.clone(), variances: variances.clone() }
            }
        })
    }

    /// The whole covariance matrix, which takes d² memory even for a low-rank shape.
    pub fn covariance(&self) -> DMatrix<f64> {
        let size = self.dimension();
        let mut covariance = DMatrix::identity(size, size);
        let mut halfway = vec![0.0; size];
        for column in covariance.as_mut_slice().chunks_mut(size.max(1)) {
            self.colour_transposed(column, &mut halfway);
            self.colour(&halfway, column);
        }
        covariance
    }

    /// `A white`: from a standard normal vector to an offset from the centre.
    pub fn colour(&self, white: &[f64], offset: &mut [f64]) {
        self.apply(&self.0.colouring, false, false, white, offset);
    }

    /// `A⁻¹ offset`.
    pub fn whiten(&self, offset: &[f64], white: &mut [f64]) {
        self.apply(&self.0.whitening, false, true, offset, white);
    }

    /// `Aᵀ gradient`: the gradient with respect to whitened coordinates.
    pub fn colour_transposed(&self, gradient: &[f64], white_gradient: &mut [f64]) {
        self.apply(&self.0.colouring, true, true, gradient, white_gradient);
    }

    /// `A⁻ᵀ white_gradient`.
    pub fn whiten_transposed(&self, white_gradient: &[f64], gradient: &mut [f64]) {
        self.apply(&self.0.whitening, true, false, white_gradient, gradient);
    }

    /// `A⁻¹ (point − centre)`.
    pub fn whitened(&self, point: &[f64], centre: &[f64]) -> Vec<f64> {
        let (mut offset, mut white) = (vec![0.0; point.len()], vec![0.0; point.len()]);
        combine(&mut offset, point, centre, |x, centre| x - centre);
        self.whiten(&offset, &mut white);
        white
    }

    /// The squared Mahalanobis distance.
    pub fn squared_distance(&self, point: &[f64], centre: &[f64]) -> f64 {
        let white = self.whitened(point, centre);
        dot(&white, &white)
    }

    /// A lower bound on the squared Mahalanobis distance, in O(d): the largest along any one coordinate.
    pub fn distance_floor(&self, point: &[f64], centre: &[f64]) -> f64 {
        let distances =
            point.iter().zip(centre).zip(&self.0.inverse_variances).map(|((x, c), w)| (x - c) * (x - c) * w);
        distances.fold(0.0, |largest, distance| if distance > largest { distance } else { largest })
    }

    fn apply(&self, map: &Map, transposed: bool, scales_first: bool, input: &[f64], output: &mut [f64]) {
        assert!(input.len() == self.dimension() && output.len() == self.dimension());
        let directions = self.low_rank().map_or(&[][..], |(_, directions, _)| directions);
        in_vectors(
            #[inline(always)]
            || match map {
                Map::Dense { matrix, transpose } => if transposed { transpose } else { matrix }.times(input, output),
                Map::LowRank { scales, stretches } if scales_first || directions.is_empty() => {
                    combine(output, input, scales, |value, scale| value * scale);
                    stretch(output, directions, stretches);
                }
                Map::LowRank { scales, stretches } => {
                    output.copy_from_slice(input);
                    stretch(output, directions, stretches);
                    output.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
                }
            },
        );
    }
}

/// The directions are orthogonal, so they can be stretched one after another, in place.
#[inline(always)]
fn stretch(vector: &mut [f64], directions: &[Vec<f64>], stretches: &[f64]) {
    for (direction, stretch) in directions.iter().zip(stretches) {
        add_scaled(vector, stretch * dot(direction, vector), direction);
    }
}

/// The lower factor. A pivot lost in the rounding of its own diagonal entry counts as zero, whatever the scale.
fn cholesky(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let diagonal = matrix.diagonal();
    let lower = matrix.cholesky()?.unpack();
    let is_clear = |(pivot, entry): (&f64, &f64)| pivot * pivot > 8.0 * f64::EPSILON * entry;
    lower.diagonal().iter().zip(diagonal.iter()).all(is_clear).then_some(lower)
}

fn invert_lower(lower: &DMatrix<f64>) -> DMatrix<f64> {
    let size = lower.nrows();
    let mut inverse = DMatrix::<f64>::identity(size, size);
    for (first, solution) in inverse.as_mut_slice().chunks_mut(size.max(1)).enumerate() {
        for (pivot, column) in lower.as_slice().chunks(size).enumerate().skip(first) {
            solution[pivot] /= column[pivot];
            let factor = -solution[pivot];
            add_scaled(&mut solution[pivot + 1..], factor, &column[pivot + 1..]);
        }
    }
    inverse
}

impl Serialize for Shape {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.factor.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Shape {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let factor = Factor::deserialize(deserializer)?;
        let fits = match &factor {
            Factor::Dense { dimension, lower } => dimension.checked_mul(*dimension) == Some(lower.len()),
            Factor::LowRank { scales, directions, variances } => {
                directions.len() == variances.len() && directions.iter().all(|along| along.len() == scales.len())
            }
        };
        if fits { Ok(Self::prepare(factor)) } else { Err(serde::de::Error::custom("a shape's sizes disagree")) }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    fn random_matrix(rows: usize, columns: usize) -> DMatrix<f64> {
        let mut rng = stream(1, "shape", rows as u64);
        DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
    }

    /// Compares all four products, the volume and the variances with plain matrix algebra on the factor.
    fn assert_factor_is(shape: &Shape, factor: &DMatrix<f64>) {
        let size = factor.nrows();
        let input = DVector::from_fn(size, |row, _| (row as f64 + 1.0).sin());
        let inverse = factor.clone().try_inverse().unwrap();
        type Product = fn(&Shape, &[f64], &mut [f64]);
        let products: [(Product, _); 4] = [
            (Shape::colour, factor.clone()),
            (Shape::colour_transposed, factor.transpose()),
            (Shape::whiten, inverse.clone()),
            (Shape::whiten_transposed, inverse.transpose()),
        ];
        let saved: Shape = postcard::from_bytes(&postcard::to_stdvec(shape).unwrap()).unwrap();
        for (product, matrix) in products {
            let (mut output, mut again) = (DVector::zeros(size), DVector::zeros(size));
            product(shape, input.as_slice(), output.as_mut_slice());
            product(&saved, input.as_slice(), again.as_mut_slice());
            assert!((&output - matrix * &input).amax() < 1e-10, "size {size}");
            assert_eq!(output, again);
        }
        let covariance = factor * factor.transpose();
        assert!((shape.log_volume() - factor.determinant().ln()).abs() < 1e-10);
        assert!((shape.covariance() - &covariance).amax() < 1e-10);
        assert!((DVector::from_column_slice(shape.variances()) - covariance.diagonal()).amax() < 1e-10);
        let distance = (inverse * &input).norm_squared();
        assert!(shape.distance_floor(input.as_slice(), &vec![0.0; size]) <= distance * (1.0 + 1e-12));
    }

    #[test]
    fn dense_shapes_are_cholesky_factors() {
        for size in [1, 2, 7, 8, 9, 16, 21] {
            let root = random_matrix(size, size);
            let covariance = &root * root.transpose() + DMatrix::identity(size, size);
            let lower = covariance.clone().cholesky().unwrap().unpack();
            let shape = Shape::from_covariance(&covariance).unwrap();
            assert_factor_is(&shape, &lower);
            assert_factor_is(&shape.scaled(3.0), &(&lower * 3.0));
            assert_factor_is(&Shape::from_precision(&covariance.try_inverse().unwrap()).unwrap(), &lower);
        }
    }

    #[test]
    fn low_rank_shapes_match_their_dense_form() {
        let basis = random_matrix(19, 2).qr().q();
        let scales = DVector::from_fn(19, |row, _| 0.5 + row as f64 / 10.0);
        let stretch = &basis * DMatrix::from_partial_diagonal(2, 2, &[2.0, -0.9]) * basis.transpose();
        let factor = DMatrix::from_diagonal(&scales) * (DMatrix::identity(19, 19) + stretch);
        let directions = basis.column_iter().map(|column| column.iter().copied().collect()).collect();
        assert_factor_is(&Shape::from_low_rank(scales.as_slice().to_vec(), directions, vec![9.0, 0.01]), &factor);
        assert_factor_is(&Shape::from_scales(scales.as_slice().to_vec()), &DMatrix::from_diagonal(&scales));
    }

    #[test]
    fn definiteness_is_judged_free_of_scale() {
        let matrix = |correlation: f64| DMatrix::from_row_slice(2, 2, &[1e-24, correlation, correlation, 1e24]);
        assert!(Shape::from_covariance(&matrix(0.999)).is_some() && Shape::from_precision(&matrix(0.999)).is_some());
        for correlation in [1.0, 1.5, f64::NAN] {
            assert!(Shape::from_covariance(&matrix(correlation)).is_none());
            assert!(Shape::from_precision(&matrix(correlation)).is_none());
        }
    }
}
