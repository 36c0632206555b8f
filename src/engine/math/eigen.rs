//! The eigendecomposition of a symmetric matrix, which neither hangs nor panics on bad numbers.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

/// The QR algorithm needs two or three steps for each eigenvalue.
const STEPS_FOR_A_ROW: usize = 100;

/// `None` if an entry is not finite, or the iteration does not converge.
pub fn symmetric_eigen(matrix: DMatrix<f64>) -> Option<SymmetricEigen<f64, Dyn>> {
    let steps = STEPS_FOR_A_ROW * matrix.nrows();
    matrix.iter().all(|entry| entry.is_finite()).then(|| matrix.try_symmetric_eigen(f64::EPSILON, steps))?
}
