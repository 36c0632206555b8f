//! How each axis of a component follows the longer ones: a sparse polynomial, chosen one term at a time.
//!
//! The polynomial is in the *residuals* of the longer axes, what is left of them after their own bends. Those are
//! nearly independent and of unit size, so the candidates are nearly orthogonal, and a greedy choice is a good one.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::cloud::gram;
use crate::batched::space::MOST_DIMENSIONS;
use crate::math::slices::{add_scaled, dot};

/// Only so many of the longest axes bend the others, and only so many by higher powers than the square.
const BENDING_AXES: (usize, usize) = (8, 2);
/// A polynomial is not followed beyond this many standard deviations, where no point has tested it.
const REACH: f64 = 4.0;
/// A term is kept if its squared z-score is above this: among fifty candidates, one fit in thirty keeps a false one.
const SIGNIFICANT: f64 = 12.0;
/// A term needs so many effective points to itself.
const POINTS_A_TERM: f64 = 8.0;
/// A candidate with less than this share of its squared length outside the chosen terms adds only rounding.
const DEPENDENT: f64 = 1e-6;

/// The factors that terms are made of: 1, and then for each axis its residual `e` and `e² − 3`.
pub struct Factors([f64; 1 + 2 * MOST_DIMENSIONS]);

impl Factors {
    pub fn new() -> Self {
        Self([1.0; 1 + 2 * MOST_DIMENSIONS])
    }

    #[inline]
    pub fn set(&mut self, axis: usize, residual: f64) {
        [self.0[1 + 2 * axis], self.0[2 + 2 * axis]] = factors_of(residual);
    }

    #[inline]
    pub fn bend(&self, terms: &[Term]) -> f64 {
        terms.iter().map(|term| term.coefficient * self.0[term.factors.0] * self.0[term.factors.1]).sum()
    }
}

#[inline(always)]
pub fn factors_of(residual: f64) -> [f64; 2] {
    let held = residual.clamp(-REACH, REACH);
    [held, held * held - 3.0]
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Term {
    pub factors: (usize, usize),
    pub coefficient: f64,
}

/// The regression of one axis after another. Every column is scaled by the roots of the points' weights.
pub struct Regression<'a> {
    roots: &'a [f64],
    most_terms: usize,
    /// These alone are not scaled.
    factors: Vec<Vec<f64>>,
    candidates: Vec<(usize, usize)>,
    columns: Vec<Vec<f64>>,
}

impl<'a> Regression<'a> {
    pub fn new(roots: &'a [f64], effective_size: f64) -> Self {
        let (factors, columns) = (vec![vec![1.0; roots.len()]], vec![roots.to_vec()]);
        Self {
            roots,
            most_terms: (effective_size / POINTS_A_TERM) as usize,
            factors,
            candidates: vec![(0, 0)],
            columns,
        }
    }

    /// The bend of the next axis, which leaves the residuals in `values`.
    pub fn bend(&self, values: &mut [f64]) -> Vec<Term> {
        let chosen = self.choose(values.to_vec());
        let columns: Vec<Vec<f64>> = chosen.iter().map(|candidate| self.columns[*candidate].clone()).collect();
        let pulls = DVector::from_iterator(columns.len(), columns.iter().map(|column| dot(column, values)));
        let Some(factor) = gram(&columns).cholesky().filter(|_| chosen.len() > 1) else { return Vec::new() };
        let coefficients = factor.solve(&pulls);
        columns.iter().zip(&coefficients).for_each(|(column, coefficient)| add_scaled(values, -coefficient, column));
        let term = |(at, &coefficient): (&usize, &f64)| Term { factors: self.candidates[*at], coefficient };
        chosen.iter().zip(&coefficients).map(term).collect()
    }

    /// Orthogonal matching pursuit, from the constant on.
    fn choose(&self, mut rest: Vec<f64>) -> Vec<usize> {
        let lengths: Vec<f64> = self.columns.iter().map(|column| dot(column, column)).collect();
        let mut pulls: Vec<f64> = self.columns.iter().map(|column| dot(column, &rest)).collect();
        let (mut free, mut chosen, mut basis) = (lengths.clone(), Vec::new(), Vec::<Vec<f64>>::new());
        let mut next = Some(0);
        while let Some(candidate) = next.filter(|_| chosen.len() <= self.most_terms) {
            let mut direction = self.columns[candidate].clone();
            for earlier in &basis {
                let along = dot(earlier, &direction);
                add_scaled(&mut direction, -along, earlier);
            }
            let length = dot(&direction, &direction).sqrt();
            direction.iter_mut().for_each(|entry| *entry /= length);
            // The sandwich variance, under which no single heavy or distant point can make a term significant.
            let pull = dot(&direction, &rest);
            let variance: f64 = direction.iter().zip(&rest).map(|(entry, rest)| (entry * rest).powi(2)).sum();
            if candidate > 0
                && (pull * pull).partial_cmp(&(SIGNIFICANT * variance)) != Some(std::cmp::Ordering::Greater)
            {
                break;
            }
            add_scaled(&mut rest, -pull, &direction);
            for (other, column) in self.columns.iter().enumerate() {
                let along = dot(column, &direction);
                free[other] -= along * along;
                pulls[other] -= along * pull;
            }
            chosen.push(candidate);
            basis.push(direction);
            let gain = |at: &usize| pulls[*at].powi(2) / free[*at];
            next = (0..free.len())
                .filter(|at| free[*at] > DEPENDENT * lengths[*at])
                .max_by(|a, b| gain(a).total_cmp(&gain(b)));
        }
        chosen
    }

    /// Lets the later axes follow the one that has these residuals and this width.
    pub fn admit(&mut self, residuals: &[f64], width: f64) {
        let axis = self.factors.len() / 2;
        let both = residuals.iter().zip(self.roots).map(|(residual, root)| factors_of(residual / (root * width)));
        let (plain, squared) = both.map(|[plain, squared]| (plain, squared)).unzip();
        self.factors.extend([plain, squared]);
        let (linear, square) = (|axis: usize| 1 + 2 * axis, |axis: usize| 2 + 2 * axis);
        let mut new = vec![(0, linear(axis))];
        if axis < BENDING_AXES.0 {
            new.extend((0..=axis).map(|other| (linear(other), linear(axis))));
            new.extend((0..axis.min(BENDING_AXES.1)).map(|other| (square(other), linear(axis))));
            new.push((square(axis), linear(axis)));
        }
        if axis < BENDING_AXES.1 {
            new.push((square(axis), square(axis)));
        }
        for (one, other) in new {
            let products = self.factors[one].iter().zip(&self.factors[other]).zip(self.roots);
            self.columns.push(products.map(|((one, other), root)| one * other * root).collect());
            self.candidates.push((one, other));
        }
    }
}
