//! Each move starts many walkers from exact draws, under laws that were fitted to something else, and no moment may shift.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::hills::{Hill, Hills};
use super::product::Product;
use super::schedule::{Count, Entry, Move, Schedule};
use super::site::{Heat, Walker};
use super::space::Space;
use super::sweep::{Sweeper, metric};
use super::table::Table;
use crate::random::{Stream, stream};
use crate::search::Shape;
use crate::target::{Array, Evaluator, Kind, Target, Tracked};

const WALKERS: usize = 20_000;

/// Slopes, sticks, shares, cuts and the levels between them, and then indicators, labels and counts.
const ARRAYS: [(&[usize], usize, Kind); 8] = [
    (&[3], 3, Kind::Real),
    (&[2], 2, Kind::Interval),
    (&[3], 2, Kind::Shares),
    (&[3], 3, Kind::Cuts),
    (&[4], 4, Kind::Real),
    (&[3], 3, Kind::Whole { low: 0.0, high: 1.0 }),
    (&[2], 2, Kind::Whole { low: 1.0, high: 3.0 }),
    (&[2, 2], 4, Kind::Whole { low: 0.0, high: 1e9 }),
];
const REALS: usize = 14;
const DIMENSION: usize = 23;

/// Each whole coordinate is geometric within its ends. Each real one is normal, about a mean that a whole one sets.
struct Tangle;

fn rate(whole: usize) -> f64 {
    if whole < 19 { 0.3 * (whole as f64 - 16.0) } else { -0.1 * (whole as f64 - 17.0) }
}

fn normal_of(point: &[f64], real: usize) -> (f64, f64) {
    let whole = point[REALS + real % 5];
    (0.3 * (real as f64).sin() + 0.6 * whole - 0.6, 0.5 + 0.1 * (real % 4) as f64 + 0.1 * whole)
}

impl Target for Tangle {
    fn dimension(&self) -> usize {
        DIMENSION
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Self)
    }
}

impl Evaluator for Tangle {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let mut total: f64 = (REALS..DIMENSION).map(|whole| rate(whole) * point[whole]).sum();
        for real in 0..REALS {
            let (mean, sd) = normal_of(point, real);
            total -= 0.5 * ((point[real] - mean) / sd).powi(2) + sd.ln();
            gradient[real] = (mean - point[real]) / (sd * sd);
        }
        total
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.log_density_and_gradient(point, &mut [0.0; DIMENSION])
    }
}

fn space() -> Space<'static> {
    let array = |end: &mut usize, (shape, len, kind): (&[usize], usize, Kind)| {
        *end += len;
        Some(Array { name: String::new(), range: *end - len..*end, shape: shape.to_vec(), kind })
    };
    Space::new(&Tangle, None, ARRAYS.into_iter().scan(0, array).collect())
}

fn exact(space: &Space, rng: &mut Stream) -> Vec<f64> {
    let mut point = vec![0.0; DIMENSION];
    for (whole, value) in point.iter_mut().enumerate().skip(REALS) {
        let ([low, high], rate) = (space.ends(whole).unwrap(), rate(whole) + 1e-9);
        *value = low + ((rng.random::<f64>() * (rate * (high - low + 1.0)).exp_m1()).ln_1p() / rate).floor();
    }
    for real in 0..REALS {
        let (mean, sd) = normal_of(&point, real);
        point[real] = mean + sd * rng.sample::<f64, _>(StandardNormal);
    }
    point
}

/// Laws that are off in place, width and chances.
fn wrong_law(space: &Space, shift: f64) -> Product {
    let mut rng = stream(1, "wrong", 0);
    let spoil = |mut point: Vec<f64>| {
        point[..REALS].iter_mut().for_each(|real| *real = 1.2 * *real + shift);
        point[REALS..].chunks_mut(2).for_each(|pair| pair.reverse());
        (REALS..DIMENSION)
            .for_each(|at| point[at] = point[at].clamp(space.ends(at).unwrap()[0], space.ends(at).unwrap()[1]));
        point
    };
    let states: Vec<_> = (0..60).map(|_| spoil(exact(space, &mut rng))).collect();
    Product::fit(space, &states.iter().map(Vec::as_slice).collect::<Vec<_>>(), 0.2)
}

/// The most standard errors by which the mean of a coordinate, of its square or of its product with a whole one shifts.
fn shift(space: &Space, mut change: impl FnMut(&mut Walker)) -> f64 {
    let features = |point: &[f64]| -> Vec<f64> {
        (0..DIMENSION).flat_map(|at| [point[at], point[at].powi(2), point[at] * point[REALS + at % 5]]).collect()
    };
    let (mut walker, mut sums) = (Walker::new(Vec::new(), stream(2, "walker", 0)), vec![(0.0, 0.0); 3 * DIMENSION]);
    for _ in 0..WALKERS {
        walker.point = exact(space, &mut walker.rng);
        let before = features(&walker.point);
        change(&mut walker);
        for ((sum, squares), (new, old)) in sums.iter_mut().zip(features(&walker.point).iter().zip(before)) {
            (*sum, *squares) = (*sum + new - old, *squares + (new - old).powi(2));
        }
    }
    sums.iter()
        .filter(|(_, squares)| *squares > 1e-12)
        .map(|(sum, squares)| sum.abs() / squares.sqrt())
        .fold(0.0, f64::max)
}

/// Among some thousand shifts, chance gives one this large once in a thousand runs.
const MOST_SHIFT: f64 = 4.9;

#[test]
fn every_move_keeps_the_target() {
    let space = space();
    let mut schedule = Schedule::new(&space, wrong_law(&space, 0.3), vec![false; ARRAYS.len()]);
    schedule.homes = vec![wrong_law(&space, -0.1), wrong_law(&space, 0.1)];
    schedule.places[3] = Some(Hills(vec![Hill { weight: 1.0, centre: 0.3, scale: 0.1 }]));
    let singles = [Move::Jump(0), Move::Jump(14), Move::Jump(17), Move::Jump(20), Move::Step(1), Move::Step(21)];
    let joint = [Move::Carry(15, 1), Move::Carry(17, 3), Move::Carry(19, 0), Move::Rivals(14, 16), Move::Cut(3)];
    let others = [Move::Pair(5), Move::Pair(6), Move::Pair(7), Move::Leap, Move::Trajectory];
    let exchanges = (0..schedule.relabellings.len()).map(Move::Exchange);
    let metric = metric(&[0.0; REALS], Shape::from_scales(vec![0.7; REALS]), 0.8);
    for action in singles.into_iter().chain(joint).chain(others).chain(exchanges) {
        schedule.entries =
            vec![Entry { action, chance: 1.0, group: 0 }; if action == Move::Trajectory { 1 } else { 3 }];
        let (mut sweeper, mut counts) = (Sweeper::new(&space, &schedule, Tracked::LogDensity), [Count::default()]);
        let shift = shift(&space, |walker| {
            sweeper.sweep(walker, Heat::POSTERIOR, Some(&metric), &mut counts);
        });
        assert!(shift < MOST_SHIFT, "{action:?} shifts a moment by {shift} errors");
        assert!(action == Move::Trajectory || counts[0].accepted > 200, "{action:?} hardly moves: {counts:?}");
    }
}

#[test]
fn the_test_sees_a_jump_without_its_odds() {
    let space = space();
    let schedule = Schedule::new(&space, wrong_law(&space, 0.3), vec![false; ARRAYS.len()]);
    let mut sweeper = Sweeper::new(&space, &schedule, Tracked::LogDensity);
    let shift = shift(&space, |walker| {
        sweeper.site.forget();
        let value = schedule.proposals.reals[0].draw(&mut walker.rng);
        sweeper.site.attempt(walker, Heat::POSTERIOR, &[(0, value)], 0.0);
    });
    assert!(shift > 2.0 * MOST_SHIFT, "{shift}");
}

#[test]
fn the_laws_of_one_coordinate_add_up_to_one_and_are_what_is_drawn() {
    let mut rng = stream(3, "laws", 0);
    let mut sample: Vec<f64> =
        (0..400).map(|at| rng.sample::<f64, _>(StandardNormal) * 0.2 + if at % 10 == 0 { 5.0 } else { -1.0 }).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let hills = Hills::fit(&sample);
    assert_eq!(hills.0.len(), 2);
    let mass: f64 = (-5000..5000).map(|step| 0.01 * hills.log_density_and_slope(0.01 * f64::from(step)).0.exp()).sum();
    assert!((mass - 1.0).abs() < 1e-6, "{mass}");

    let counts: Vec<f64> = sample.iter().map(|value| (20.0 * value + 40.0).round().max(0.0)).collect();
    let table = Table::fit(&counts, [0.0, 1e9], 0.3);
    let mass: f64 = (-1_000_000..1_000_000).map(|value| table.chance(f64::from(value))).sum();
    assert!((mass - 1.0).abs() < 1e-4, "{mass}");
    let draws: Vec<f64> = (0..100_000).map(|_| table.draw(&mut rng)).collect();
    for value in -5..160 {
        let (seen, expected) =
            (draws.iter().filter(|draw| **draw == f64::from(value)).count(), 1e5 * table.chance(value.into()));
        assert!((seen as f64 - expected).abs() < 4.5 * expected.sqrt() + 1.0, "{value}: {seen}, not {expected}");
    }
}
