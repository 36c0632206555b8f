//! The design matrix of a linear residual, and its QR factorisation.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::Term;
use crate::graph::Index;

const ROWS_AT_ONCE: usize = 512;

/// The least share of a column that the columns before it must leave unexplained. A sum of squares errs by about a
/// rounding over this share, so twelve digits stay.
const LEAST_SHARE: f64 = 1e-3;

/// A share this small is rounding: the column is a combination of the others.
const NO_SHARE: f64 = 1e-13;

/// Part of a residual: each row of `basis`, times `weights`, applied to `coefficients`.
#[derive(Clone, Copy)]
pub struct Part<'g> {
    pub weights: Term<'g>,
    pub basis: Basis<'g>,
    pub coefficients: Term<'g>,
    /// Whether it is data that the residual adds as they are, so that the rows cancel them without rounding.
    pub is_summand: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Basis<'g> {
    Ones,
    Matrix(Term<'g>),
    Groups(Index),
}

/// The numbers of one part.
struct Columns {
    weights: Arc<Vec<f64>>,
    width: usize,
    entries: Entries,
    is_summand: bool,
}

enum Entries {
    Ones,
    ByRows(Arc<Vec<f64>>),
    Groups(Vec<u32>),
}

impl Columns {
    fn of(part: &Part, rows: usize) -> Self {
        let arena = part.weights.graph.arena();
        let entries = match part.basis {
            Basis::Ones => Entries::Ones,
            Basis::Matrix(matrix) => Entries::ByRows(arena.passing_values(matrix.id)),
            Basis::Groups(index) => Entries::Groups((0..rows).map(|row| arena.position(index, row) as u32).collect()),
        };
        Self {
            weights: arena.passing_values(part.weights.id),
            width: part.coefficients.len(),
            entries,
            is_summand: part.is_summand,
        }
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights[row.min(self.weights.len() - 1)]
    }

    fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        (0..self.width).map(move |column| match &self.entries {
            Entries::Ones => self.weight(row),
            Entries::ByRows(entries) => self.weight(row) * entries[row * self.width + column],
            Entries::Groups(groups) => self.weight(row) * f64::from(groups[row] as usize == column),
        })
    }
}

/// The matrix A, with the grouping that is projected out of it.
pub struct Design {
    parts: Vec<Columns>,
    grouping: Option<Columns>,
    /// Each group's sum of squared weights.
    pub group_sizes: Vec<f64>,
    rows: usize,
    width: usize,
}

impl Design {
    pub fn new(parts: &[Part], grouping: Option<Part>, rows: usize, width: usize) -> Self {
        let grouping = grouping.map(|part| Columns::of(&part, rows));
        let parts = parts.iter().map(|part| Columns::of(part, rows)).collect();
        let mut design = Self { group_sizes: Vec::new(), parts, grouping, rows, width };
        let mut sizes = vec![0.0; design.grouping.as_ref().map_or(0, |grouping| grouping.width)];
        (0..rows).filter_map(|row| design.group(row)).for_each(|(group, weight)| sizes[group] += weight * weight);
        design.group_sizes = sizes;
        design
    }

    fn group(&self, row: usize) -> Option<(usize, f64)> {
        let grouping = self.grouping.as_ref()?;
        let Entries::Groups(groups) = &grouping.entries else { return None };
        Some((groups[row] as usize, grouping.weight(row)))
    }

    fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.parts.iter().flat_map(move |part| part.row(row))
    }

    /// Each group's weighted mean of each column. The second pass takes out the rounding of the first.
    fn group_means(&self) -> Vec<f64> {
        let width = self.width;
        let mut means = vec![0.0; self.group_sizes.len() * width];
        for _ in 0..2 {
            let mut corrections = vec![0.0; means.len()];
            for row in 0..self.rows {
                let Some((group, weight)) = self.group(row).filter(|&(_, weight)| weight != 0.0) else { continue };
                let share = weight / self.group_sizes[group];
                for (at, entry) in (group * width..).zip(self.row(row)) {
                    corrections[at] += share * (entry - weight * means[at]);
                }
            }
            means.iter_mut().zip(corrections).for_each(|(mean, correction)| *mean += correction);
        }
        means
    }

    /// The triangle of what the groups' means leave, and those means, by rows. Fails if they would lose digits.
    pub fn factorise(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let (width, means) = (self.width, self.group_means());
        let mut triangle = DMatrix::zeros(width, width);
        let mut moderate = true;
        for first in (0..self.rows).step_by(ROWS_AT_ONCE) {
            let count = ROWS_AT_ONCE.min(self.rows - first);
            let mut stacked = triangle.resize_vertically(width + count, 0.0);
            for row in first..first + count {
                let group = self.group(row);
                for (column, entry) in self.row(row).enumerate() {
                    moderate &= entry == 0.0 || (1e-100..1e100).contains(&entry.abs());
                    stacked[(width + row - first, column)] =
                        entry - group.map_or(0.0, |(group, weight)| weight * means[group * width + column]);
                }
            }
            triangle = stacked.qr().r();
        }
        (moderate && triangle.iter().all(|entry| entry.is_finite()) && self.is_well_conditioned(&triangle, &means))
            .then(|| (triangle.transpose().as_slice().to_vec(), means))
    }

    /// Whether no column nearly cancels against the others, by Gram-Schmidt on the triangle.
    ///
    /// Two kinds of column may repeat the others exactly, as is usual in hierarchical models: a predictor that is constant
    /// within groups, and a level of a second grouping. The rows round those when they add them, no less than this does.
    fn is_well_conditioned(&self, triangle: &DMatrix<f64>, means: &[f64]) -> bool {
        let mut directions: Vec<DVector<f64>> = Vec::new();
        let owners = self.parts.iter().flat_map(|part| std::iter::repeat_n(part, part.width));
        owners.enumerate().all(|(column, part)| {
            let mut rest = triangle.column(column).into_owned();
            let within = rest.norm();
            let between =
                self.group_sizes.iter().zip(means.chunks(self.width)).map(|(size, means)| size * means[column].powi(2));
            let size = (within * within + between.sum::<f64>()).sqrt();
            directions.iter().for_each(|direction| rest -= direction * direction.dot(&rest));
            if rest.norm() > LEAST_SHARE * size {
                directions.push(rest.normalize());
                return true;
            }
            let left = if matches!(part.entries, Entries::Groups(_)) { rest.norm() } else { within };
            size == 0.0 || (left <= NO_SHARE * size && !part.is_summand)
        })
    }
}
