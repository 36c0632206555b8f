//! The gradient of a weighted sum of a solution, by going back along its [`Trail`].
//!
//! Each leg is transposed, so this is the very gradient that the sensitivities would give, at the cost of about one column.

use super::anatomy::Anatomy;
use super::dormand_prince::FIFTH;
use super::elimination::Complexes;
use super::lanes::{in_vectors, larger};
use super::radau::{COEFFICIENTS, PAIRS, STAGES, Square};
use super::trail::{Leg, Trail};
use crate::graph::Binary;
use crate::graph::solve::{Method, Signature};

/// Up to this many columns, to carry them all costs less than to lay a trail and go back along it.
pub const FEW_COLUMNS: usize = 24;

/// The stages of an implicit step start from no guess, and so may take twice the iterations that they took on the way out.
const MOST_ITERATIONS: usize = 24;

/// In tolerances, what those iterations may leave undone, and what they may if they run out, as rounding can make them.
const LEFT: [f64; 2] = [1.0, 30.0];

type Stages = [f64; STAGES];

impl Signature {
    /// Whether the gradient of one number is best had by the adjoint.
    pub fn suits_adjoint(&self) -> bool {
        matches!(self.method, Method::Ode { has_reset: false, .. })
            && self.anatomy.linear.is_none()
            && self.operands[0].columns() + self.read_columns() > FEW_COLUMNS
    }
}

/// Writes the gradient in each argument that varies, end to end. False if the trail does not give it.
pub fn go_back(signature: &Signature, trail: &Trail, weights: &[f64], out: &mut [f64]) -> bool {
    let (true, Method::Ode { states, tolerance, .. }) = (trail.is_whole, signature.method) else { return false };
    let (anatomy, operands) = (&*signature.anatomy, &signature.operands);
    let (mut numbers, mut derivatives, mut factors) = (&trail.numbers[..], &trail.derivatives[..], &trail.factors[..]);
    let mut adjoint = Adjoint::new(anatomy, signature.read_columns());
    let (mut of_first_time, mut of_times, mut stop) = (0.0, vec![0.0; operands[2].len], signature.len / states);
    let entries = anatomy.sparsity.len() - states;
    for &leg in trail.legs.iter().rev() {
        match leg {
            Leg::Start => of_first_time = -dot(&adjoint.of_state, pop(&mut numbers, states)),
            Leg::Stop => {
                stop -= 1;
                let weights = &weights[stop * states..][..states];
                adjoint.of_state.iter_mut().zip(weights).for_each(|(own, weight)| *own += weight);
                of_times[stop] = dot(weights, pop(&mut numbers, states));
            }
            Leg::Explicit(step) => adjoint.explicit_step(step, pop(&mut derivatives, entries)),
            Leg::Implicit(step) => {
                let (derivatives, sizes) = (pop(&mut derivatives, entries), pop(&mut numbers, states));
                let factors = pop(&mut factors, anatomy.factor_len());
                let has_converged = in_vectors::<f64, _>(
                    #[inline(always)]
                    || adjoint.implicit_step(step, derivatives, factors, sizes, tolerance),
                );
                if !has_converged {
                    return false;
                }
            }
            Leg::Trends => {
                adjoint.of_state.iter_mut().zip(pop(&mut numbers, states)).for_each(|(own, factor)| *own *= factor)
            }
            Leg::Jump => {
                let (fall, delays) = pop(&mut numbers, 2 * states + adjoint.of_read.len()).split_at(states);
                let gain = dot(&adjoint.of_state, fall);
                let all = adjoint.of_state.iter_mut().chain(&mut adjoint.of_read);
                all.zip(delays).for_each(|(own, &delay)| *own += Binary::TimesOrZero.apply(delay, gain));
            }
        }
    }
    let own = [&adjoint.of_state[..], &[of_first_time], &of_times];
    let varying = own.into_iter().zip(operands).filter(|(_, operand)| operand.varies).flat_map(|(own, _)| own);
    out.iter_mut().zip(varying.chain(&adjoint.of_read)).for_each(|(out, &slope)| *out = slope);
    out.iter().all(|slope| slope.is_finite())
}

fn pop<'a, E>(stack: &mut &'a [E], count: usize) -> &'a [E] {
    let (rest, top) = stack.split_at(stack.len() - count);
    *stack = rest;
    top
}

fn dot(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).map(|(&weight, &value)| Binary::TimesOrZero.apply(weight, value)).sum()
}

#[inline(always)]
fn times_transposed(matrix: &Square, of: &Stages) -> Stages {
    let mut result = [0.0; STAGES];
    for (row, &factor) in matrix.iter().zip(of) {
        (0..STAGES).for_each(|column| result[column] += factor * row[column]);
    }
    result
}

/// The derivatives of the weighted sum, as far back as it has come.
struct Adjoint<'a> {
    anatomy: &'a Anatomy,
    of_state: Vec<f64>,
    of_read: Vec<f64>,
    /// Of each element's rate at each stage of a step, and of the element itself there.
    of_rates: Vec<Stages>,
    of_stages: Vec<Stages>,
    solved: Vec<Complexes<f64>>,
}

impl<'a> Adjoint<'a> {
    fn new(anatomy: &'a Anatomy, read: usize) -> Self {
        let states = anatomy.sparsity.rows();
        Self {
            anatomy,
            of_state: vec![0.0; states],
            of_read: vec![0.0; read],
            of_rates: vec![[0.0; STAGES]; states],
            of_stages: vec![[0.0; STAGES]; states],
            solved: vec![Complexes::all(0.0, 0.0); states],
        }
    }

    fn explicit_step(&mut self, step: f64, derivatives: &[Stages]) {
        let weight = |later: usize, stage: usize| step * FIFTH.stages[later - 1].1[stage];
        self.of_stages.fill([0.0; STAGES]);
        for stage in (0..STAGES).rev() {
            for ((of_rates, of_stages), of_end) in self.of_rates.iter_mut().zip(&self.of_stages).zip(&self.of_state) {
                let of_later: f64 = (stage + 1..STAGES).map(|later| weight(later, stage) * of_stages[later]).sum();
                of_rates[stage] = of_later + weight(STAGES, stage) * of_end;
            }
            for (entry, slopes) in self.anatomy.sparsity.jacobian.iter().zip(derivatives) {
                let (row, column) = entry.place();
                self.of_stages[column][stage] += self.of_rates[row][stage] * slopes[stage];
            }
        }
        self.of_state
            .iter_mut()
            .zip(&self.of_stages)
            .for_each(|(own, of_stages)| *own += of_stages.iter().sum::<f64>());
        self.credit_read(derivatives);
    }

    /// The transpose of the step's Newton iteration, with the same factors.
    #[inline(always)]
    fn implicit_step(
        &mut self,
        step: f64,
        derivatives: &[Stages],
        factors: &[Complexes<f64>],
        sizes: &[f64],
        tolerance: f64,
    ) -> bool {
        let (coefficients, whole) = (&*COEFFICIENTS, largest(self.of_state.iter().copied(), sizes));
        self.of_rates.fill([0.0; STAGES]);
        for iteration in 0..=MOST_ITERATIONS {
            self.find_residuals(step, derivatives);
            let worst = |residuals: &Stages| residuals.iter().fold(0.0, |most, x| larger(most, x.abs()));
            let left = largest(self.of_stages.iter().map(worst), sizes);
            let allowed = LEFT[usize::from(iteration == MOST_ITERATIONS)] * tolerance;
            if left[0] <= allowed * whole[0] && left[1] <= allowed * whole[1] {
                // The same as what the Jacobians pass back, which for a stiff element would all but cancel.
                for (own, of_rates) in self.of_state.iter_mut().zip(&self.of_rates) {
                    *own = times_transposed(&coefficients.rates, of_rates).iter().sum::<f64>() / step;
                }
                self.credit_read(derivatives);
                return true;
            }
            // The transpose of a complex system, taken as a real one, is that of its conjugate.
            for (solved, residuals) in self.solved.iter_mut().zip(&self.of_stages) {
                let parts = times_transposed(&coefficients.from_eigenvectors, residuals);
                for pair in 0..PAIRS {
                    (solved.real[pair], solved.imaginary[pair]) = (parts[pair], -parts[PAIRS + pair]);
                }
            }
            self.anatomy.elimination.solve_transposed(factors, &mut self.solved);
            for (solved, of_rates) in self.solved.iter().zip(&mut self.of_rates) {
                let mut parts = [0.0; STAGES];
                for pair in 0..PAIRS {
                    (parts[pair], parts[PAIRS + pair]) = (solved.real[pair], -solved.imaginary[pair]);
                }
                let corrections = times_transposed(&coefficients.to_eigenvectors, &parts);
                (0..STAGES).for_each(|stage| of_rates[stage] += corrections[stage]);
            }
        }
        false
    }

    /// Leaves in `of_stages` how far `of_rates` is from solving an implicit step.
    #[inline(always)]
    fn find_residuals(&mut self, step: f64, derivatives: &[Stages]) {
        let (rates, scale) = (&COEFFICIENTS.rates, -step.recip());
        for ((residuals, of_rates), of_end) in self.of_stages.iter_mut().zip(&self.of_rates).zip(&self.of_state) {
            *residuals = times_transposed(rates, of_rates);
            residuals.iter_mut().for_each(|residual| *residual *= scale);
            residuals[STAGES - 1] += of_end;
        }
        for (entry, slopes) in self.anatomy.sparsity.jacobian.iter().zip(derivatives) {
            let (of_rates, residuals) = (self.of_rates[entry.row as usize], &mut self.of_stages[entry.column as usize]);
            (0..STAGES).for_each(|stage| residuals[stage] += of_rates[stage] * slopes[stage]);
        }
    }

    #[inline(always)]
    fn credit_read(&mut self, derivatives: &[Stages]) {
        let sparsity = &self.anatomy.sparsity;
        for (entry, slopes) in sparsity.direct.iter().zip(&derivatives[sparsity.jacobian.len()..]) {
            let (row, column) = entry.place();
            self.of_read[column] += (0..STAGES).map(|stage| self.of_rates[row][stage] * slopes[stage]).sum::<f64>();
        }
    }
}

/// The largest of some adjoints as they are, and times their elements' sizes, which takes out the elements' units.
#[inline(always)]
fn largest(adjoints: impl Iterator<Item = f64>, sizes: &[f64]) -> [f64; 2] {
    adjoints.zip(sizes).fold([0.0; 2], |[plain, scaled], (adjoint, size)| {
        [larger(plain, adjoint.abs()), larger(scaled, (adjoint * size).abs())]
    })
}
