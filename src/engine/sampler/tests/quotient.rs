//! Under a symmetry too, every move must leave the augmented target as it is, and that target must have the posterior
//! as its marginal. Here the components overlap wholly, and the regions' slots are all wrong.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::shift::{Bench, LARGEST_Z};
use crate::random::{Stream, stream};
use crate::sampler::Settings;
use crate::sampler::augmented::{AugmentedTarget, Law, Position, Region, Scratch};
use crate::sampler::chains::plan::{Aims, Plan};
use crate::sampler::kernels::scanned::CoordinateProposal;
use crate::sampler::kernels::{Mover, choose};
use crate::search::{Mode, ModeKind, Shape};
use crate::target::{Circle, Evaluator, Exchange, Flip, Opaque, Symmetry, Target};

const DIMENSION: usize = 12;

/// Three independent components of (amplitude, level, phase), and then a sign with a pair that it swaps.
#[derive(Clone, Copy)]
struct Components;

fn symmetry() -> Symmetry {
    let exchange = Exchange {
        components: (0..3).map(|k| vec![3 * k, 3 * k + 1, 3 * k + 2]).collect(),
        flips: vec![Flip { negated: vec![0], half_turned: vec![2], ..Flip::default() }],
        ..Exchange::default()
    };
    Symmetry {
        exchanges: vec![exchange],
        flips: vec![Flip { negated: vec![9], swapped: vec![(10, 11)], ..Flip::default() }],
        circles: (0..3).map(|k| Circle { coordinate: 3 * k + 2, period: TAU }).collect(),
    }
}

fn draw(rng: &mut Stream) -> Vec<f64> {
    let mut point: Vec<f64> = (0..DIMENSION).map(|_| rng.sample(StandardNormal)).collect();
    for component in point[..9].chunks_mut(3) {
        component[1] += 0.5 * component[0].powi(2);
        let phases = std::iter::repeat_with(|| (TAU * rng.random::<f64>(), 2.0 * rng.random::<f64>()));
        component[2] =
            phases.into_iter().find(|(phase, bar)| *bar < 1.0 + 0.9 * component[0].tanh() * phase.cos()).unwrap().0;
    }
    (point[10], point[11]) = (point[10] + point[9], point[11] - point[9]);
    point
}

impl Target for Components {
    fn dimension(&self) -> usize {
        DIMENSION
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Self)
    }
}

impl Evaluator for Components {
    fn log_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (one, other) = (x[10] - x[9], x[11] + x[9]);
        let mut total = -0.5 * (x[9] * x[9] + one * one + other * other);
        gradient[9..].copy_from_slice(&[one - other - x[9], -one, -other]);
        for (x, gradient) in x[..9].chunks(3).zip(gradient.chunks_mut(3)) {
            let (residual, tanh, (sine, cosine)) = (x[1] - 0.5 * x[0] * x[0], x[0].tanh(), x[2].sin_cos());
            let wave = 1.0 + 0.9 * tanh * cosine;
            total += wave.ln() - 0.5 * (x[0] * x[0] + residual * residual);
            let by_amplitude = x[0] * (residual - 1.0) + 0.9 * (1.0 - tanh * tanh) * cosine / wave;
            gradient.copy_from_slice(&[by_amplitude, -residual, -0.9 * tanh * sine / wave]);
        }
        total
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.log_density_and_gradient(point, &mut [0.0; DIMENSION])
    }
}

fn augmented() -> AugmentedTarget {
    let region = |centre: [f64; DIMENSION], widths: [f64; 4], neighbours: Vec<usize>| {
        let scales = (0..DIMENSION).map(|axis| widths[axis % 4] * if axis % 3 == 2 { 1.5 } else { 1.0 }).collect();
        let mode = Mode::new(centre.to_vec(), 0.0, Shape::from_scales(scales), ModeKind::Smooth);
        Region { neighbours, step: 0.4, law: Law::new(20.0, DIMENSION), ..Region::around(&mode) }
    };
    let regions = vec![
        region([0.9, 1.2, 0.3, 0.4, 0.0, -0.5, 0.4, 0.1, 0.4, 0.5, 0.6, -0.4], [0.8, 1.0, 0.9, 1.1], vec![1]),
        region([0.3, -0.3, 6.0, -0.6, 0.6, 3.0, 0.7, 0.8, 0.0, -0.3, -0.5, 0.2], [1.0, 1.1, 0.8, 0.9], vec![]),
    ];
    let mut augmented = AugmentedTarget::new(regions, Law::new(7.0, DIMENSION), &symmetry());
    augmented.set_weights([0.6, 0.4]);
    augmented
}

/// A proposal that no flip leaves as it is.
struct Amplitudes;

impl CoordinateProposal for Amplitudes {
    fn coordinates(&self) -> &[usize] {
        &[0, 3, 6]
    }

    fn draw(&self, rng: &mut Stream) -> f64 {
        0.7 + rng.sample::<f64, _>(StandardNormal)
    }

    fn log_density(&self, value: f64) -> f64 {
        -0.5 * (value - 0.7).powi(2)
    }
}

fn exact_draw(mover: &mut Mover, augmented: &AugmentedTarget, rng: &mut Stream) -> Position {
    let point = draw(rng);
    let mut position = Position::new(point.clone(), 0, mover.evaluator.log_density(&point));
    augmented.place(&mut position, &mut mover.scratch);
    position.region = choose(&position.shares, rng).unwrap();
    augmented.relabel(&mut position, Some(rng), &mut mover.scratch);
    position
}

fn with_bench<T>(test: impl FnOnce(&Bench) -> T) -> T {
    let mut form = Opaque::new(&Components);
    form.symmetry = symmetry();
    let moments = |at: &Position| at.point.iter().flat_map(|x| [*x, x * x]).chain([1.0, at.log_density]).collect();
    test(&Bench { form: &form, augmented: augmented(), exact_draw: &exact_draw, moments })
}

/// All 96 images of a point, each at five turns of each circle.
fn images(point: &[f64], rng: &mut Stream) -> Vec<Vec<f64>> {
    let mut images: Vec<Vec<f64>> = Vec::new();
    while images.len() < 96 {
        let mut image = point.to_vec();
        symmetry().shuffle(rng, &mut image);
        symmetry().wrap(&mut image, &[1.5; DIMENSION]);
        if !images.iter().any(|known| is_same(known, &image)) {
            images.push(image);
        }
    }
    let turned = |image: &Vec<f64>, turns: usize| {
        let mut image = image.clone();
        (0..3).for_each(|k| image[3 * k + 2] += TAU * ((turns / 5usize.pow(k as u32) % 5) as f64 - 2.0));
        image
    };
    images.iter().flat_map(|image| (0..125).map(|turns| turned(image, turns))).collect()
}

fn is_same(one: &[f64], other: &[f64]) -> bool {
    one.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-9)
}

#[test]
fn the_shares_of_all_images_and_regions_add_up_to_one_and_labellings_are_drawn_by_them() {
    let (augmented, mut scratch, mut rng) = (augmented(), Scratch::new(DIMENSION), stream(1, "images", 0));
    let images = images(&draw(&mut rng), &mut rng);
    let mut share = |point: &Vec<f64>, region: usize| {
        let mut position = Position::new(point.clone(), region, 0.0);
        augmented.place(&mut position, &mut scratch);
        position.log_share.exp()
    };
    let shares = [0, 1].map(|region| images.iter().map(|image| share(image, region)).collect::<Vec<f64>>());
    let sums = shares.each_ref().map(|shares| shares.iter().sum::<f64>());
    assert!((sums[0] + sums[1] - 1.0).abs() < 1e-4 && sums.iter().all(|sum| *sum > 0.05), "{sums:?}");

    let likely: Vec<usize> = (0..images.len()).filter(|image| shares[0][*image] > 0.005 * sums[0]).collect();
    let (mut counts, draws) = (vec![0.0; likely.len()], 20_000);
    let mut position = Position::new(images[0].clone(), 0, 0.0);
    for _ in 0..draws {
        augmented.relabel(&mut position, Some(&mut rng), &mut scratch);
        likely.iter().position(|image| is_same(&images[*image], &position.point)).inspect(|at| counts[*at] += 1.0);
    }
    assert!(likely.len() >= 10);
    for (image, count) in likely.iter().zip(counts) {
        let expected = f64::from(draws) * shares[0][*image] / sums[0];
        assert!((count - expected).abs() < LARGEST_Z * expected.sqrt(), "{count} draws, not {expected}");
    }
}

#[test]
fn the_force_includes_the_gradient_of_the_labelling_weight() {
    let (mut unflipped, mut scratch, mut rng) = (symmetry(), Scratch::new(DIMENSION), stream(1, "force", 0));
    unflipped.exchanges[0].flips.clear();
    let targets = [augmented(), AugmentedTarget::by_mass(augmented().regions().to_vec(), 7.0, &unflipped)];
    for (augmented, point) in targets.iter().cycle().zip((0..40).map(|_| draw(&mut rng))) {
        let mut gradient = vec![0.0; DIMENSION];
        augmented.log_labelling_weight(1, &point, Some(&mut gradient), &mut scratch);
        for (axis, slope) in gradient.iter().enumerate() {
            let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                let mut nearby = point.clone();
                nearby[axis] += step;
                augmented.log_labelling_weight(1, &nearby, None, &mut scratch).unwrap()
            });
            assert!(
                (slope - (ahead - behind) / 2e-6).abs() < 2e-3,
                "beyond the terms that are left out, at coordinate {axis}"
            );
        }
    }
}

#[test]
fn moves_on_the_quotient_are_invariant() {
    let aims = Aims::by_mass(&[0.7, 0.3]);
    let shifts = with_bench(|bench| {
        let plan = Plan { jumps: 2, max_depth: 3, ..Plan::trial(&[0.7, 0.3], false) };
        [
            bench.largest_shift(|mover, augmented, walker| _ = mover.trajectory(augmented, walker, 0.5, 3)),
            bench.largest_shift(|mover, augmented, walker| _ = mover.redraw_region(augmented, walker)),
            bench.largest_shift(|mover, augmented, walker| _ = mover.redraw_labelling(augmented, walker)),
            bench.largest_shift(|mover, augmented, walker| {
                let aim = aims.other(walker.position.region, &mut walker.rng);
                mover.deterministic_jump(augmented, walker, aim);
            }),
            bench.largest_shift(|mover, augmented, walker| {
                let aim = aims.any(walker.position.region, &mut walker.rng);
                mover.independent_jump(augmented, walker, aim, None);
            }),
            bench
                .largest_shift(|mover, augmented, walker| _ = mover.scanned_jumps(augmented, walker, &[Amplitudes], 2)),
            bench.largest_shift_of_iterations(&Settings::default(), &plan),
        ]
    });
    assert!(shifts.iter().all(|shift| *shift < LARGEST_Z), "{shifts:?}");
}

#[test]
fn the_test_catches_a_chain_that_always_takes_the_likeliest_labelling() {
    let shift = with_bench(|bench| {
        bench
            .largest_shift(|mover, augmented, walker| augmented.relabel(&mut walker.position, None, &mut mover.scratch))
    });
    assert!(shift > 2.0 * LARGEST_Z, "{shift}");
}
