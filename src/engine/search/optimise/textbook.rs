//! The paper's optimiser: textbook BFGS from argmin, and its L-BFGS where a step of order d³ is too expensive.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::{BFGS, LBFGS};
use argmin_math::{ArgminAdd, ArgminDot, ArgminEye, ArgminMul, ArgminSub, ArgminTranspose};
use nalgebra::DMatrix;

use crate::math::slices::dot;
use crate::search::density::{Density, Position};

const BFGS_LIMIT: usize = 32;
const MAX_STEPS: u64 = 1000;
const MAX_CALLS: usize = 10_000;
const COST_TOLERANCE: f64 = 1e-8;

/// The highest point met on the way from `start`, and whether the optimiser ended without a failure.
pub fn optimise(density: &mut Density, start: Vec<f64>) -> (Position, bool) {
    let best = Position { point: start.clone(), height: f64::NEG_INFINITY };
    let last = Position { point: Vec::new(), height: f64::NEG_INFINITY };
    let calls = RefCell::new(Calls { density, gradient: vec![0.0; start.len()], last, best, count: 0 });
    let ended_well = minimise(Objective(&calls), start).is_ok();
    (calls.into_inner().best, ended_well)
}

fn minimise(objective: Objective, start: Vec<f64>) -> Result<(), Error> {
    let line_search = MoreThuenteLineSearch::new();
    if start.len() <= BFGS_LIMIT {
        let identity = Square::eye(start.len());
        let solver = BFGS::new(line_search).with_tolerance_cost(COST_TOLERANCE)?;
        Executor::new(objective, solver)
            .configure(|state| state.param(start).inv_hessian(identity).max_iters(MAX_STEPS))
            .run()?;
    } else {
        let solver = LBFGS::new(line_search, 10).with_tolerance_cost(COST_TOLERANCE)?;
        Executor::new(objective, solver).configure(|state| state.param(start).max_iters(MAX_STEPS)).run()?;
    }
    Ok(())
}

/// Minus the log density.
struct Objective<'a, 'b, 'c>(&'a RefCell<Calls<'b, 'c>>);

struct Calls<'a, 'b> {
    density: &'a mut Density<'b>,
    /// argmin asks for the value and the gradient separately, and one call gives both.
    last: Position,
    gradient: Vec<f64>,
    best: Position,
    count: usize,
}

impl Calls<'_, '_> {
    fn visit(&mut self, point: &Vec<f64>) -> Result<(), Error> {
        self.count += 1;
        if *point != self.last.point {
            self.last.point.clone_from(point);
            self.last.height = self.density.with_gradient(point, &mut self.gradient);
            if self.last.height > self.best.height {
                self.best.point.clone_from(point);
                self.best.height = self.last.height;
            }
        }
        let can_go_on = self.last.height.is_finite() && self.count < MAX_CALLS;
        if can_go_on { Ok(()) } else { Err(Error::msg("the line search cannot go on")) }
    }
}

impl CostFunction for Objective<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        let mut calls = self.0.borrow_mut();
        calls.visit(point)?;
        Ok(-calls.last.height)
    }
}

impl Gradient for Objective<'_, '_, '_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let mut calls = self.0.borrow_mut();
        calls.visit(point)?;
        Ok(calls.gradient.iter().map(|slope| -slope).collect())
    }
}

/// The inverse Hessian. argmin's own matrices are vectors of vectors, which allocate for every row.
#[derive(Clone)]
struct Square(DMatrix<f64>);

impl ArgminEye for Square {
    fn eye(size: usize) -> Self {
        Self(DMatrix::identity(size, size))
    }

    fn eye_like(&self) -> Self {
        Self::eye(self.0.nrows())
    }
}

impl ArgminTranspose<Square> for Square {
    fn t(self) -> Self {
        Self(self.0.transpose())
    }
}

impl ArgminAdd<Square, Square> for Square {
    fn add(&self, other: &Self) -> Self {
        Self(&self.0 + &other.0)
    }
}

impl ArgminSub<Square, Square> for Square {
    fn sub(&self, other: &Self) -> Self {
        Self(&self.0 - &other.0)
    }
}

impl ArgminMul<f64, Square> for Square {
    fn mul(&self, factor: &f64) -> Self {
        Self(&self.0 * *factor)
    }
}

impl ArgminDot<Square, Square> for Square {
    fn dot(&self, other: &Self) -> Self {
        Self(&self.0 * &other.0)
    }
}

impl ArgminDot<Vec<f64>, Vec<f64>> for Square {
    /// The matrix is symmetric, so its columns serve as rows.
    fn dot(&self, vector: &Vec<f64>) -> Vec<f64> {
        self.0.as_slice().chunks(vector.len()).map(|row| dot(row, vector)).collect()
    }
}

impl ArgminDot<Vec<f64>, Square> for Vec<f64> {
    /// The outer product.
    fn dot(&self, other: &Vec<f64>) -> Square {
        Square(DMatrix::from_fn(self.len(), other.len(), |row, column| self[row] * other[column]))
    }
}
