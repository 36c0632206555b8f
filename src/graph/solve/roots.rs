//! A root of several equations, by Newton's method from a guess.
//!
//! A step is shortened until the Newton correction at its end is smaller than at its start (Deuflhard 2004, 3.3), which
//! does not depend on the equations' units. Where that fails, one of Levenberg and Marquardt's goes downhill instead.

use super::{Body, Part};
use crate::graph::{MatrixOp, Real};

const MOST_ITERATIONS: usize = 200;
const MOST_HALVINGS: usize = 12;

/// The first damping of a downhill step, how many times it may grow tenfold, and how many such steps may be taken.
const DAMPING: f64 = 1e-4;
const MOST_DAMPINGS: usize = 16;
const MOST_DETOURS: usize = 30;

/// A correction of this relative size ends the iteration. So does one of the second that no step improves on, as the
/// function may be the solution of another equation, and no smoother than that one's tolerance.
const SETTLED: f64 = 1e-12;
const NOISY: f64 = 1e-6;

/// An element is judged by its own size, down to this share of the largest element or of its guess.
const NEGLIGIBLE: f64 = 1e-6;

const NOT_FOUND: &str = "no root, or no steady state under repeated doses, was found";

struct Search<'a, T> {
    body: &'a mut dyn Body<T>,
    /// The unknowns, and then what the function reads.
    inputs: &'a mut [T],
    size: usize,
}

/// `inputs` start with the guess. `out` gets the root, and its sensitivities to what is read if there is room.
pub fn find_roots<T: Real>(
    body: &mut dyn Body<T>,
    inputs: &mut [T],
    size: usize,
    out: &mut [T],
) -> Result<(), &'static str> {
    let mut search = Search { body, inputs, size };
    let guess: Vec<f64> = search.inputs[..size].iter().map(|x| x.real()).collect();
    let root = search.converge(&guess)?;
    // One more step gives a dual number its derivative, and a second look gives the sensitivities theirs.
    search.move_to(&root);
    for _ in 0..if T::CARRIES_DERIVATIVE { 2 } else { 1 } {
        let rows = search.body.derivatives(search.inputs);
        let rows = || rows.chunks_exact(rows.len() / size);
        let jacobian: Vec<T> = rows().flat_map(|row| &row[1..=size]).copied().collect();
        let right: Vec<T> = rows().flat_map(|row| row[..1].iter().chain(&row[1 + size..])).map(|&x| -x).collect();
        let (solved, width) = (solve(&jacobian, &right, size), right.len() / size);
        if !solved.iter().all(|x| x.real().is_finite()) {
            return Err("a root, or a steady state under repeated doses, was not unique");
        }
        for (unknown, row) in solved.chunks_exact(width).enumerate() {
            search.inputs[unknown] += row[0];
            out[unknown..].iter_mut().step_by(size).zip(row).for_each(|(to, &slope)| *to = slope);
            out[unknown] = search.inputs[unknown];
        }
    }
    Ok(())
}

impl<T: Real> Search<'_, T> {
    fn move_to(&mut self, point: &[f64]) {
        self.inputs.iter_mut().zip(point).for_each(|(input, &x)| *input = x.into());
    }

    fn value(&mut self, point: &[f64]) -> Vec<f64> {
        self.move_to(point);
        self.body.value(self.inputs).iter().map(|x| x.real()).collect()
    }

    fn converge(&mut self, guess: &[f64]) -> Result<Vec<f64>, &'static str> {
        let (size, mut point, mut detours) = (self.size, guess.to_vec(), 0);
        for _ in 0..MOST_ITERATIONS {
            self.move_to(&point);
            let rows = self.body.derivatives(self.inputs);
            let rows = || rows.chunks_exact(rows.len() / size);
            let value: Vec<f64> = rows().map(|row| row[0].real()).collect();
            let jacobian: Vec<f64> = rows().flat_map(|row| &row[1..=size]).map(|x| x.real()).collect();
            if !value.iter().all(|x| x.is_finite()) {
                return Err(self
                    .body
                    .failure(Part::Derivatives)
                    .unwrap_or("the function of `root` was not finite at its guess"));
            }
            let correction = solve(&jacobian, &value, size);
            let moved = |by: &[f64], share: f64| point.iter().zip(by).map(|(x, by)| x - share * by).collect::<Vec<_>>();
            let sizes = sizes(&point, &moved(&correction, 1.0), guess);
            let norm = |of: &[f64]| of.iter().zip(&sizes).map(|(x, size)| (x / size).powi(2)).sum::<f64>().sqrt();
            let length = norm(&correction);
            if length <= SETTLED || value.iter().all(|&x| x == 0.0) {
                return Ok(point);
            }
            let halvings = if length <= NOISY {
                1
            } else if length.is_finite() {
                MOST_HALVINGS
            } else {
                0
            };
            let newton = (0..halvings).map(|halvings| 0.5_f64.powi(halvings as i32)).find_map(|share| {
                let trial = moved(&correction, share);
                (norm(&solve(&jacobian, &self.value(&trial), size)) <= (1.0 - share / 4.0) * length).then_some(trial)
            });
            point = match newton {
                Some(better) => better,
                None if length <= NOISY => return Ok(point),
                None if detours == MOST_DETOURS => break,
                None => {
                    detours += 1;
                    self.downhill(&point, &value, &jacobian).ok_or(NOT_FOUND)?
                }
            };
        }
        Err(NOT_FOUND)
    }

    /// A point at which the sum of the function's squares is less.
    fn downhill(&mut self, point: &[f64], value: &[f64], jacobian: &[f64]) -> Option<Vec<f64>> {
        let (size, squares) = (self.size, |of: &[f64]| of.iter().map(|x| x * x).sum::<f64>());
        let column = |at: usize| jacobian[at..].iter().step_by(size);
        let slopes: Vec<f64> = (0..size).map(|at| column(at).zip(value).map(|(a, b)| a * b).sum()).collect();
        let product = |at: usize| column(at / size).zip(column(at % size)).map(|(a, b)| a * b).sum();
        let normal: Vec<f64> = (0..size * size).map(product).collect();
        (0..MOST_DAMPINGS).map(|tries| DAMPING * 10_f64.powi(tries as i32)).find_map(|damping| {
            let mut damped = normal.clone();
            damped
                .iter_mut()
                .step_by(size + 1)
                .for_each(|entry| *entry += if *entry > 0.0 { damping * *entry } else { 1.0 });
            let trial: Vec<f64> = point.iter().zip(solve(&damped, &slopes, size)).map(|(x, by)| x - by).collect();
            (squares(&self.value(&trial)) < squares(value)).then_some(trial)
        })
    }
}

/// By which each unknown is judged on the way between two points.
fn sizes(from: &[f64], to: &[f64], guess: &[f64]) -> Vec<f64> {
    let own: Vec<f64> = from.iter().zip(to).map(|(from, to)| from.abs().max(to.abs())).collect();
    let largest = own.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    own.iter().zip(guess).map(|(own, guess)| own.max(NEGLIGIBLE * largest.max(guess.abs()))).collect()
}

/// Each equation is first divided by its largest coefficient, so that its units do not choose the pivots.
fn solve<T: Real>(matrix: &[T], right: &[T], size: usize) -> Vec<T> {
    let (mut matrix, mut right, columns) = (matrix.to_vec(), right.to_vec(), right.len() / size);
    for (row, right) in matrix.chunks_exact_mut(size).zip(right.chunks_exact_mut(columns)) {
        let weight = T::from(row.iter().map(|entry| entry.real().abs()).fold(0.0, f64::max).recip());
        row.iter_mut().chain(right).for_each(|entry| *entry = *entry * weight);
    }
    let (mut solved, mut scratch) = (right.clone(), matrix.clone());
    MatrixOp::Solve { size: size as u32, columns: columns as u32 }.apply(&matrix, &right, &mut solved, &mut scratch);
    solved
}
