//! Every move must leave the augmented target as it is.
//!
//! Many walkers start from exact draws of a target whose regions overlap, under an augmented target whose centres, shapes and
//! weights are all wrong. After a few moves, no moment within any region may have shifted by more than chance allows.

use nalgebra::{DMatrix, DVector};

use super::mixture::{Mixture, Part, choose};
use super::shift::{Bench, LARGEST_Z};
use crate::math::statistics::softmax;
use crate::random::{Stream, stream};
use crate::sampler::augmented::{AugmentedTarget, Law, Position, Region, Scratch, fill_normal};
use crate::sampler::chains::plan::{Aims, Plan};
use crate::sampler::kernels::{Aim, Limits, MANY_COORDINATES, MAX_DEPTH, Mover, Stride, Walker, quarter_turn};
use crate::sampler::{Adaptation, Jumps, Local, Settings};
use crate::search::{Mode, ModeKind, Shape};
use crate::target::{Opaque, Symmetry, Target};

const WEIGHTS: [f64; 5] = [0.4, 0.05, 0.25, 0.1, 0.2];

fn target() -> Mixture {
    let skewed = Part::skewed(0.2, &[-1.0, 2.0], 0.8, 0.4);
    let mut parts = vec![Part::ball(0.5, &[0.0, 0.0], 0.9), Part::ball(0.3, &[1.5, 1.0], 0.4), skewed];
    parts[0].axes[1].correlation = -0.75;
    parts[1].degrees = Some(9.0);
    Mixture { parts, reach: 2.0 }
}

/// Some regions' surrogates have all of their neighbours, some a few, and one none.
fn augmented() -> AugmentedTarget {
    let ellipse = |centre: [f64; 2], shape: Shape, degrees: f64, neighbours: &[usize]| Region {
        centre: centre.to_vec(),
        shape,
        law: Law::new(degrees, 2),
        log_mass: 0.0,
        step: 0.6,
        neighbours: neighbours.to_vec(),
        renewal: 0.0,
        has_steps: false,
    };
    let dense = |a: f64, b: f64, c: f64| Shape::from_covariance(&DMatrix::from_row_slice(2, 2, &[a, b, b, c])).unwrap();
    let regions = vec![
        ellipse([0.3, -0.2], dense(0.5, 0.2, 0.6), 5.0, &[1, 2, 3, 4]),
        ellipse([1.3, 1.1], dense(0.1, -0.05, 0.2), 30.0, &[0]),
        ellipse([-1.0, 1.5], dense(2.0, 0.5, 1.0), 4.0, &[]),
        ellipse([-0.8, 0.4], Shape::from_scales(vec![0.4, 0.7]), f64::INFINITY, &[0, 2]),
        ellipse([1.5, 0.5], Shape::from_low_rank(vec![0.6, 0.5], vec![vec![0.6, 0.8]], vec![3.0]), 10.0, &[1]),
    ];
    let mut augmented = AugmentedTarget::new(regions, Law::new(7.0, 2), &Symmetry::default());
    augmented.set_weights(WEIGHTS);
    augmented
}

/// wᵢQᵢ(x) / Σⱼ wⱼQⱼ(x), straight from the definition.
fn shares(augmented: &AugmentedTarget, weights: &[f64], point: &[f64]) -> Vec<f64> {
    let claim = |(ellipse, weight): (&Region, &f64)| {
        let covariance = ellipse.shape.covariance();
        let offset = DVector::from_column_slice(point) - DVector::from_column_slice(&ellipse.centre);
        let distance = offset.dot(&covariance.clone().lu().solve(&offset).unwrap());
        weight.ln() - 0.5 * covariance.determinant().ln() - (7.0 + point.len() as f64) / 2.0 * (distance / 7.0).ln_1p()
    };
    softmax(augmented.regions().iter().zip(weights).map(claim).collect::<Vec<_>>().into_iter())
}

fn with_bench(test: impl FnOnce(&Bench) -> f64) -> f64 {
    let target = target();
    let exact_draw = |mover: &mut Mover, augmented: &AugmentedTarget, rng: &mut Stream| {
        let point = target.draw(rng);
        let region = choose(shares(augmented, &WEIGHTS, &point).into_iter(), rng);
        let mut start = Position::new(point.clone(), region, mover.evaluator.log_density(&point));
        augmented.place(&mut start, &mut mover.scratch);
        start
    };
    let moments = |position: &Position| {
        let (x, y) = (position.point[0], position.point[1]);
        vec![1.0, x, y, x * x, x * y, y * y, position.log_density]
    };
    test(&Bench { form: &Opaque::new(&target), augmented: augmented(), exact_draw: &exact_draw, moments })
}

fn largest_shift(kernel: impl FnMut(&mut Mover, &AugmentedTarget, &mut Walker)) -> f64 {
    with_bench(|bench| bench.largest_shift(kernel))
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
            let shape = &augmented.regions()[walker.position.region].shape;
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
    // With the last step size, most steps are divided.
    for (step, max_depth) in [(0.3, MAX_DEPTH), (1.1, MAX_DEPTH), (0.2, 2), (3.0, 5)] {
        assert_invariant(|mover, augmented, walker| _ = mover.trajectory(augmented, walker, step, max_depth));
    }
}

#[test]
fn quarter_turns_among_many_coordinates_are_invariant() {
    let origin = [0.0; MANY_COORDINATES];
    let target = Mixture { parts: vec![Part::skewed(1.0, &origin, 0.8, 0.4)], reach: 2.0 };
    let mode = Mode::new(origin.to_vec(), 0.0, Shape::from_scales(vec![1.0; origin.len()]), ModeKind::Smooth);
    let augmented =
        AugmentedTarget::new(vec![Region::around(&mode)], Law::gaussian(origin.len()), &Symmetry::default());
    let exact_draw = |mover: &mut Mover, augmented: &AugmentedTarget, rng: &mut Stream| {
        let point = target.draw(rng);
        let mut start = Position::new(point.clone(), 0, mover.evaluator.log_density(&point));
        augmented.place(&mut start, &mut mover.scratch);
        start
    };
    let moments = |at: &Position| vec![at.point.iter().sum(), at.point[0].powi(3), at.distance, at.log_density];
    let bench = Bench { form: &Opaque::new(&target), augmented, exact_draw: &exact_draw, moments };
    let (step, doublings) = quarter_turn(0.5);
    let limits = Limits { depth: MAX_DEPTH, doublings };
    let shift = bench.largest_shift(|mover, augmented, walker| _ = mover.trajectory(augmented, walker, step, limits));
    assert!(shift < LARGEST_Z, "a moment shifted by {shift:.1} standard errors");
}

#[test]
fn slices_are_invariant() {
    assert_invariant(|mover, augmented, walker| mover.slice(augmented, walker));
}

#[test]
fn deterministic_jumps_are_invariant() {
    for aims in [aims(), Aims::uniform(5)] {
        assert_invariant(|mover, augmented, walker| {
            let aim = aims.other(walker.position.region, &mut walker.rng);
            mover.deterministic_jump(augmented, walker, aim);
        });
    }
}

#[test]
fn independent_jumps_are_invariant() {
    let aims = aims();
    for law in [Some(Law::gaussian(2)), Some(Law::new(7.0, 2)), None] {
        assert_invariant(|mover, augmented, walker| {
            let aim = aims.any(walker.position.region, &mut walker.rng);
            mover.independent_jump(augmented, walker, aim, law.as_ref());
        });
    }
    assert_invariant(|mover, augmented, walker| _ = mover.probe_and_move(augmented, walker));
}

#[test]
fn redrawing_the_region_is_invariant() {
    assert_invariant(|mover, augmented, walker| _ = mover.redraw_region(augmented, walker));
}

#[test]
fn whole_iterations_are_invariant() {
    let plan = Plan {
        trajectory_chances: vec![1.0, 0.2, 0.7, 0.1, 0.5],
        jumps: 2,
        laggards: vec![1],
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
        let shift = with_bench(|bench| bench.largest_shift_of_iterations(&settings, &plan));
        assert!(shift < LARGEST_Z, "a moment shifted by {shift:.1} standard errors");
    }
}

#[test]
fn the_test_catches_a_jump_without_the_determinant_ratio() {
    let aims = Aims::uniform(5);
    let shift = largest_shift(|mover, augmented, walker| {
        let (from, Aim { region, .. }) = (walker.position.region, aims.other(walker.position.region, &mut walker.rng));
        let log_odds = augmented.regions()[from].shape.log_volume() - augmented.regions()[region].shape.log_volume();
        mover.deterministic_jump(augmented, walker, Aim { region, log_odds });
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}

#[test]
fn the_test_catches_a_jump_without_the_odds_of_its_aim() {
    let aims = aims();
    let shift = largest_shift(|mover, augmented, walker| {
        let aim = Aim { log_odds: 0.0, ..aims.any(walker.position.region, &mut walker.rng) };
        mover.independent_jump(augmented, walker, aim, None);
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}

#[test]
fn the_test_catches_a_trajectory_that_ignores_the_other_modes() {
    let shift = largest_shift(|mover, augmented, walker| {
        let region = std::mem::take(&mut walker.position.region);
        let alone =
            augmented.with_regions(vec![Region { neighbours: Vec::new(), ..augmented.regions()[region].clone() }]);
        alone.place(&mut walker.position, &mut mover.scratch);
        mover.trajectory(&alone, walker, 0.5, MAX_DEPTH);
        walker.position.region = region;
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}

#[test]
fn the_force_is_the_gradient_of_the_augmented_target() {
    let (target, augmented) = (target(), augmented());
    let mut mover = Mover::new(&target, target.evaluator());
    let mut position = Position::new(vec![0.7, 0.4], 0, 0.0);
    mover.evaluator.log_density_and_gradient(&position.point, &mut position.gradient);
    augmented.place(&mut position, &mut mover.scratch);
    let mut surrogate = [0.0; 2];
    mover.surrogate_gradient(&augmented, &position, &mut surrogate);
    let mut log_target =
        |point: [f64; 2]| target.evaluator().log_density(&point) + shares(&augmented, &WEIGHTS, &point)[0].ln();
    let differences = [[0.7 + 1e-6, 0.4], [0.7 - 1e-6, 0.4], [0.7, 0.4 + 1e-6], [0.7, 0.4 - 1e-6]].map(&mut log_target);
    for (surrogate, pair) in surrogate.iter().zip(differences.chunks(2)) {
        assert!((surrogate - (pair[0] - pair[1]) / 2e-6).abs() < 1e-6);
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
        .map(|region| {
            let root = DMatrix::from_vec(dimension, 15, normals(dimension * 15, 0.25));
            let shape = Shape::from_covariance(&(&root * root.transpose())).unwrap();
            let centre = normals(dimension, 0.3 * 1.3f64.powi(region));
            Region::around(&Mode::new(centre, 0.0, shape, ModeKind::Smooth))
        })
        .collect();
    let (augmented, mut scratch) =
        (AugmentedTarget::new(regions, Law::new(7.0, dimension), &Symmetry::default()), Scratch::new(dimension));
    let mut kept = 0;
    for trial in 0..210 {
        let mut position = Position::new(vec![0.0; dimension], trial % 21, 0.0);
        augmented.regions()[position.region].colour(&normals(dimension, 1.5), &mut position.point);
        augmented.place(&mut position, &mut scratch);
        kept += position.shares.len();
        let mut errors = shares(&augmented, &[1.0; 21], &position.point);
        position.shares.iter().for_each(|(region, share)| errors[*region] -= share);
        assert!(errors.iter().all(|error| error.abs() < 1e-8), "{errors:?}");
    }
    assert!((2 * 210..15 * 210).contains(&kept), "{kept}");
}
