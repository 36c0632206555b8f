//! Weighted points, and their moments.

use nalgebra::DMatrix;

use crate::batched::space::Space;
use crate::math::slices::{add_scaled, dot};

/// Kish's effective number of draws.
pub fn effective_size(weights: &[f64]) -> f64 {
    let squares = dot(weights, weights);
    if squares > 0.0 { weights.iter().sum::<f64>().powi(2) / squares } else { 0.0 }
}

#[derive(Clone, Default)]
pub struct Cloud<'a> {
    pub points: Vec<&'a [f64]>,
    pub weights: Vec<f64>,
}

impl<'a> FromIterator<(&'a [f64], f64)> for Cloud<'a> {
    fn from_iter<I: IntoIterator<Item = (&'a [f64], f64)>>(pairs: I) -> Self {
        let (points, weights) = pairs.into_iter().unzip();
        Self { points, weights }
    }
}

impl<'a> Cloud<'a> {
    pub fn iter(&self) -> impl Iterator<Item = (&'a [f64], f64)> {
        self.points.iter().copied().zip(self.weights.iter().copied())
    }

    pub fn total(&self) -> f64 {
        self.weights.iter().sum()
    }

    pub fn effective_size(&self) -> f64 {
        effective_size(&self.weights)
    }

    /// The mean, and for each axis the points' offsets from it.
    pub fn centred(&self, space: &Space) -> (Vec<f64>, Vec<Vec<f64>>) {
        let total = self.total();
        let along = |axis: usize| {
            let turn = |(sin, cos): (f64, f64), (point, weight): (&[f64], f64)| {
                let own = (point[axis] as f32).sin_cos();
                (sin + weight * f64::from(own.0), cos + weight * f64::from(own.1))
            };
            let direction = space.is_angle[axis].then(|| self.iter().fold((0.0, 0.0), turn));
            let origin = direction.map_or(self.points[0][axis], |(sin, cos)| sin.atan2(cos));
            let mut offsets: Vec<f64> = self.points.iter().map(|at| space.offset(axis, at[axis], origin)).collect();
            let shift = if space.is_angle[axis] { 0.0 } else { dot(&offsets, &self.weights) / total };
            offsets.iter_mut().for_each(|offset| *offset -= shift);
            (origin + shift, offsets)
        };
        (0..space.dimension()).map(along).unzip()
    }

    pub fn shares(&self) -> Vec<f64> {
        let total = self.total();
        self.weights.iter().map(|weight| weight / total).collect()
    }

    /// Scales columns by the root of each point's share of the weight, and gives those roots.
    pub fn weigh(&self, columns: &mut [Vec<f64>]) -> Vec<f64> {
        let roots: Vec<f64> = self.shares().into_iter().map(f64::sqrt).collect();
        columns.iter_mut().for_each(|column| column.iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root));
        roots
    }
}

/// The dot product of each pair of columns.
pub fn gram(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let size = columns.len();
    let mut gram = DMatrix::from_fn(size, size, |a, b| if a >= b { dot(&columns[a], &columns[b]) } else { 0.0 });
    gram.fill_upper_triangle_with_lower_triangle();
    gram
}

pub fn combination(columns: &[Vec<f64>], coefficients: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; columns[0].len()];
    columns.iter().zip(coefficients).for_each(|(column, coefficient)| add_scaled(&mut sum, *coefficient, column));
    sum
}
