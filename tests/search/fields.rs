//! Whole default runs on latent fields, against Kalman filters, a forward algorithm on a grid, and dense algebra.

use std::f64::consts::TAU;
use std::ops::Range;

use jams::{Data, Target};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::exact::{assert_evidence, assert_mean, log_sum_exp, run};

fn log_normal(x: f64, variance: f64) -> f64 {
    -0.5 * (x * x / variance + (TAU * variance).ln())
}

fn walk(steps: usize, scale: f64) -> (Vec<f64>, Xoshiro256PlusPlus) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let step = |level: &mut f64, _| {
        *level += scale * rng.sample::<f64, _>(StandardNormal);
        Some(*level)
    };
    ((0..steps).scan(0.0, step).collect(), rng)
}

/// The log evidence, and the means of some figures, from a log likelihood and those figures at each of many equal cells.
fn by_grid<const N: usize>(cells: &[(f64, [f64; N])], log_volume: f64) -> (f64, [f64; N]) {
    let total = log_sum_exp(&cells.iter().map(|cell| cell.0).collect::<Vec<_>>());
    (total + log_volume, std::array::from_fn(|at| cells.iter().map(|(log, all)| (log - total).exp() * all[at]).sum()))
}

#[test]
fn a_local_level_is_what_a_kalman_filter_gives_however_it_is_written() {
    let (levels, mut rng) = walk(150, 0.1);
    let y: Vec<f64> = levels.iter().map(|level| level + 0.5 * rng.sample::<f64, _>(StandardNormal)).collect();
    let cell = |at: u32| {
        let [drift, noise] = [at / 200, at % 200].map(|index| (f64::from(index) + 0.5) / 200.0);
        let (mut mean, mut variance, mut total) = (0.0, 1.0, 0.0);
        for y in &y {
            let gain = variance / (variance + noise * noise);
            total += log_normal(y - mean, variance + noise * noise);
            (mean, variance) = (mean + gain * (y - mean), (1.0 - gain) * variance + drift * drift);
        }
        (total, [drift, noise, mean])
    };
    let (evidence, means) = by_grid(&(0..200 * 200).map(cell).collect::<Vec<_>>(), -2.0 * 200_f64.ln());
    for prior in [
        "param x: real[T]\nx[1] ~ normal(0, 1)\nx[2:] ~ normal(x[:T - 1], drift)",
        "param z: real[T] ~ normal(0, 1)\nlet x = cumsum(concat(z[1], drift * z[2:]))",
        "param x: real[T] in (-20, 20)\nx[1] ~ normal(0, 1)\nx[2:] ~ normal(x[:T - 1], drift)",
    ] {
        let text = format!(
            "data y: real[T]\nparam drift, noise ~ uniform(0, 1)\n{prior}\ny ~ normal(x, noise)\noutput last = x[T]"
        );
        let summary = run(&text, &Data::new().set("y", format!("{y:?}")));
        ["drift", "noise", "last"].into_iter().zip(means).for_each(|(name, mean)| assert_mean(&summary, name, mean));
        assert_evidence(&summary, evidence);
    }
}

#[test]
fn a_walk_seen_through_counts_is_what_a_forward_algorithm_gives() {
    assert_walk_through_counts(-5.0..5.0, "");
}

#[test]
fn so_is_one_that_presses_on_a_bound() {
    assert_walk_through_counts(0.2..5.2, "in (0.2, 5.2)");
}

/// The walk may turn back wherever it nears 0, so the field has other peaks than the one about which it is whitened.
#[test]
fn so_is_one_that_is_seen_through_its_squares() {
    let level = |at: f64| 1.5 * (0.157 * (at - 0.7)).cos();
    let y: Vec<f64> = (1..=40).map(f64::from).map(|at| level(at).powi(2) + 0.14 * (at * at).sin()).collect();
    let seen = "data y: real[T]\nparam x: real[T]\nx[1] ~ normal(1, 1)\ny ~ normal(x^2, 0.1)";
    assert_walk(seen, &y, [-2.5..2.5, 0.1..0.25], 1.0, |y, x| log_normal(y - x * x, 0.01));
}

fn assert_walk_through_counts(range: Range<f64>, bounds: &str) {
    let (levels, mut rng) = walk(40, 0.2);
    let counts: Vec<f64> =
        levels.iter().map(|x| rng.sample(rand_distr::Poisson::new((1.0 + x).exp()).unwrap())).collect();
    let seen = format!("data y: int[T]\nparam x: real[T] {bounds}\nx[1] ~ normal(0, 1)\ny ~ poisson_log(x)");
    assert_walk(&seen, &counts, [range, 0.05..0.55], 0.0, |count, x| count * x - x.exp() - libm::lgamma(count + 1.0));
}

/// `seen` is the model but for the steps, and its `first` state has that mean. The forward algorithm has a grid on the
/// `range` of states, and the steps' scale is uniform on `drifts`.
fn assert_walk(
    seen: &str,
    y: &[f64],
    [range, drifts]: [Range<f64>; 2],
    first: f64,
    log_chance: impl Fn(f64, f64) -> f64,
) {
    let spacing = (range.end - range.start) / 250.0;
    let states: Vec<f64> = (0..250).map(|at| range.start + (f64::from(at) + 0.5) * spacing).collect();
    let cell = |at: u32| {
        let drift = drifts.start + (drifts.end - drifts.start) * (f64::from(at) + 0.5) / 30.0;
        let moves: Vec<f64> =
            (0..states.len()).map(|gap| log_normal(gap as f64 * spacing, drift * drift).exp()).collect();
        let mut masses: Vec<f64> = states.iter().map(|&x| spacing * log_normal(x - first, 1.0).exp()).collect();
        for (step, &y) in y.iter().enumerate() {
            let moved = |to: usize| {
                spacing * masses.iter().enumerate().map(|(from, mass)| mass * moves[from.abs_diff(to)]).sum::<f64>()
            };
            let chance = |x: f64| log_chance(y, x).exp();
            masses = (0..states.len())
                .map(|to| chance(states[to]) * if step == 0 { masses[to] } else { moved(to) })
                .collect();
        }
        let total: f64 = masses.iter().sum();
        (total.ln(), [drift, masses.iter().zip(&states).map(|(mass, x)| mass * x).sum::<f64>() / total])
    };
    let (evidence, means) = by_grid(&(0..30).map(cell).collect::<Vec<_>>(), -30_f64.ln());
    let Range { start, end } = drifts;
    let text = format!("{seen}\nparam drift ~ uniform({start}, {end})\nx[2:] ~ normal(x[:T - 1], drift)");
    let summary = run(&text, &Data::new().set("y", format!("{y:?}")));
    ["drift", "x[40]"].into_iter().zip(means).for_each(|(name, mean)| assert_mean(&summary, name, mean));
    assert_evidence(&summary, evidence);
}

/// A pinned factor must keep the posterior everywhere, and agree to first order with the one that follows the scales.
#[test]
fn a_costly_factor_is_pinned() {
    let text =
        "let n = 48\nlet N = n * n\nlet across = which([mod(i, n) > 0 for i in 1:N])\nlet down = [i for i in 1:(N - n)]
        param tau ~ half_normal(1)\nparam x: real[N]
        x ~ icar(concat(across, down), concat(across + 1, down + n), tau)
        [5 + mod(i * i, 3) + 2 * mod(div(i, 200), 4) + mod(div(i, 8), 6) for i in 1:N] ~ poisson_log(x)";
    let model = jams::compile(text, &Data::new()).unwrap();
    let form = model.structure().unwrap();
    let mut point: Vec<f64> = (0..model.dimension()).map(|at| if at == 0 { -1.5 } else { 0.0 }).collect();
    let pinned = form.with_centring(&form.fit_centring(&[point.clone()]).unwrap()).unwrap();
    assert!(3.0 * pinned.cost() < form.cost(), "{} and {}", pinned.cost(), form.cost());
    let (mut slopes, mut written) = ([point.clone(), point.clone()], point.clone());
    let height = form.evaluator().log_density_and_gradient(&point, &mut slopes[0]);
    assert!((pinned.evaluator().log_density_and_gradient(&point, &mut slopes[1]) - height).abs() < 1e-8);
    assert!(slopes[0].iter().zip(&slopes[1]).all(|(a, b)| (a - b).abs() < 1e-7));

    point.iter_mut().enumerate().for_each(|(at, x)| *x += (at as f64).cos());
    let (mut converter, mut back) = (pinned.converter(), point.clone());
    converter.lift(&point, None, &mut written);
    let expected = model.evaluator().log_density(&written) + converter.log_jacobian();
    assert!((pinned.evaluator().log_density(&point) - expected).abs() < 1e-7);
    converter.project(&written, &mut back);
    assert!(back.iter().zip(&point).all(|(a, b)| (a - b).abs() < 1e-8));
}

/// The truth is by importance sampling from the prior, whose error is a tenth of the run's.
#[test]
fn places_that_can_turn_are_one_explanation() {
    let gaps = [(0, 1, 2.0), (0, 2, 2.5), (1, 2, 1.5)];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let prior_draw = |_| {
        let place: [[f64; 2]; 3] = std::array::from_fn(|_| std::array::from_fn(|_| rng.sample(StandardNormal)));
        let apart = |a: usize, b: usize| (place[a][0] - place[b][0]).hypot(place[a][1] - place[b][1]);
        (gaps.iter().map(|&(a, b, gap)| log_normal(gap - apart(a, b), 0.09)).sum(), [apart(0, 1)])
    };
    let (evidence, [side]) = by_grid(&(0..4_000_000).map(prior_draw).collect::<Vec<_>>(), -4e6_f64.ln());
    for places in [
        "param p: real[3, 2] ~ normal(0, 1)\nlet d = row_norm(p[[1, 1, 2]] - p[[2, 3, 3]])",
        "param x, y: real[3] ~ normal(0, 1)\nlet d = sqrt((x[[1, 1, 2]] - x[[2, 3, 3]])^2 + (y[[1, 1, 2]] - y[[2, 3, 3]])^2)",
    ] {
        let summary = run(&format!("{places}\n[2, 2.5, 1.5] ~ normal(d, 0.3)\noutput side = d[1]"), &Data::new());
        assert_eq!(summary.explanations.len(), 1);
        assert_mean(&summary, "side", side);
        assert_evidence(&summary, evidence);
    }
}
