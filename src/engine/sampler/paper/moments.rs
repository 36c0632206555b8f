//! The running covariance of a mode's draws: Sᵢ in the paper.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::math::slices::{add_scaled, combine, in_vectors};
use crate::sampler::Settings;
use crate::sampler::augmented::Region;
use crate::search::Shape;

/// Sums of offsets from the mode's centre, and of their products.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Moments {
    centre: Vec<f64>,
    /// The shape that a relative ridge is a share of.
    first_shape: Shape,
    /// nᵢ in the paper.
    pub count: usize,
    sums: Vec<f64>,
    /// A square matrix by columns, of which only the lower triangle is kept up.
    products: Vec<f64>,
    /// A random walk mostly stays put, so a point is added once, when it is left, with the times that it was seen.
    held: Vec<f64>,
    repeats: usize,
    offset: Vec<f64>,
}

impl Moments {
    pub fn new(region: &Region) -> Self {
        let zeros = vec![0.0; region.centre.len()];
        Self {
            centre: region.centre.clone(),
            first_shape: region.shape.clone(),
            count: 0,
            products: vec![0.0; zeros.len() * zeros.len()],
            sums: zeros.clone(),
            held: zeros.clone(),
            repeats: 0,
            offset: zeros,
        }
    }

    /// As if `count` draws had shown the region's present shape.
    pub fn seeded(region: &Region, count: usize) -> Self {
        Self { count, products: (region.shape.covariance() * count as f64).data.into(), ..Self::new(region) }
    }

    pub fn observe(&mut self, point: &[f64]) {
        if self.held != point {
            self.flush();
            self.held.copy_from_slice(point);
        }
        self.repeats += 1;
        self.count += 1;
    }

    fn flush(&mut self) {
        let times = std::mem::take(&mut self.repeats) as f64;
        let Self { centre, sums, products, held, offset, .. } = self;
        in_vectors(
            #[inline(always)]
            || {
                combine(offset, held, centre, |value, centre| value - centre);
                add_scaled(sums, times, offset);
                for (axis, column) in products.chunks_exact_mut(offset.len()).enumerate() {
                    // Starting at a multiple of the vector width spares the loop a ragged head.
                    let top = axis / 8 * 8;
                    add_scaled(&mut column[top..], times * offset[axis], &offset[top..]);
                }
            },
        );
    }

    /// Sᵢ plus the ridge.
    pub fn shape(&mut self, settings: &Settings) -> Option<Shape> {
        self.flush();
        let (dimension, count) = (self.centre.len(), self.count as f64);
        let covariance = DMatrix::from_fn(dimension, dimension, |row, column| {
            let product = self.products[row.min(column) * dimension + row.max(column)];
            (product - self.sums[row] * self.sums[column] / count) / (count - 1.0)
        });
        with_ridge(covariance, &self.first_shape, settings)
    }
}

/// Adds βI as the paper does, or else β times the mode's first covariance, which is free of scale.
pub fn with_ridge(covariance: DMatrix<f64>, first_shape: &Shape, settings: &Settings) -> Option<Shape> {
    let size = covariance.nrows();
    let unit = if settings.plain { DMatrix::identity(size, size) } else { first_shape.covariance() };
    Shape::from_covariance(&(covariance + unit * settings.ridge))
}
