//! The search on densities written by hand. `tests/search` tries it on model files.

use std::f64::consts::TAU;
use std::sync::atomic::{AtomicUsize, Ordering};

use num_dual::{Dual64, DualNum};
use rand::{Rng, RngExt};

use super::*;
use crate::math::statistics::mean_and_variance;
use crate::random::stream;
use crate::target::{Evaluator, Opaque, Symmetry, Target};

/// A log density that also writes its gradient, with starts uniform in a box about the origin.
struct Toy<F> {
    half_widths: Vec<f64>,
    density: F,
}

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Sync> Target for Toy<F> {
    fn dimension(&self) -> usize {
        self.half_widths.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self)
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Sync> Evaluator for &Toy<F> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        (self.density)(point, gradient)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        (self.density)(point, &mut vec![0.0; point.len()])
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        point.iter_mut().zip(&self.half_widths).for_each(|(x, half)| *x = rng.random_range(-half..*half));
    }
}

/// A toy whose gradient comes from dual numbers.
fn toy(half_widths: &[f64], density: impl Fn(&[Dual64]) -> Dual64 + Sync) -> impl Target {
    let density = move |point: &[f64], gradient: &mut [f64]| {
        let mut duals: Vec<Dual64> = point.iter().map(|x| Dual64::from(*x)).collect();
        for (axis, slope) in gradient.iter_mut().enumerate() {
            duals[axis].eps = 1.0;
            *slope = density(&duals).eps;
            duals[axis].eps = 0.0;
        }
        density(&duals).re
    };
    Toy { half_widths: half_widths.to_vec(), density }
}

/// Normals given as (weight, centre in every coordinate, standard deviation), with coordinates in these units.
fn normals(units: Vec<f64>, components: Vec<(f64, f64, f64)>) -> impl Target {
    let half_widths = units.iter().map(|unit| 2.0 * unit).collect();
    let density = move |point: &[f64], gradient: &mut [f64]| {
        let term = |&(weight, centre, sd): &(f64, f64, f64)| {
            let squares: f64 = point.iter().zip(&units).map(|(x, unit)| ((x / unit - centre) / sd).powi(2)).sum();
            weight.ln() - 0.5 * squares - point.len() as f64 * (sd * TAU.sqrt()).ln()
        };
        let terms: Vec<f64> = components.iter().map(term).collect();
        let top = terms.iter().copied().fold(f64::MIN, f64::max);
        let total = top + terms.iter().map(|term| (term - top).exp()).sum::<f64>().ln();
        gradient.fill(0.0);
        for ((_, centre, sd), term) in components.iter().zip(terms) {
            let pull = (term - total).exp() / (sd * sd);
            gradient
                .iter_mut()
                .zip(point)
                .zip(&units)
                .for_each(|((slope, x), unit)| *slope += pull * (centre - x / unit) / unit);
        }
        total
    };
    Toy { half_widths, density }
}

fn finish(mut search: Search, target: &dyn Target) -> Findings {
    while !search.is_finished() {
        search.advance(&Opaque::new(target), &|| false);
    }
    search.findings()
}

/// The findings of several seeds.
fn searches(target: &dyn Target) -> impl Iterator<Item = Findings> {
    (0..5).map(|seed| finish(Search::new(&Opaque::new(target), Settings::default(), seed), target))
}

fn kinds(findings: &Findings) -> Vec<ModeKind> {
    findings.modes.iter().map(|mode| mode.kind).collect()
}

#[track_caller]
fn assert_masses(findings: &Findings, masses: &[f64], tolerance: f64) {
    let found: Vec<f64> = findings.modes.iter().map(|mode| mode.log_mass.exp()).collect();
    let agree = found.len() == masses.len() && found.iter().zip(masses).all(|(a, b)| (a - b).abs() < tolerance);
    assert!(agree && !findings.incomplete && findings.improper.is_empty(), "{found:?} against {masses:?}");
}

#[test]
fn a_narrow_mode_is_found_in_high_dimension_on_a_small_budget() {
    for findings in searches(&normals(vec![1.0; 200], vec![(0.4, -1.0, 0.84), (0.6, 1.0, 1.19)])) {
        assert_masses(&findings, &[0.6, 0.4], 1e-6);
        assert!(findings.evaluations < 40_000, "{}", findings.evaluations);
    }
}

#[test]
fn units_do_not_matter() {
    for findings in searches(&normals(vec![1e-9, 1.0, 1e9], vec![(0.3, -1.0, 0.1), (0.7, 1.0, 0.2)])) {
        assert_masses(&findings, &[0.7, 0.3], 1e-6);
    }
}

#[test]
fn a_needle_on_a_hill_is_not_taken_for_the_hill() {
    for findings in searches(&normals(vec![1.0; 2], vec![(0.3, 1.0, 0.03), (0.7, 0.0, 1.0)])) {
        assert_masses(&findings, &[0.7, 0.3], 0.01);
    }
}

#[test]
fn modes_that_barely_part_stay_apart_unless_told_to_merge() {
    let target = normals(vec![1.0], vec![(0.48, -1.2, 1.0), (0.52, 1.2, 1.0)]);
    assert!(searches(&target).all(|findings| findings.modes.len() == 2));
    let merged =
        finish(Search::new(&Opaque::new(&target), Settings { merge_distance: 9.0, ..Settings::default() }, 0), &target);
    assert!(merged.modes.len() == 1 && merged.modes[0].point[0] > 0.0);
}

#[test]
fn hills_do_not_depend_on_the_order_in_which_modes_are_found() {
    // The lightest is a bump with no real valley to either side, which must not make one hill of the other two.
    let target = normals(vec![1.0], vec![(0.5, -3.4, 1.0), (0.38, 3.6, 1.0), (0.12, 0.0, 0.7)]);
    for order in [[-3.4, 3.6, 0.0], [0.0, 3.6, -3.4], [3.6, 0.0, -3.4]] {
        let points = order.map(|x| (vec![x], 1));
        let modes = Search::from_points(&Opaque::new(&target), Settings::default(), 0, &points).findings().modes;
        assert_eq!(modes.iter().map(|mode| mode.summit).collect::<Vec<_>>(), [None, None, Some(modes[0].id)]);
    }
}

#[test]
fn a_slab_under_a_spike_is_found_where_no_population_is_affordable() {
    for findings in searches(&normals(vec![1.0; 60], vec![(0.6, 0.0, 0.01), (0.4, 0.0, 1.0)])) {
        assert_eq!(findings.modes.iter().filter(|mode| mode.summit.is_none()).count(), 2);
        assert!(findings.modes.iter().any(|mode| (0.5..2.0).contains(&mode.shape.variances()[0].sqrt())));
    }
}

#[test]
fn a_tall_mode_of_no_mass_is_dropped() {
    for findings in searches(&normals(vec![1.0], vec![(1e-6, 1.5, 1e-7), (1.0, -1.0, 1e-1)])) {
        assert_masses(&findings, &[1.0], 1e-6);
    }
    let target = normals(vec![1.0], vec![(1e-6, 1.5, 1e-8), (1.0, -1.0, 1e-1)]);
    let given = Search::from_points(&Opaque::new(&target), Settings::default(), 0, &[(vec![1.5], 1), (vec![-1.0], 1)])
        .findings();
    assert_eq!((given.modes.len(), given.dropped), (1, 1));
}

#[test]
fn a_kink_is_a_maximum_with_a_sensible_width() {
    let lasso = toy(&[2.0; 5], |x| x.iter().map(|x| -(*x * x.re.signum()) * 2.0 - (*x - 0.8).powi(2) * 0.5).sum());
    for findings in searches(&lasso) {
        assert_eq!(kinds(&findings), [ModeKind::Kink]);
        let mode = &findings.modes[0];
        assert!(mode.point.iter().all(|x| x.abs() < 0.05), "{:?}", mode.point);
        assert!(mode.shape.variances().iter().all(|variance| (0.03..1.0).contains(variance)), "{mode:?}");
    }
}

#[test]
fn the_edge_of_a_cliff_is_a_maximum() {
    let cliff = toy(&[3.0; 3], |x| match x[0].re > 1.0 {
        true => -x[0] * 3.0 - (x[1] - x[0]).powi(2) - (x[2] - x[1]).powi(2) * 9.0,
        false => f64::NEG_INFINITY.into(),
    });
    for findings in searches(&cliff) {
        assert_eq!(kinds(&findings), [ModeKind::Kink]);
        assert!(findings.modes[0].log_density > -3.1, "{:?}", findings.modes[0]);
    }
}

#[test]
fn a_ring_is_one_ridge_and_two_rings_are_two() {
    let radius = |x: &[Dual64]| (x[0] * x[0] + x[1] * x[1]).sqrt();
    for findings in searches(&toy(&[5.0; 2], |x| -(radius(x) - 3.0).powi(2) * 12.5)) {
        assert_eq!(kinds(&findings), [ModeKind::Ridge]);
        assert!(findings.no_maximum && findings.improper.is_empty() && !findings.incomplete);
        assert!(findings.modes[0].shape.variances().iter().all(|variance| (2.0..9.0).contains(variance)));
    }
    for findings in searches(&toy(&[5.0; 2], |x| -((radius(x) - 2.0) * (radius(x) - 4.0)).powi(2) * 9.0)) {
        assert_eq!(kinds(&findings), [ModeKind::Ridge; 2]);
    }
}

#[test]
fn a_funnel_gets_a_peakless_mode_where_its_mass_is() {
    // A centred hierarchy on data that cannot exclude a spread of zero; x[0] is the spread's logarithm.
    let funnel = toy(&[2.0; 8], |x| {
        let group = |(k, x_k): (usize, &Dual64)| {
            -x[0] - ((*x_k - x[1]) / x[0].exp()).powi(2) * 0.5 - (*x_k - 0.3 * k as f64).powi(2) * 0.5
        };
        x[0] - (x[0] * 2.0).exp() * 0.5 - x[1] * x[1] * 0.02 + x[2..].iter().enumerate().map(group).sum::<Dual64>()
    });
    for findings in searches(&funnel) {
        assert_eq!(kinds(&findings), [ModeKind::Peakless], "{findings:?}");
        assert!(findings.no_maximum && findings.improper.is_empty());
        assert!((-2.5..0.5).contains(&findings.modes[0].point[0]), "{:?}", findings.modes[0]);
    }
}

#[test]
fn directions_that_never_fall_off_are_named() {
    type Density = fn(&[Dual64]) -> Dual64;
    let cases: [(Density, &[usize]); 4] = [
        (|x| -(x[0] + x[2] - 1.0).powi(2) - x[1].powi(2), &[0, 2]),
        (|x| -x[0].powi(2) - x[2].powi(2), &[1]),
        (|x| -(-x[0]).exp().ln_1p() - x[1].powi(2) - x[2].powi(2), &[0]),
        (|x| x[2] - x[1].powi(2) - x[0].powi(2), &[2]),
    ];
    for (density, coordinates) in cases {
        for findings in searches(&toy(&[2.0; 3], density)) {
            assert_eq!(findings.improper, coordinates);
            assert!(!findings.modes.is_empty());
        }
    }
}

#[test]
fn a_long_ridge_that_ends_is_proper() {
    for findings in searches(&toy(&[2.0; 2], |x| -(x[0] + x[1]).powi(2) * 0.5 - (x[0] * 1e-5).powi(2) * 0.5)) {
        assert_masses(&findings, &[TAU * 1e5], 1e4);
    }
}

#[test]
fn a_saddle_is_stepped_off() {
    let target = toy(&[2.0; 2], |x| -(x[0] * x[1] - 4.0).powi(2) - x[0].powi(2) - x[1].powi(2));
    let findings =
        Search::from_points(&Opaque::new(&target), Settings::default(), 0, &[(vec![0.0, 0.0], 1)]).findings();
    assert!((findings.modes[0].point[0].abs() - 3f64.sqrt()).abs() < 1e-6);
}

#[test]
fn a_large_hierarchy_gets_a_low_rank_shape_with_the_right_variances() {
    const GROUPS: usize = 9_999;
    let density = |x: &[f64], gradient: &mut [f64]| {
        let (mut height, mut pull) = (0.0, 0.0);
        for group in 1..=GROUPS {
            let (offset, residual) = (x[group] - x[0], (group as f64).sin() - x[group]);
            height -= 0.5 * offset * offset + 0.5 * residual * residual;
            gradient[group] = residual - offset;
            pull += offset;
        }
        gradient[0] = pull;
        height
    };
    let target = Toy { half_widths: vec![2.0; GROUPS + 1], density };
    let findings =
        finish(Search::new(&Opaque::new(&target), Settings { starts: Some(8), ..Settings::default() }, 0), &target);
    let [Mode { shape, .. }] = &findings.modes[..] else { panic!("{} modes", findings.modes.len()) };
    assert!(!shape.is_dense() && findings.evaluations < 2000, "{}", findings.evaluations);
    assert!((shape.variances()[0] * GROUPS as f64 / 2.0 - 1.0).abs() < 0.05, "{}", shape.variances()[0]);
    assert!(shape.variances()[1..].iter().all(|variance| (variance / 0.5 - 1.0).abs() < 0.1));
}

#[test]
fn the_plain_search_makes_exactly_its_starts() {
    for dimension in [3, 40] {
        let target = normals(vec![1.0; dimension], vec![(0.4, -1.0, 0.5), (0.6, 1.0, 0.5)]);
        let findings =
            finish(Search::new(&Opaque::new(&target), Settings { starts: Some(101), ..Settings::paper() }, 0), &target);
        assert_masses(&findings, &[0.6, 0.4], 1e-6);
        assert_eq!((findings.starts, findings.modes[0].starts + findings.modes[1].starts), (101, 101));
    }
}

#[test]
fn a_search_cut_short_says_so_and_can_go_on() {
    let target = toy(&[10.0], |x| (x[0] * 3.0).cos() * 5.0 - (x[0] * 0.1).powi(8));
    let mut search = Search::new(&Opaque::new(&target), Settings { starts: Some(4), ..Settings::paper() }, 0);
    while !search.is_finished() {
        search.advance(&Opaque::new(&target), &|| false);
    }
    assert!(search.findings().incomplete);
    search.reopen();
    let findings = finish(search, &target);
    assert!(!findings.incomplete && findings.modes.len() >= 9 && findings.history.len() == findings.modes.len());

    let capped =
        finish(Search::new(&Opaque::new(&target), Settings { max_modes: 3, ..Settings::default() }, 0), &target);
    assert!(capped.too_many_modes && capped.modes.len() == 3 && !findings.too_many_modes);
}

#[test]
fn starts_made_from_a_mode_do_not_vouch_for_it() {
    // The far mode is given, and only starts that are made from it can reach it.
    let target = normals(vec![1.0; 10], vec![(0.5, 0.0, 1.0), (0.5, 1e3, 0.01)]);
    let mut search =
        Search::from_points(&Opaque::new(&target), Settings::default(), 1, &[(vec![0.0; 10], 1), (vec![1e3; 10], 1)]);
    search.reopen();
    let findings = finish(search, &target);
    assert!(findings.modes.len() == 2 && findings.modes.iter().all(|mode| mode.starts > 10));
    assert!(findings.incomplete);
}

#[test]
fn a_density_that_is_zero_everywhere_is_given_up() {
    let target = toy(&[1.0], |_| f64::NAN.into());
    assert!(searches(&target).all(|findings| findings.no_finite_start && findings.modes.is_empty()));
}

/// A sinusoid of frequency 7.3 in its amplitude and phase, among some ten thousand false peaks.
fn signal(precision: f64) -> impl Target {
    let times: Vec<f64> = (0..30).map(|n| 20.0 * f64::from(n) + 9.0 * f64::from(n * n).sin()).collect();
    toy(&[10.0, 1.0, 3.0], move |x| {
        let misfit = |t: &f64| x[1].exp() * ((x[0] + 10.0) * TAU * *t + x[2]).sin() - 2.0 * (7.3 * TAU * t).sin();
        -times.iter().map(|t| misfit(t).powi(2) * 0.5 * precision).sum::<Dual64>() - x[1].powi(2) - x[2].powi(2) * 0.05
    })
}

#[test]
fn a_black_box_is_scanned_and_a_weak_signal_gets_a_profile_that_draws_as_it_says() {
    let [findings, weak] = [signal(4.0), signal(0.3)].map(|target| {
        let form = Opaque::probed(&target, Symmetry::default());
        let mut search = Search::new(&form, Settings { starts: Some(200), ..Settings::default() }, 0);
        while !search.is_finished() {
            search.advance(&form, &|| false);
        }
        search.findings()
    });
    assert!(findings.profiles.is_empty());
    assert!((findings.modes[0].point[0] + 2.7).abs() < 1e-4 && findings.modes[0].support >= 1.0);
    assert!(findings.ruled_out.iter().any(|clause| clause.starts_with("coordinate 1 was scanned at")));

    // Weighted by the inverse of their density, the draws in an interval measure its length.
    let [profile] = &weak.profiles[..] else { panic!("{} profiles", weak.profiles.len()) };
    let mut rng = stream(1, "profile", 0);
    let weight = |x: f64| if (-3.0..-2.0).contains(&x) { (-profile.log_density(x)).exp() } else { 0.0 };
    let weights: Vec<f64> = (0..200_000).map(|_| weight(profile.draw(&mut rng))).collect();
    let (length, variance) = mean_and_variance(&weights);
    assert!((length - 1.0).abs() < 4.0 * (variance / weights.len() as f64).sqrt(), "{length}");
}

#[test]
fn a_step_that_is_stopped_leaves_no_trace() {
    let target = normals(vec![1.0; 40], vec![(0.4, -1.0, 0.5), (0.6, 1.0, 0.5)]);
    let mut search = Search::new(&Opaque::new(&target), Settings::default(), 0);
    for looks_allowed in (0..3).cycle().take(9) {
        let looks = AtomicUsize::new(0);
        search.advance(&Opaque::new(&target), &|| looks.fetch_add(1, Ordering::Relaxed) >= looks_allowed);
        search.advance(&Opaque::new(&target), &|| false);
    }
    let bytes = |findings: Findings| postcard::to_stdvec(&findings).unwrap();
    assert!(bytes(finish(search, &target)) == bytes(searches(&target).next().unwrap()));
}

#[test]
fn neither_threads_nor_saving_change_the_result() {
    let target = toy(&[2.0; 3], |x| x.iter().map(|x| *x * 0.1 - (*x * *x - 2.0).powi(2) * 9.0).sum());
    let run = |threads: usize, saves: bool| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let mut search = Search::new(&Opaque::new(&target), Settings::default(), 7);
        while !search.is_finished() {
            pool.install(|| search.advance(&Opaque::new(&target), &|| false));
            if saves {
                search = postcard::from_bytes(&postcard::to_stdvec(&search).unwrap()).unwrap();
            }
        }
        assert_eq!(search.mode_count(), 8);
        postcard::to_stdvec(&search.findings()).unwrap()
    };
    assert!(run(1, false) == run(3, true));
}
