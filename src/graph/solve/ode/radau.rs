//! The coefficients of the Radau IIA method with six stages, of order 11 (Hairer and Wanner 1996, IV.5 and IV.8).
//!
//! Within a step the solution is a polynomial, which is known by its *moves*: how far it has come at each stage.

use std::sync::LazyLock;

use nalgebra::Complex;

use crate::graph::MatrixOp;

/// Fewer stages need more steps, and more need more iterations for each.
pub const STAGES: usize = 6;
pub const PAIRS: usize = STAGES / 2;

/// When each stage is taken, as a share of the step.
pub const NODES: [f64; STAGES] =
    [0.03980985705146878, 0.19801341787360816, 0.43797481024738616, 0.695464273353636, 0.9014649142011736, 1.0];

/// One of each conjugate pair of eigenvalues of [`Coefficients::rates`].
pub const EIGENVALUES: [[f64; 2]; PAIRS] = [
    [4.038847534489161, 8.345600414872377],
    [6.47051493670107, 4.900121147419773],
    [7.490637528810073, 1.6215023887836415],
];

pub type Square = [[f64; STAGES]; STAGES];

pub struct Coefficients {
    /// The polynomial's derivative at each stage, from the moves, in a step of length 1.
    pub rates: Square,
    /// The same at the start.
    pub first_rate: [f64; STAGES],
    /// From the real parts of the coordinates along the eigenvectors, and then their imaginary parts, to the moves.
    pub from_eigenvectors: Square,
    pub to_eigenvectors: Square,
    /// The reciprocal of the product of a node and its distances from the others.
    scales: [f64; STAGES],
}

pub static COEFFICIENTS: LazyLock<Coefficients> = LazyLock::new(|| {
    use std::array::from_fn;
    let scales: [f64; STAGES] = from_fn(|stage| (NODES[stage] * without(stage, NODES[stage])).recip());
    let rate = |at: usize, stage: usize| match at == stage {
        true => (0..STAGES).map(|other| (NODES[at] - if other == at { 0.0 } else { NODES[other] }).recip()).sum(),
        false => scales[stage] / scales[at] / (NODES[at] - NODES[stage]),
    };
    let from_eigenvectors: Square = from_fn(|stage| {
        from_fn(|part| {
            let element = eigenvector(part % PAIRS, NODES[stage]) / eigenvector(part % PAIRS, 1.0);
            if part < PAIRS { element.re } else { -element.im }
        })
    });
    let identity: Square = from_fn(|row| from_fn(|column| f64::from(row == column)));
    let (mut to_eigenvectors, size) = (identity, STAGES as u32);
    let (matrix, right, room) =
        (from_eigenvectors.as_flattened(), identity.as_flattened(), &mut [0.0; STAGES * STAGES]);
    MatrixOp::Solve { size, columns: size }.apply(matrix, right, to_eigenvectors.as_flattened_mut(), room);
    Coefficients {
        rates: from_fn(|at| from_fn(|stage| rate(at, stage))),
        first_rate: from_fn(|stage| scales[stage] * without(stage, 0.0)),
        from_eigenvectors,
        to_eigenvectors,
        scales,
    }
});

/// The product of the distances of `x` from all nodes but one.
fn without(stage: usize, x: f64) -> f64 {
    (0..STAGES).filter(|&other| other != stage).map(|other| x - NODES[other]).product()
}

/// The polynomial whose derivative is the eigenvalue times itself at every node: the sum of the derivatives of the one
/// whose roots are the nodes, each divided by a further power of the eigenvalue.
fn eigenvector(pair: usize, x: f64) -> Complex<f64> {
    let mut derivatives = [0.0; STAGES + 1];
    derivatives[0] = 1.0;
    for node in NODES {
        for order in (0..=STAGES).rev() {
            derivatives[order] = derivatives[order] * (x - node) + order as f64 * derivatives[order.saturating_sub(1)];
        }
    }
    let eigenvalue = Complex::new(EIGENVALUES[pair][0], EIGENVALUES[pair][1]);
    derivatives.iter().rev().fold(Complex::from(0.0), |sum, derivative| sum / eigenvalue + derivative)
}

impl Coefficients {
    /// The moves of a step that is `growth` times as long as the last, from those of the last, if its polynomial went on.
    #[inline(always)]
    pub fn continuation(&self, growth: f64) -> Square {
        let mut weights = [[0.0; STAGES]; STAGES];
        for (row, node) in weights.iter_mut().zip(NODES) {
            let x = 1.0 + growth * node;
            let all = NODES.iter().fold(x, |product, other| product * (x - other));
            (0..STAGES).for_each(|stage| row[stage] = self.scales[stage] * all / (x - NODES[stage]));
            row[STAGES - 1] -= 1.0;
        }
        weights
    }
}
