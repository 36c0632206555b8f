//! Posteriors on which random starts and scans are sure of a wrong answer, and the proofs that spare others a search.

use std::f64::consts::TAU;

use jams::{Data, Fit, Likelihood, OnCube, Settings, Summary, Target};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::exact::{assert_evidence, assert_mean, log_sum_exp, run};

fn run_with(target: &dyn Target, change: impl FnOnce(&mut Settings)) -> Fit {
    let mut settings = Settings::default();
    change(&mut settings);
    jams::sample(target, settings).unwrap()
}

fn says(summary: &Summary, words: &str) -> bool {
    summary.search.ruled_out.iter().any(|clause| clause.contains(words))
}

/// A well of this depth and width in a standard normal slab, with its centre at `offset` in every coordinate.
struct Well {
    dimension: usize,
    offset: f64,
    width: f64,
    depth: f64,
}

impl Well {
    /// The chance of lying within 1.4 widths of the centre, and the log evidence. The grid is along the line from the
    /// origin to the centre, and in the distance from that line.
    fn truth(&self) -> (f64, f64) {
        const STEP: f64 = 0.01;
        let distance = self.offset * (self.dimension as f64).sqrt();
        let (mut prior, mut all, mut inside) = (Vec::new(), Vec::new(), Vec::new());
        for (along, across) in (-700..900).flat_map(|along| (0..900).map(move |across| (along, across))) {
            let (along, across) = (STEP * (f64::from(along) + 0.5), STEP * (f64::from(across) + 0.5));
            let log_prior = (self.dimension - 2) as f64 * across.ln() - 0.5 * (along * along + across * across);
            let away = ((along - distance).powi(2) + across * across) / self.width.powi(2);
            prior.push(log_prior);
            all.push(log_prior + self.depth * (-0.5 * away).exp());
            inside.extend(all.last().filter(|_| away < 1.4 * 1.4));
        }
        ((log_sum_exp(&inside) - log_sum_exp(&all)).exp(), log_sum_exp(&all) - log_sum_exp(&prior))
    }
}

/// Its slope is lost beside the prior's from nearly everywhere.
const FAR_WELL: Well = Well { dimension: 16, offset: 0.8, width: 0.55, depth: 44.5 };
/// Every climb ends in it, so the slab has no peak.
const NEAR_WELL: Well = Well { dimension: 16, offset: 0.3, width: 0.55, depth: 39.0 };

#[test]
fn a_well_and_its_slab_both_get_their_mass_however_the_prior_is_spelt() {
    let priors = [
        "param x: real[16] ~ normal(0, 1)",
        "param x: real[16]\nstart x ~ normal(0, 1)\ntarget += -0.5 * sum(x^2) - 8 * log(2 * pi)",
    ];
    for well in [FAR_WELL, NEAR_WELL] {
        let (Well { offset, width, depth, .. }, (inside, evidence)) = (&well, well.truth());
        assert!((0.1..0.9).contains(&inside), "{inside}");
        for prior in priors {
            let rest = format!("let away = sum((x - {offset})^2) / {width}^2\ntarget += {depth} * exp(-0.5 * away)");
            let summary = run(&format!("{prior}\n{rest}\noutput inside = away < 1.4^2"), &Data::new());
            assert_mean(&summary, "inside", inside);
            assert_evidence(&summary, evidence);
            assert!(says(&summary, "found the heaviest mode unaided"));
        }
    }
}

/// A well in the cube, of which a draw sees next to nothing.
struct Needle;

impl Needle {
    const SIDES: usize = 8;
    const WIDTH: f64 = 0.06;
    const DEPTH: f64 = 29.0;
}

impl Likelihood for Needle {
    fn dimension(&self) -> usize {
        Self::SIDES
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        parameters.copy_from_slice(cube);
    }

    fn log_likelihood(&self, x: &[f64]) -> f64 {
        Self::DEPTH * (-0.5 * x.iter().map(|x| (x - 0.75).powi(2)).sum::<f64>() / Self::WIDTH.powi(2)).exp()
    }
}

#[test]
fn a_well_is_found_by_values_alone() {
    // The exponential's series is a sum of normals, which lie well inside the cube.
    let mut term = 1.0;
    let in_well = (1..200).map(|power| {
        term *= Needle::DEPTH / f64::from(power);
        term * (TAU * Needle::WIDTH.powi(2) / f64::from(power)).powf(0.5 * Needle::SIDES as f64)
    });
    let evidence = in_well.sum::<f64>().ln_1p();
    assert!(evidence > 0.5, "{evidence}");
    let fit = run_with(&OnCube::new(&Needle), |_| {});
    assert!(fit.summary().converged, "{fit}");
    assert_evidence(fit.summary(), evidence);
}

const CHIRP: &str = "data t, y: real[N]
param frequency ~ uniform(10, 130)
param rate ~ uniform(0, 240)
param a, b ~ normal(0, 1)
let phase = 2 * pi * (frequency * t + 0.5 * rate * t^2)
y ~ normal(a * sin(phase) + b * cos(phase), 1)
output is_louder = abs(frequency - 41) < 2";

/// Rising tones of these amplitudes, frequencies and rates, in unit noise.
fn chirps(seed: u64, tones: &[(f64, f64, f64)]) -> Data {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let t: Vec<f64> = (0..120).map(|_| rng.random()).collect();
    let signal = |t: &f64| {
        tones.iter().map(|(size, start, rate)| size * (TAU * (start + 0.5 * rate * t) * t).sin()).sum::<f64>()
    };
    let y: Vec<f64> = t.iter().map(|t| signal(t) + rng.sample::<f64, _>(StandardNormal)).collect();
    Data::new().set("t", format!("{t:?}")).set("y", format!("{y:?}"))
}

#[test]
fn a_decoy_does_not_hide_a_peak_that_needs_two_coordinates() {
    for seed in 1..=4 {
        let model = jams::compile(CHIRP, &chirps(seed, &[(1.7, 41.0, 187.0), (1.1, 97.0, 52.0)])).unwrap();
        let fit = run_with(&model, |settings| settings.seed = seed);
        assert!(fit.summary().converged && says(fit.summary(), "with the rest held"), "{fit}");
        assert_mean(fit.summary(), "is_louder", 1.0);
    }
}

#[test]
fn a_search_that_nothing_vouches_for_is_not_converged() {
    let text = CHIRP.replace("130", "13000").replace("240", "24000");
    let model = jams::compile(&text, &chirps(1, &[])).unwrap();
    let fit = run_with(&model, |settings| (settings.search.starts, settings.iterations) = (Some(200), Some(20)));
    assert!(fit.summary().warnings.iter().any(|warning| warning.code.name() == "search-incomplete"), "{fit}");
    assert!(says(fit.summary(), "missed the heaviest mode"), "{fit}");
}

fn searched(text: &str) -> Summary {
    let data = Data::new().set("x", "[-2, -1, 0, 1, 2, 3]").set("y", "[0, 0, 1, 0, 1, 1]");
    let model = jams::compile(&format!("data x: real[N]\ndata y: int[N]\n{text}"), &data);
    run_with(&model.unwrap_or_else(|error| panic!("{error}")), |settings| settings.iterations = Some(20))
        .summary()
        .clone()
}

#[test]
fn log_concave_densities_skip_the_search() {
    let line = "param a, b ~ normal(0, 2)";
    for (rest, words) in [
        ("y ~ bernoulli_logit(a + b * x)", "so it has one mode"),
        ("for i in 1:N { y[i] ~ poisson(exp(a + b * x[i])) }", "so it has one mode"),
        ("target += -sum(abs(y - a - b * x))", "so it has one mode"),
        ("for i in 1:N { 1 + y[i] ~ categorical_logit([a, b * x[i], 0]) }", "so it has one mode"),
        ("for i in 1:N { target += b * x[i] - log_sum_exp(a * y[i:] + b * x[i:]) }", "so it has one mode"),
        ("param s ~ half_cauchy(1)\nx ~ normal(a + b * y, s)", "given s,"),
        ("param s ~ uniform(0, 5)\nparam e: real[N] ~ normal(a, s)\ny ~ bernoulli_logit(e + b * x)", "given s,"),
    ] {
        let summary = searched(&format!("{line}\n{rest}"));
        assert!(says(&summary, words) && summary.search.starts < 12, "{rest}: {:?}", summary.search);
    }
}

#[test]
fn no_proof_is_claimed_where_there_may_be_several_modes() {
    for text in [
        "param a ~ normal(0, 9)\nx ~ cauchy(a, 5)",
        "param a ~ exponential(1)\nx ~ cauchy(a, 5)",
        "param a ~ exponential(1)\nfor i in 1:N { x[i] ~ cauchy(a, 5) }",
        "param a, b ~ normal(1, 1)\nx ~ normal(a * b, 5)",
        "param a ~ normal(1, 1)\ntarget += 0.1 * a^2",
        "param a ~ normal(1, 1)\ntarget += log_sum_exp([3 * a, -4 * a])",
        "param a ~ normal(1, 1)\ntarget += -9 * log(exp(-a^2) + exp(a - 9))",
        "param a ~ normal(1, 9)\ntarget += -log(1 + (a - 5)^2) - log(exp(a / 99) + (a + 5)^2)",
        "param a ~ normal(1, 1)\ntarget += sum(0.1 * x * abs(a - x))",
        "param a ~ normal(5, 1)\ntarget += where(abs(a) > 1, 0, -inf)",
        "param a ~ normal(0, 1)\nparam at ~ uniform(0, 1)\ny ~ normal(a * exp(-(x - at)^2), 1)",
    ] {
        assert!(!says(&searched(text), "log-concave"), "{text}");
    }
}

#[test]
fn a_prior_that_contradicts_the_data_makes_a_second_mode_along_the_scale() {
    // The mean is at the prior's with a large scale, or at the data's with a small one.
    let text = "data y: real[N]\nparam mean ~ normal(0, 1)\nparam s ~ log_uniform(0.01, 100)\ny ~ normal(mean, s)\noutput small = s < 1";
    let y: Vec<f64> = (0..12).map(|row| 10.0 + 0.1 * f64::from(row % 2 * 2 - 1)).collect();
    let log_mass = |step: i32| {
        let variance = (0.01 * 1e4_f64.powf((f64::from(step) + 0.5) / 4000.0)).powi(2);
        -0.5 * (11.0 * variance.ln() + 0.12 / variance + (variance + 12.0).ln() + 1200.0 / (variance + 12.0))
    };
    let masses: Vec<f64> = (0..4000).map(log_mass).collect();
    let small = (log_sum_exp(&masses[..2000]) - log_sum_exp(&masses)).exp();
    assert!((0.1..0.9).contains(&small), "{small}");
    let summary = run(text, &Data::new().set("y", format!("{y:?}")));
    assert_mean(&summary, "small", small);
    assert!(!says(&summary, "log-concave"));
}

#[test]
fn a_narrow_line_is_scanned_once_the_ground_proves_rugged() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let line = |channel: f64, centre: f64| (-0.5 * (channel - centre).powi(2)).exp();
    let y: Vec<f64> = (1..=400).map(|at| 5.0 * line(at.into(), 137.3) + rng.sample::<f64, _>(StandardNormal)).collect();
    // Given the centre, the height integrates out.
    let log_gain = |step: i32| {
        let shape = (1..=400).map(|at| line(at.into(), 0.02 * (f64::from(step) + 0.5)));
        let (pull, precision) = shape.zip(&y).fold((0.0, 1.0 / 9.0), |sums, (s, y)| (sums.0 + s * y, sums.1 + s * s));
        0.5 * (pull * pull / precision - f64::ln(9.0 * precision))
    };
    let noise: f64 = y.iter().map(|y| -0.5 * (y * y + TAU.ln())).sum();
    let evidence = noise + log_sum_exp(&(0..20_000).map(log_gain).collect::<Vec<_>>()) - 20_000_f64.ln();
    let text = "data y: real[N]\nparam centre ~ uniform(0, N)\nparam height ~ normal(0, 3)
        y ~ normal(height * exp(-0.5 * ([i for i in 1:N] - centre)^2), 1)";
    let summary = run(text, &Data::new().set("y", format!("{y:?}")));
    assert!(says(&summary, "centre was scanned"), "{:?}", summary.search);
    assert_evidence(&summary, evidence);
}

#[test]
fn ordered_periods_have_the_posterior_of_sorted_ones_and_no_relabellings() {
    let (mut rng, periods) = (Xoshiro256PlusPlus::seed_from_u64(1), [1.9, 3.94, 4.66]);
    let t: Vec<f64> = (0..60).map(|_| rng.random_range(0.0..100.0)).collect();
    let signal = |t: &f64| periods.iter().map(|period| 2.0 * (TAU * t / period + period).sin()).sum::<f64>();
    let y: Vec<f64> = t.iter().map(|t| signal(t) + rng.sample::<f64, _>(StandardNormal)).collect();
    let [ordered, free] = ["ordered", "real"].map(|kind| {
        let text = format!(
            "data t, y: real[N]\nparam period: {kind}[3] ~ log_uniform(1, 20)\nparam a, b: real[3] ~ normal(0, 2)
             let angle = [2 * pi * t / period[k] for k in 1:3]\ny ~ normal(a @ sin(angle) + b @ cos(angle), 1)"
        );
        run(&text, &Data::new().set("t", format!("{t:?}")).set("y", format!("{y:?}")))
    });
    let [one, other] = [&ordered, &free].map(|summary| summary.log_evidence.unwrap());
    assert!((one.estimate - other.estimate).abs() < 4.5 * one.se.hypot(other.se), "{one:?} {other:?}");
    assert!(ordered.warnings.is_empty() && ordered.explanations[0].copies == 1.0, "{:?}", ordered.warnings);
    // The amplitudes go with their periods.
    for (at, period) in periods.into_iter().enumerate() {
        let [found, sine] = [at, 3 + at].map(|row| &ordered.parameters[row]);
        assert!((found.mean - period).abs() < 4.5 * found.sd && (sine.mean - 2.0 * period.cos()).abs() < 4.5 * sine.sd);
    }
}

#[test]
fn a_faint_line_is_scanned_though_its_valleys_are_shallow() {
    let text = "param centre ~ uniform(0, 400); let channel = [i for i in 1:400]
        sin(channel^2) ~ normal(0.5 * exp(-0.5 * (channel - centre)^2), 1)";
    let log_likelihood = |step: i32| {
        let centre = 0.05 * (f64::from(step) + 0.5);
        let error = |at: f64| (at * at).sin() - 0.5 * (-0.5 * (at - centre).powi(2)).exp();
        (1..=400).map(|at| -0.5 * (error(at.into()).powi(2) + TAU.ln())).sum()
    };
    let summary = run(text, &Data::new());
    assert!(says(&summary, "centre was scanned"), "{:?}", summary.search);
    assert_evidence(&summary, log_sum_exp(&(0..8000).map(log_likelihood).collect::<Vec<_>>()) - 8000_f64.ln());
}

/// Not centred, this has a false maximum at a `tau` of ten, and the search may fit a peakless mode to the mass.
#[test]
fn a_funnel_and_its_false_maximum_are_one_explanation() {
    let text = "param mu ~ normal(0, 1000); param tau ~ lognormal(0, 3); param effect: real[9] ~ normal(mu, tau)
        let y = [8.3, 6.2, 10.9, 12.2, 12.0, 10.6, 9.7, 9.1, 9.4]
        y ~ student_t(8, effect, [0.5, 0.3, 0.4, 0.8, 0.2, 0.4, 1.1, 0.1, 0.6])";
    let model = jams::compile(text, &Data::new()).unwrap();
    for seed in 1..=10 {
        let fit = run_with(&model, |settings| settings.seed = seed);
        assert!(fit.summary().converged && fit.summary().explanations.len() == 1, "{fit}");
    }
}
