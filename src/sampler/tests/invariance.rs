//! Every move must leave the augmented target as it is.
//!
//! Many walkers start from exact draws of a target whose modes overlap, under an augmented target whose centres, shapes and
//! weights are all wrong. After a few moves, no moment within any mode may have shifted by more than chance allows.

use nalgebra::{DMatrix, DVector};

use super::mixture::{Mixture, Part, choose};
use crate::math::statistics::{mean_and_variance, softmax};
use crate::random::stream;
use crate::sampler::augmented::{AugmentedTarget, Law, Position, Region, Scratch, fill_normal};
use crate::sampler::chains::chain::{Chain, Rules};
use crate::sampler::chains::plan::{Aims, Plan};
use crate::sampler::kernels::{Aim, MAX_DEPTH, Mover, Stride, Walker};
use crate::sampler::{Adaptation, Jumps, Local, Settings};
use crate::search::{Kind, Mode, Shape};
use crate::target::Target;

const WALKERS: usize = 20_000;
const WEIGHTS: [f64; 5] = [0.4, 0.05, 0.25, 0.1, 0.2];

/// A sound move exceeds this in one of its 35 moments with a chance of about 1 in 4,000.
const LARGEST_Z: f64 = 4.5;

fn target() -> Mixture {
    let skewed = Part::skewed(0.2, &[-1.0, 2.0], 0.8, 0.4);
    let mut parts = vec![Part::ball(0.5, &[0.0, 0.0], 0.9), Part::ball(0.3, &[1.5, 1.0], 0.4), skewed];
    parts[0].axes[1].correlation = -0.75;
    parts[1].degrees = Some(9.0);
    Mixture { parts, reach: 2.0 }
}

/// Some regions feel all of their neighbours, some a few, and one none.
fn augmented() -> AugmentedTarget {
    let region = |centre: [f64; 2], shape: Shape, degrees: f64, neighbours: &[usize]| Region {
        centre: centre.to_vec(),
        shape,
        law: Law::new(degrees, 2),
        log_mass: 0.0,
        step: 0.6,
        neighbours: neighbours.to_vec(),
        renewal: 0.0,
    };
    let dense = |a: f64, b: f64, c: f64| Shape::from_covariance(&DMatrix::from_row_slice(2, 2, &[a, b, b, c])).unwrap();
    let regions = vec![
        region([0.3, -0.2], dense(0.5, 0.2, 0.6), 5.0, &[1, 2, 3, 4]),
        region([1.3, 1.1], dense(0.1, -0.05, 0.2), 30.0, &[0]),
        region([-1.0, 1.5], dense(2.0, 0.5, 1.0), 4.0, &[]),
        region([-0.8, 0.4], Shape::from_scales(vec![0.4, 0.7]), f64::INFINITY, &[0, 2]),
        region([1.5, 0.5], Shape::from_low_rank(vec![0.6, 0.5], vec![vec![0.6, 0.8]], vec![3.0]), 10.0, &[1]),
    ];
    let mut augmented = AugmentedTarget::new(regions, Law::new(7.0, 2));
    augmented.set_weights(WEIGHTS);
    augmented
}

/// wᵢQᵢ(x) / Σⱼ wⱼQⱼ(x), straight from the definition.
fn shares(augmented: &AugmentedTarget, weights: &[f64], point: &[f64]) -> Vec<f64> {
    let claim = |(region, weight): (&Region, &f64)| {
        let covariance = region.shape.covariance();
        let offset = DVector::from_column_slice(point) - DVector::from_column_slice(&region.centre);
        let distance = offset.dot(&covariance.clone().lu().solve(&offset).unwrap());
        weight.ln() - 0.5 * covariance.determinant().ln() - (7.0 + point.len() as f64) / 2.0 * (distance / 7.0).ln_1p()
    };
    softmax(augmented.regions().iter().zip(weights).map(claim).collect::<Vec<_>>().into_iter())
}

fn moments(position: &Position) -> impl Iterator<Item = f64> + use<> {
    let (x, y, own) = (position.point[0], position.point[1], position.mode);
    let values = [1.0, x, y, x * x, x * y, y * y, position.log_density];
    (0..WEIGHTS.len()).flat_map(move |mode| values.map(|value| if mode == own { value } else { 0.0 }))
}

/// The largest shift of any moment under three applications of `kernel`, in standard errors.
fn largest_shift(mut kernel: impl FnMut(&mut Mover, &AugmentedTarget, &mut Walker)) -> f64 {
    let (target, augmented) = (target(), augmented());
    let (mut mover, mut rng) = (Mover::new(&target), stream(1, "exact", 0));
    let mut shifts = vec![Vec::new(); 7 * WEIGHTS.len()];
    let mut moved = 0;
    for index in 0..WALKERS {
        let point = target.draw(&mut rng);
        let mode = choose(shares(&augmented, &WEIGHTS, &point).into_iter(), &mut rng);
        let mut start = Position::new(point.clone(), mode, mover.evaluator.log_density(&point));
        augmented.place(&mut start, &mut mover.scratch);
        let mut walker = Walker::new(start.clone(), stream(1, "walker", index as u64));
        (0..3).for_each(|_| kernel(&mut mover, &augmented, &mut walker));
        moved += usize::from(walker.position.point != point || walker.position.mode != mode);
        for ((shifts, after), before) in shifts.iter_mut().zip(moments(&walker.position)).zip(moments(&start)) {
            shifts.push(after - before);
        }
    }
    assert!(moved > WALKERS / 5, "only {moved} walkers moved");
    let z_scores = shifts
        .iter()
        .map(|shifts| mean_and_variance(shifts))
        .map(|(mean, variance)| mean / (variance / WALKERS as f64).sqrt());
    z_scores.map(f64::abs).fold(0.0, f64::max)
}

#[track_caller]
fn assert_invariant(kernel: impl FnMut(&mut Mover, &AugmentedTarget, &mut Walker)) {
    let shift = largest_shift(kernel);
    assert!(shift < LARGEST_Z, "a moment shifted by {shift:.1} standard errors");
}

fn aims() -> Aims {
    Aims::by_mass(&[0.05, 0.5, 0.1, 0.3, 0.05])
}

#[test]
fn random_walks_are_invariant() {
    for (degrees, jitter) in [(f64::INFINITY, 0.0), (7.0, 0.0), (7.0, 0.3)] {
        assert_invariant(|mover, augmented, walker| {
            let shape = &augmented.regions()[walker.position.mode].shape;
            let stride = Stride { shape, scale: 1.7, jitter, law: &Law::new(degrees, 2) };
            if jitter > 0.0 {
                mover.measured_walk(augmented, walker, &stride);
            } else {
                mover.walk(augmented, walker, &stride);
            }
        });
    }
}

#[test]
fn trajectories_are_invariant() {
    for (step, max_depth) in [(0.3, MAX_DEPTH), (1.1, MAX_DEPTH), (0.2, 2)] {
        assert_invariant(|mover, augmented, walker| _ = mover.trajectory(augmented, walker, step, max_depth));
    }
}

#[test]
fn deterministic_jumps_are_invariant() {
    for aims in [aims(), Aims::uniform(5)] {
        assert_invariant(|mover, augmented, walker| {
            let aim = aims.other(walker.position.mode, &mut walker.rng);
            mover.deterministic_jump(augmented, walker, aim);
        });
    }
}

#[test]
fn independent_jumps_are_invariant() {
    let aims = aims();
    for law in [Some(Law::gaussian(2)), Some(Law::new(7.0, 2)), None] {
        assert_invariant(|mover, augmented, walker| {
            let aim = aims.any(walker.position.mode, &mut walker.rng);
            mover.independent_jump(augmented, walker, aim, law.as_ref());
        });
    }
    assert_invariant(|mover, augmented, walker| _ = mover.probe_and_move(augmented, walker));
}

#[test]
fn redrawing_the_mode_is_invariant() {
    assert_invariant(|mover, augmented, walker| mover.redraw_mode(augmented, walker));
}

#[test]
fn whole_iterations_are_invariant() {
    let plan = Plan {
        trajectory_chances: vec![1.0, 0.2, 0.7, 0.1, 0.5],
        jumps: 2,
        ..Plan::trial(&[0.05, 0.5, 0.1, 0.3, 0.05], false)
    };
    let paper = Settings { jump_probability: 0.5, ..Settings::paper() };
    let variants = [
        Settings::default(),
        Settings { jumps: Jumps::T, ..Settings::default() },
        Settings { local: Local::T, jumps: Jumps::Gaussian, ..paper.clone() },
        Settings { adaptation: Adaptation::Air, jump_region: Some(1.5), ..paper },
    ];
    for settings in variants {
        assert_invariant(|mover, augmented, walker| {
            let mut chain = Chain::new(walker.clone(), stream(1, "unused", 0), WEIGHTS.len(), 2);
            chain.iterate(mover, &Rules::new(&settings, augmented, &plan));
            *walker = chain.walker;
        });
    }
}

#[test]
fn the_test_catches_a_jump_without_the_determinant_ratio() {
    let aims = Aims::uniform(5);
    let shift = largest_shift(|mover, augmented, walker| {
        let (from, Aim { mode, .. }) = (walker.position.mode, aims.other(walker.position.mode, &mut walker.rng));
        let log_odds = augmented.regions()[from].shape.log_volume() - augmented.regions()[mode].shape.log_volume();
        mover.deterministic_jump(augmented, walker, Aim { mode, log_odds });
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}

#[test]
fn the_test_catches_a_jump_without_the_odds_of_its_aim() {
    let aims = aims();
    let shift = largest_shift(|mover, augmented, walker| {
        let aim = Aim { log_odds: 0.0, ..aims.any(walker.position.mode, &mut walker.rng) };
        mover.independent_jump(augmented, walker, aim, None);
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}

#[test]
fn the_test_catches_a_trajectory_that_ignores_the_other_modes() {
    let shift = largest_shift(|mover, augmented, walker| {
        let mode = std::mem::take(&mut walker.position.mode);
        let alone = AugmentedTarget::new(
            vec![Region { neighbours: Vec::new(), ..augmented.regions()[mode].clone() }],
            *augmented.law(),
        );
        alone.place(&mut walker.position, &mut mover.scratch);
        mover.trajectory(&alone, walker, 0.5, MAX_DEPTH);
        walker.position.mode = mode;
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}

#[test]
fn the_force_is_the_gradient_of_the_augmented_target() {
    let (target, augmented) = (target(), augmented());
    let mut mover = Mover::new(&target);
    let mut position = Position::new(vec![0.7, 0.4], 0, 0.0);
    mover.evaluator.log_density_and_gradient(&position.point, &mut position.gradient);
    augmented.place(&mut position, &mut mover.scratch);
    let mut felt = [0.0; 2];
    mover.felt_gradient(&augmented, &position, &mut felt);
    let mut log_target =
        |point: [f64; 2]| target.evaluator().log_density(&point) + shares(&augmented, &WEIGHTS, &point)[0].ln();
    let differences = [[0.7 + 1e-6, 0.4], [0.7 - 1e-6, 0.4], [0.7, 0.4 + 1e-6], [0.7, 0.4 - 1e-6]].map(&mut log_target);
    for (felt, pair) in felt.iter().zip(differences.chunks(2)) {
        assert!((felt - (pair[0] - pair[1]) / 2e-6).abs() < 1e-6);
    }
}

#[test]
fn screening_drops_only_negligible_shares() {
    let (mut rng, dimension) = (stream(1, "screen", 0), 12);
    let mut normals = |count: usize, sd: f64| {
        let mut values = vec![0.0; count];
        fill_normal(&mut rng, sd, &mut values);
        values
    };
    let regions: Vec<Region> = (0..21)
        .map(|mode| {
            let root = DMatrix::from_vec(dimension, 15, normals(dimension * 15, 0.25));
            let shape = Shape::from_covariance(&(&root * root.transpose())).unwrap();
            let centre = normals(dimension, 0.3 * 1.3f64.powi(mode));
            Region::around(&Mode::new(centre, 0.0, shape, Kind::Smooth))
        })
        .collect();
    let (augmented, mut scratch) = (AugmentedTarget::new(regions, Law::new(7.0, dimension)), Scratch::new(dimension));
    let mut kept = 0;
    for trial in 0..210 {
        let mut position = Position::new(vec![0.0; dimension], trial % 21, 0.0);
        augmented.regions()[position.mode].colour(&normals(dimension, 1.5), &mut position.point);
        augmented.place(&mut position, &mut scratch);
        kept += position.shares.len();
        let mut errors = shares(&augmented, &[1.0; 21], &position.point);
        position.shares.iter().for_each(|(mode, share)| errors[*mode] -= share);
        assert!(errors.iter().all(|error| error.abs() < 1e-8), "{errors:?}");
    }
    assert!((2 * 210..15 * 210).contains(&kept), "{kept}");
}
