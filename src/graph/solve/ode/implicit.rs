//! The Radau IIA method of order 5 (Hairer and Wanner 1996, IV.8), which damps any fast decay at once.
//!
//! Newton's method solves its three stages together. The sensitivities' equations are linear with the same matrix, so
//! the last of its iterations solves them too.

use super::system::{System, Trial};
use crate::graph::{MatrixOp, Real};

/// The estimate of a step's error goes as this power of its length.
pub const ERROR_ORDER: f64 = 4.0;

const STAGES: usize = 3;
const ROOT_6: f64 = 2.449_489_742_783_178;

/// When each stage is taken. The last is the step's result.
const NODES: [f64; STAGES] = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0];

/// Each stage's weights for the rates at all three.
const WEIGHTS: [[f64; STAGES]; STAGES] = [
    [(88.0 - 7.0 * ROOT_6) / 360.0, (296.0 - 169.0 * ROOT_6) / 1800.0, (-2.0 + 3.0 * ROOT_6) / 225.0],
    [(296.0 + 169.0 * ROOT_6) / 1800.0, (88.0 + 7.0 * ROOT_6) / 360.0, (-2.0 - 3.0 * ROOT_6) / 225.0],
    [(16.0 - ROOT_6) / 36.0, (16.0 + ROOT_6) / 36.0, 1.0 / 9.0],
];

/// A rule of order 3 gives this weight to the rates at the start. It differs from the step by that times the sum of the
/// step's length times those rates, and these multiples of how far each stage has moved.
const START_WEIGHT: f64 = 0.274_888_829_595_677_3;
const ERROR_WEIGHTS: [f64; STAGES] = [(-13.0 - 7.0 * ROOT_6) / 3.0, (-13.0 + 7.0 * ROOT_6) / 3.0, -1.0 / 3.0];

/// A step that needs more is cheaper to shorten.
const MOST_ITERATIONS: usize = 8;

/// In tolerances. The state could stop sooner, but the sensitivities take their Jacobians from before the last correction.
const LAST_CORRECTION: f64 = 1.0;

/// An equation that is divided by no less than this cannot overflow.
const SMALLEST_EQUATION: f64 = 1e-200;

pub struct Implicit<T> {
    /// The system's matrix at each stage, one below another.
    stages: Vec<T>,
    /// At the last stage.
    jacobian: Vec<T>,
    /// A linear system, its solution, and room to solve it.
    matrix: Vec<T>,
    right: Vec<T>,
    solved: Vec<T>,
    scratch: Vec<T>,
}

impl<T: Real> Implicit<T> {
    pub fn new(states: usize, len: usize) -> Self {
        let zeros = |len| vec![T::from(0.0); len];
        let [stages, right, solved] = [STAGES * len; 3].map(zeros);
        let [matrix, scratch] = [(STAGES * states).pow(2); 2].map(zeros);
        Self { stages, jacobian: zeros(states * states), matrix, right, solved, scratch }
    }

    pub fn try_step(
        &mut self,
        system: &mut System<T>,
        elapsed: T,
        step: T,
        [from, rates]: [&[T]; 2],
        to: &mut [T],
    ) -> Trial {
        let (len, states, width) = (from.len(), system.states, system.width);
        self.stages.chunks_exact_mut(len).for_each(|stage| stage.copy_from_slice(from));
        if !(0..MOST_ITERATIONS).any(|_| self.iterate(system, elapsed, step, from)) {
            return Trial { error: f64::INFINITY, stiffness: f64::INFINITY };
        }
        to.copy_from_slice(&self.stages[(STAGES - 1) * len..]);
        // The cruder rule does not damp fast decays, so its difference is damped as by an implicit Euler step.
        for state in 0..states {
            let at = state * width;
            let moved =
                (0..STAGES).map(|stage| ERROR_WEIGHTS[stage] * (self.stages[stage * len + at] - from[at]).real());
            self.right[state] = (START_WEIGHT * (step.real() * rates[at].real() + moved.sum::<f64>())).into();
            for other in 0..states {
                let slope = self.jacobian[state * states + other].real();
                self.matrix[state * states + other] =
                    (f64::from(state == other) - START_WEIGHT * step.real() * slope).into();
            }
        }
        self.solve(states, 1, width);
        // That difference goes as the fourth power of the step and the true error as the sixth. The tenth is Hairer's.
        let overstatement = (0.1 / system.scales.tolerance.cbrt()).max(1.0);
        system.scales.note_errors(|state| self.solved[state].real() / overstatement);
        Trial { error: 0.0, stiffness: step.real() * system.fastest_rate }
    }

    /// One iteration on `stage = from + step * Σ weight * rates(other stage)`. True if it is the last that is needed.
    fn iterate(&mut self, system: &mut System<T>, elapsed: T, step: T, from: &[T]) -> bool {
        let (len, states, width, read_columns) = (from.len(), system.states, system.width, system.read_columns);
        let size = STAGES * states;
        self.right.chunks_exact_mut(len).for_each(|right| right.copy_from_slice(from));
        for row in 0..size {
            self.right[row * width] += -self.stages[row * width];
        }
        for (source, node) in NODES.into_iter().enumerate() {
            let derivatives = system.linearise(elapsed + step * node.into(), &self.stages[source * len..][..len]);
            for (state, derivatives) in derivatives.enumerate() {
                let (jacobian, direct) = derivatives[1..].split_at(states);
                self.jacobian[state * states..][..states].copy_from_slice(jacobian);
                for (stage, weights) in WEIGHTS.iter().enumerate() {
                    let (row, weight) = (stage * states + state, step * weights[source].into());
                    for (other, &slope) in jacobian.iter().enumerate() {
                        let column = source * states + other;
                        self.matrix[row * size + column] = T::from(f64::from(row == column)) - weight * slope;
                    }
                    self.right[row * width] += weight * derivatives[0];
                    for (column, &slope) in direct[..read_columns].iter().enumerate() {
                        self.right[(row + 1) * width - read_columns + column] += weight * slope;
                    }
                }
            }
        }
        self.solve(size, width, width);
        // The states get corrections, and the sensitivities their values.
        for row in 0..size {
            self.solved[row * width] += self.stages[row * width];
        }
        std::mem::swap(&mut self.stages, &mut self.solved);
        (0..STAGES).all(|stage| {
            let (new, old) = (&self.stages[stage * len..], &self.solved[stage * len..]);
            system.scales.norm(from, new, |state| (new[state * width] - old[state * width]).real()) <= LAST_CORRECTION
        })
    }

    /// Each equation is first divided by the size of its terms, or pivoting would spill the rounding of a large element
    /// of the state into a small one. Rows of the stages are `width` wide.
    fn solve(&mut self, size: usize, columns: usize, width: usize) {
        let rows = self.matrix.chunks_exact_mut(size).zip(self.right.chunks_exact_mut(columns)).take(size);
        for (row, right) in rows {
            let terms = row.iter().zip(self.stages.iter().step_by(width)).map(|(a, x)| (a.real() * x.real()).abs());
            let weight = T::from((terms.sum::<f64>() + right[0].real().abs() + SMALLEST_EQUATION).recip());
            row.iter_mut().chain(right).for_each(|entry| *entry = *entry * weight);
        }
        let (op, area, len) =
            (MatrixOp::Solve { size: size as u32, columns: columns as u32 }, size * size, size * columns);
        op.apply(&self.matrix[..area], &self.right[..len], &mut self.solved[..len], &mut self.scratch[..area]);
    }
}
