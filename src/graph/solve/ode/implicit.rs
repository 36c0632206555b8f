//! Hairer and Wanner's (1996, IV.6) diagonally implicit pair of orders 4 and 3, which damps any fast decay at once.
//!
//! Newton's method solves each stage for the state. The sensitivities' equations are linear with the same matrix, so the
//! last of its iterations solves them too.

use super::system::{System, Trial, combine};
use crate::graph::{MatrixOp, Real};

/// The error of a step goes as this power of its length.
pub const ERROR_ORDER: f64 = 4.0;

const STAGES: usize = 5;

/// Each stage's weight for itself.
const DIAGONAL: f64 = 0.25;

/// When each stage is taken, and its weights for those before. The last is the step's result.
const TABLEAU: [(f64, &[f64]); STAGES] = [
    (0.25, &[]),
    (0.75, &[0.5]),
    (0.55, &[17.0 / 50.0, -1.0 / 25.0]),
    (0.5, &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0]),
    (1.0, &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0]),
];

const ERROR_WEIGHTS: [f64; STAGES] = [-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 0.25];

/// A step that needs more is cheaper to shorten.
const MOST_ITERATIONS: usize = 8;

/// After a correction of this many tolerances, the next would be about its square.
const LAST_CORRECTION: f64 = 10.0;

pub struct Implicit<T> {
    stages: Vec<T>,
    /// What the earlier stages add up to.
    base: Vec<T>,
    /// Newton's linear system, its solution, and room to solve it.
    matrix: Vec<T>,
    right: Vec<T>,
    solved: Vec<T>,
    scratch: Vec<T>,
}

impl<T: Real> Implicit<T> {
    pub fn new(states: usize, len: usize) -> Self {
        let zeros = |len| vec![T::from(0.0); len];
        let (matrix, scratch) = (zeros(states * states), zeros(states * states));
        Self { stages: zeros(STAGES * len), base: zeros(len), matrix, right: zeros(len), solved: zeros(len), scratch }
    }

    pub fn try_step(&mut self, system: &mut System<T>, elapsed: T, step: T, from: &[T], to: &mut [T]) -> Trial {
        let (len, states, width, own) = (from.len(), system.states, system.width, step * DIAGONAL.into());
        for (stage, (share, weights)) in TABLEAU.into_iter().enumerate() {
            combine(&mut self.base, from, step, weights, &self.stages);
            // The first guess is that the rates are the previous stage's, which for the first is the previous step's last.
            let previous = (stage + STAGES - 1) % STAGES;
            combine(to, &self.base, own, &[1.0], &self.stages[previous * len..]);
            if !(0..MOST_ITERATIONS).any(|_| self.iterate(system, elapsed + step * share.into(), own, to)) {
                self.stages.fill(T::from(0.0));
                return Trial { error: f64::INFINITY, stiffness: f64::INFINITY };
            }
            let per_time = T::from(1.0) / own;
            for ((rate, &end), &base) in self.stages[stage * len..].iter_mut().zip(&*to).zip(&self.base) {
                *rate = (end - base) * per_time;
            }
        }
        for (state, error) in self.right[..states].iter_mut().enumerate() {
            let parts = ERROR_WEIGHTS.iter().zip(self.stages[state * width..].iter().step_by(len));
            *error = (step.real() * parts.map(|(weight, rate)| weight * rate.real()).sum::<f64>()).into();
        }
        // The cruder rule does not damp fast decays, so its error is damped as the step's own would be.
        self.solve(states, 1);
        Trial {
            error: system.norm(from, to, |state| self.solved[state].real()),
            stiffness: step.real() * system.fastest_rate,
        }
    }

    /// One iteration on `stage = base + own * rates(stage)`. True if it is the last that is needed.
    fn iterate(&mut self, system: &mut System<T>, elapsed: T, own: T, stage: &mut [T]) -> bool {
        let (states, width, read_columns) = (system.states, system.width, system.read_columns);
        self.right.copy_from_slice(&self.base);
        for (state, row) in system.linearise(elapsed, stage).enumerate() {
            let (jacobian, direct) = row[1..].split_at(states);
            for (other, &slope) in jacobian.iter().enumerate() {
                self.matrix[state * states + other] = T::from(f64::from(state == other)) - own * slope;
            }
            let right = &mut self.right[state * width..][..width];
            right[0] = (right[0] - stage[state * width]) + own * row[0];
            right[width - read_columns..].iter_mut().zip(direct).for_each(|(entry, &slope)| *entry += own * slope);
        }
        self.solve(states, width);
        for (stage, solved) in stage.chunks_exact_mut(width).zip(self.solved.chunks_exact(width)) {
            stage[0] += solved[0];
            stage[1..].copy_from_slice(&solved[1..]);
        }
        system.norm(&self.base, stage, |state| self.solved[state * width].real()) <= LAST_CORRECTION
    }

    fn solve(&mut self, states: usize, columns: usize) {
        let (op, len) = (MatrixOp::Solve { size: states as u32, columns: columns as u32 }, states * columns);
        op.apply(&self.matrix, &self.right[..len], &mut self.solved[..len], &mut self.scratch);
    }
}
