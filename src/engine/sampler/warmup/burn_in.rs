//! The burn-in of a random walk: rounds of adaptive Metropolis in each mode (Pompe et al. 2020, Algorithms 2 and 3).

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::random::stream;
use crate::sampler::augmented::{AugmentedTarget, Law, Position, Region};
use crate::sampler::context::STEPS_BETWEEN_CHECKS;
use crate::sampler::kernels::{Mover, Stride, Walker};
use crate::sampler::paper::{Moments, with_ridge};
use crate::sampler::{Context, Prepared, Settings};
use crate::search::{Mode, Shape};
use crate::target::Symmetry;

/// Burn-in ends after this many rounds, settled or not.
const MAX_ROUNDS: u32 = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BurnIn {
    /// The target changes only between rounds; within one, only each walker's own proposal adapts.
    augmented: AugmentedTarget,
    learners: Vec<Learner>,
    rounds: u32,
    max_rounds: u32,
    is_over: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Learner {
    walker: Walker,
    moments: Moments,
    shape: Shape,
    /// Until the first covariance is taken, Σ̃ is this times the inverse Hessian in `shape`.
    scaling: Option<f64>,
}

impl BurnIn {
    pub fn new(symmetry: &Symmetry, modes: &[Mode], settings: &Settings, seed: u64, is_improper: bool) -> Self {
        let law = Law::new(settings.q_degrees, modes[0].point.len());
        let augmented = AugmentedTarget::new(modes.iter().map(Region::around).collect(), law, symmetry);
        let learner = |(index, mode): (usize, &Mode)| Learner {
            walker: Walker::new(
                Position::new(mode.point.clone(), index, mode.log_density),
                stream(seed, "burn-in", index as u64),
            ),
            moments: Moments::new(&augmented.regions()[index]),
            shape: mode.shape.clone(),
            scaling: Some(1.0),
        };
        let learners = modes.iter().enumerate().map(learner).collect();
        Self { augmented, learners, rounds: 0, max_rounds: if is_improper { 2 } else { MAX_ROUNDS }, is_over: false }
    }

    pub fn evaluations(&self) -> u64 {
        self.learners.iter().map(|learner| learner.walker.evaluations).sum()
    }

    /// The iterations made in each mode.
    pub fn iterations(&self) -> u64 {
        self.learners.iter().map(|learner| learner.moments.count).min().unwrap_or(0) as u64
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Does one unit of work.
    pub fn advance(&mut self, context: &Context, settings: &Settings) {
        let round_end = settings.first_round.saturating_mul((2 << self.rounds) - 1);
        let goal = round_end.min((self.iterations() + context.budget.allowance(self.learners.len())) as usize);
        let run =
            |mover: &mut Mover, learner: &mut Learner| learner.run(context, mover, &self.augmented, settings, goal);
        self.learners.par_iter_mut().for_each_init(|| Mover::new(context.form, context.form.evaluator()), run);
        self.is_over = self.iterations() == round_end as u64 && self.end_round(settings);
    }

    /// What has been learnt so far.
    pub fn hand_over(&self) -> Prepared {
        Prepared {
            augmented: self.augmented.clone(),
            members: (0..self.learners.len()).map(|mode| vec![mode]).collect(),
            positions: self.learners.iter().map(|learner| vec![learner.walker.position.clone()]).collect(),
            mass_errors: vec![None; self.learners.len()],
            moments: Some(self.learners.iter().map(|learner| learner.moments.clone()).collect()),
        }
    }

    /// Puts the new shapes into the target, and says whether they have settled.
    fn end_round(&mut self, settings: &Settings) -> bool {
        self.rounds += 1;
        let mut has_settled = true;
        for (mode, learner) in self.learners.iter().enumerate() {
            let region = &self.augmented.regions()[mode];
            let scaled = |scaling: f64| with_ridge(learner.shape.covariance() * scaling, &learner.shape, settings);
            let shape = learner.scaling.and_then(scaled).unwrap_or_else(|| learner.shape.clone());
            has_settled &= learner.scaling.is_none() && inhomogeneity(&region.shape, &shape) <= settings.inhomogeneity;
            self.augmented.set_region(mode, Region { shape, ..region.clone() });
        }
        has_settled || self.rounds == self.max_rounds
    }
}

impl Learner {
    fn run(
        &mut self,
        context: &Context,
        mover: &mut Mover,
        augmented: &AugmentedTarget,
        settings: &Settings,
        goal: usize,
    ) {
        let dimension = augmented.dimension();
        let scaling_draws = settings.scaling_draws.unwrap_or((dimension * dimension / 2).max(1000));
        let (law, scale) = settings.walk(dimension);
        augmented.place(&mut self.walker.position, &mut mover.scratch);
        while self.moments.count < goal {
            let count = self.moments.count + 1;
            if (count.is_multiple_of(STEPS_BETWEEN_CHECKS) || context.budget.are_iterations_long())
                && context.must_stop()
            {
                return;
            }
            let mut stride = Stride { shape: &self.shape, scale, jitter: 0.0, law: &law };
            match &mut self.scaling {
                Some(scaling) => {
                    // Adding βI to the step as noise of its own spares a factorisation at every iteration.
                    let (shared, apart) = if settings.plain { (0.0, settings.ridge) } else { (settings.ridge, 0.0) };
                    (stride.scale, stride.jitter) = (scale * (*scaling + shared).sqrt(), scale * apart.sqrt());
                    let error = mover.measured_walk(augmented, &mut self.walker, &stride) - settings.target_acceptance;
                    if count <= scaling_draws {
                        *scaling *= ((count as f64).powf(-settings.scaling_decay) * error).exp();
                    }
                }
                None => _ = mover.walk(augmented, &mut self.walker, &stride),
            }
            self.moments.observe(&self.walker.position.point);
            if count > scaling_draws
                && count.is_multiple_of(settings.update_every)
                && let Some(shape) = self.moments.shape(settings)
            {
                (self.shape, self.scaling) = (shape, None);
            }
        }
    }
}

/// b in the paper: 1 if the two covariances are proportional, and more the less they are.
fn inhomogeneity(old: &Shape, new: &Shape) -> f64 {
    let dimension = old.dimension();
    let mut relative = DMatrix::<f64>::identity(dimension, dimension);
    let mut halfway = vec![0.0; dimension];
    for column in relative.as_mut_slice().chunks_mut(dimension) {
        new.colour(column, &mut halfway);
        old.whiten(&halfway, column);
    }
    let square = &relative * relative.transpose();
    if !square.iter().all(|entry| entry.is_finite()) {
        return f64::INFINITY;
    }
    let inverse_roots = square.symmetric_eigenvalues().map(|eigenvalue| eigenvalue.sqrt().recip());
    dimension as f64 * inverse_roots.norm_squared() / inverse_roots.sum().powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inhomogeneity_follows_its_formula() {
        let old = Shape::from_covariance(&DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 3.0])).unwrap();
        assert!((inhomogeneity(&old, &old.scaled(7.0)) - 1.0).abs() < 1e-12);
        // The eigenvalues are 1 and 4, so b = 2 (1 + 1/4) / (1 + 1/2)².
        let (old, new) = (Shape::from_scales(vec![3.0, 5.0]), Shape::from_scales(vec![3.0, 10.0]));
        assert!((inhomogeneity(&old, &new) - 10.0 / 9.0).abs() < 1e-12);
    }
}
