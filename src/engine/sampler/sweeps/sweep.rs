//! One sweep: each move of a schedule in turn, by its chance.

use nalgebra::DMatrix;
use rand::RngExt;

use super::moves::Turn;
use super::schedule::{Count, Move, Schedule};
use super::site::{Heat, Site, Walker};
use super::space::Space;
use crate::sampler::augmented::{AugmentedTarget, Law, Region};
use crate::sampler::kernels::{LoneRegion, SHALLOW_DEPTH, Trajectory};
use crate::search::{Mode, ModeKind, Shape};
use crate::target::{Evaluator, Symmetry, Tracked};

/// Up to this many real coordinates, trajectories allow for their correlations.
const MOST_DENSE: usize = 100;

/// The shape and the step of trajectories, as a target with one region.
pub fn metric(centre: &[f64], shape: Shape, step: f64) -> AugmentedTarget {
    let region = Region { step, ..Region::around(&Mode::new(centre.to_vec(), 0.0, shape, ModeKind::Smooth)) };
    AugmentedTarget::new(vec![region], Law::gaussian(centre.len()), &Symmetry::default())
}

/// The mean product of the slopes is the mean curvature given the whole coordinates, however many modes there are.
/// No coordinate gets a scale above its `widest`.
pub fn shape_of(gradients: &[&[f64]], widest: &[f64]) -> Shape {
    let (size, count) = (widest.len(), gradients.len().max(1) as f64);
    let product = |a: usize, b: usize| gradients.iter().map(|slopes| slopes[a] * slopes[b]).sum::<f64>() / count;
    let own = |at: usize| product(at, at).max(widest[at].powi(-2)).min(f64::MAX);
    let trust = count / (count + size as f64);
    let entry = |a, b| if a == b { own(a) } else { trust * product(a, b) };
    let dense = (size <= MOST_DENSE).then(|| Shape::from_precision(&DMatrix::from_fn(size, size, entry)));
    dense.flatten().unwrap_or_else(|| Shape::from_scales((0..size).map(|at| own(at).sqrt().recip()).collect()))
}

/// One thread's memory for sweeps.
pub struct Sweeper<'a> {
    pub site: Site<'a>,
    pub schedule: &'a Schedule,
    /// The moves of a sweep in the opposite order undo it, as the ladder needs.
    pub is_backwards: bool,
    pub max_depth: usize,
    trajectories: LoneRegion,
    gradient: Vec<f64>,
}

impl<'a> Sweeper<'a> {
    pub fn new(space: &'a Space<'a>, schedule: &'a Schedule, tracked: Tracked) -> Self {
        Self {
            site: Site::new(space, &schedule.are_local, tracked),
            schedule,
            is_backwards: false,
            max_depth: SHALLOW_DEPTH,
            trajectories: LoneRegion::new(space.reals.max(1)),
            gradient: vec![0.0; space.dimension()],
        }
    }

    /// Without a `metric` there is no trajectory. `counts` may be empty.
    pub fn sweep(
        &mut self,
        walker: &mut Walker,
        heat: Heat,
        metric: Option<&AugmentedTarget>,
        counts: &mut [Count],
    ) -> Option<Trajectory> {
        self.site.forget();
        let (schedule, mut trajectory) = (self.schedule, None);
        for place in 0..schedule.entries.len() {
            let entry = schedule.entries[if self.is_backwards { schedule.entries.len() - 1 - place } else { place }];
            if entry.chance < 1.0 && walker.rng.random::<f64>() >= entry.chance {
                continue;
            }
            let mut turn = Turn { site: &mut self.site, walker, schedule, heat };
            let outcome = match entry.action {
                Move::Trajectory => {
                    trajectory = metric.map(|metric| self.trajectory(walker, heat, metric));
                    continue;
                }
                Move::Jump(coordinate) => turn.jump(coordinate),
                Move::Step(coordinate) => turn.step(coordinate),
                Move::Carry(whole, real) => turn.carry(whole, real),
                Move::Pair(array) => turn.pair(array),
                Move::Rivals(one, other) => turn.swap(one, other),
                Move::Exchange(guess) => turn.exchange(guess),
                Move::Cut(array) => turn.cut(array),
                Move::Leap => turn.leap(),
            };
            counts.get_mut(entry.group).into_iter().for_each(|count| count.add(outcome));
        }
        walker.work += 100.0 * (1 + schedule.entries.len()) as f64;
        trajectory
    }

    fn trajectory(&mut self, walker: &mut Walker, heat: Heat, metric: &AugmentedTarget) -> Trajectory {
        let (space, reals) = (self.site.space, walker.point[..self.site.space.reals].to_vec());
        let (evaluator, gradient) = (&mut *self.site.evaluator, &mut self.gradient);
        let mut given = GivenWholes { evaluator, heat, point: &mut walker.point, gradient };
        let trajectory = self.trajectories.transition((metric, self.max_depth), &mut given, &reals, &mut walker.rng);
        walker.point[..space.reals].copy_from_slice(&self.trajectories.position().point);
        let evaluations = 2 * (1 + u64::from(trajectory.leapfrogs));
        walker.evaluations += evaluations;
        walker.work += evaluations as f64 * (space.price() + 30.0 * space.reals as f64);
        self.site.forget();
        trajectory
    }

    /// The slopes where the last trajectory ended.
    pub fn gradient(&self) -> &[f64] {
        &self.trajectories.position().gradient
    }
}

/// The tempered target as a density of the real coordinates alone.
struct GivenWholes<'a> {
    evaluator: &'a mut dyn Evaluator,
    heat: Heat<'a>,
    point: &'a mut [f64],
    gradient: &'a mut [f64],
}

impl Evaluator for GivenWholes<'_> {
    fn log_density_and_gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> f64 {
        self.point[..reals.len()].copy_from_slice(reals);
        let mut total = self.heat.power * self.evaluator.log_density_and_gradient(self.point, self.gradient);
        gradient.iter_mut().zip(&*self.gradient).for_each(|(slope, own)| *slope = self.heat.power * own);
        if let Some((power, law)) = self.heat.reference {
            for ((hills, &value), slope) in law.reals.iter().zip(reals).zip(gradient) {
                let own = hills.log_density_and_slope(value);
                (total, *slope) = (total + power * own.0, *slope + power * own.1);
            }
        }
        total
    }

    fn log_density(&mut self, reals: &[f64]) -> f64 {
        self.log_density_and_gradient(reals, &mut reals.to_vec())
    }
}
