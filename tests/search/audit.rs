//! Structure that holds at points from the prior and not where the mass is.

use std::f64::consts::TAU;

use jams::{Evaluator, Fit, Likelihood, OnCube, Rng, Settings, Target};
use jams_engine::random::{Stream, normals, stream};
use jams_engine::run::{Clock, Run, working_form};
use jams_engine::target::{Converter, Opaque, Retracted, Structure, Symmetry};
use rand::RngExt;

/// Every comparison allows this many standard errors.
const ERRORS: f64 = 4.0;

fn compiled(text: &str) -> jams::Model {
    jams::compile(text, &jams::Data::new()).unwrap()
}

fn refutations(fit: &Fit) -> usize {
    fit.summary().search.ruled_out.iter().filter(|clause| clause.contains("proved false")).count()
}

fn assert_evidence(fit: &Fit, truth: f64) {
    let evidence = fit.summary().log_evidence.unwrap();
    assert!(fit.summary().converged && (evidence.estimate - truth).abs() < ERRORS * evidence.se, "{truth}: {fit}");
}

/// The declarations of `x` and of `y`, which is `signal` with noise of sd 0.1.
fn observed(rng: &mut Stream, x: Vec<f64>, signal: impl Fn(f64) -> f64) -> String {
    let y: Vec<f64> = x.iter().zip(normals(rng, x.len())).map(|(x, noise)| signal(*x) + 0.1 * noise).collect();
    format!("data x: real[N] = {x:?}\ndata y: real[N] = {y:?}\n")
}

/// Two lines of known and unequal strengths, in a window that is a small part of their prior.
fn doublet(rng: &mut Stream) -> String {
    let (centre, strength) = (rng.random_range(300.0..1700.0), rng.random_range(2.0..4.0));
    let line = |x: f64, at: f64| (-0.5 * (x - centre - at).powi(2)).exp();
    let x = (-6..=6).map(|step| centre + f64::from(step)).collect();
    observed(rng, x, |x| strength * line(x, -2.0) + line(x, 2.0))
        + &format!(
            "param c: real[2] ~ uniform(0, 2000)\nc[1] - c[2] ~ normal(0, 10)
             y ~ normal({strength} * exp(-(x - c[1])^2 / 2) + exp(-(x - c[2])^2 / 2), 0.1)\noutput telling = c[1] - c[2]"
        )
}

/// A wave that starts within the record, at an onset whose prior is mostly after it.
fn onset(rng: &mut Stream) -> String {
    let (phase, onset, last) = (rng.random_range(0.5..2.5), rng.random_range(2.0..4.0), rng.random_range(40.0..80.0));
    let x = (0..25).map(|step| 0.4 * f64::from(step)).collect();
    observed(rng, x, |x| if x > onset { (phase + 2.0 * (x - onset)).cos() * ((onset - x) / 3.0).exp() } else { 0.0 })
        + &format!(
            "param phase ~ uniform(0, 2 * pi)\nparam onset ~ uniform(0, {last})
             y ~ normal(where(x > onset, cos(phase + 2 * (x - onset)) * exp(-(x - onset) / 3), 0), 0.1)
             output telling = sin(phase)"
        )
}

/// A packet of waves whose place reaches a cosine, and seems to repeat wherever the packet misses the data.
fn packet(rng: &mut Stream) -> String {
    let centre = rng.random_range(100.0..500.0);
    let x = (-8..=8).map(|step| centre + 0.5 * f64::from(step)).collect();
    observed(rng, x, |x| (x - centre).cos() / (1.0 + (0.5 * (x - centre)).powi(16)))
        + "param c ~ uniform(0, 600)\ny ~ normal(cos(x - c) / (1 + ((x - c) / 2)^16), 0.1)\noutput telling = c"
}

/// A sign that the data leave open, and a penalty on one of its values that is too far from the peak to show there.
fn penalty(rng: &mut Stream) -> String {
    let (root, depth) = (rng.random_range(6.0..9.0), rng.random_range(3.0..6.0));
    let place = root + 0.06;
    format!(
        "param a ~ normal(0, 2)\n{} ~ normal(a^2, {})\ntarget += -{depth} / (1 + ((a - {place}) / 0.025)^20)
         output telling = a",
        root * root,
        0.1 * root
    )
}

#[test]
fn models_with_rare_features_get_the_answers_that_they_get_without_structure() {
    for (kind, family) in [doublet, onset, packet, penalty].into_iter().enumerate() {
        let mut refuted = 0;
        for seed in 0..4 {
            let text = family(&mut stream(seed, "rare features", kind as u64));
            let [with, without] = [true, false].map(|structure| {
                let mut settings = Settings::default();
                (settings.seed, settings.structure) = (seed, structure);
                jams::sample(&compiled(&text), settings).unwrap()
            });
            let figures = |fit: &Fit| {
                let (row, evidence) = (fit.summary().parameters.last().unwrap(), fit.summary().log_evidence.unwrap());
                [(row.mean, row.mcse.unwrap()), (evidence.estimate, evidence.se)]
            };
            for (one, other) in figures(&with).into_iter().zip(figures(&without)) {
                assert!((one.0 - other.0).abs() < ERRORS * one.1.hypot(other.1), "{text}\n{with}\n{without}");
            }
            refuted += refutations(&with);
        }
        assert!(refuted > 0, "family {kind} misled no probe, and so tests nothing");
    }
}

const TRIPLET: &str = "data x: real[N] = [494, 495, 496, 497, 498, 499, 500, 501, 502, 503, 504, 505, 506]
    fn line(at) = exp(-(x - at)^2 / 2)
    param c: real[3] ~ uniform(0, 1000)
    c - mean(c) ~ normal(0, 5)
    3 * line(496) + line(500) + line(504) ~ normal(3 * line(c[1]) + line(c[2]) + line(c[3]), 0.1)";

struct Unlimited;

impl Clock for Unlimited {
    fn says_stop(&self) -> bool {
        false
    }

    fn share_used(&self) -> f64 {
        0.0
    }
}

#[test]
fn the_true_part_of_an_exchange_is_kept_and_a_saved_run_remembers_it() {
    let (model, settings) = (compiled(TRIPLET), Settings::default());
    let straight = jams::sample(&model, settings.clone()).unwrap();
    assert_eq!((refutations(&straight), straight.summary().explanations[0].copies), (1, 2.0), "{straight}");
    assert!(straight.draws("c[1]").unwrap().iter().all(|c| (c - 496.0).abs() < 0.5));
    let mut run = Run::new(&*working_form(&model, &settings), settings.clone()).unwrap();
    while !run.is_finished() {
        run.advance(&*working_form(&model, &settings), &Unlimited).unwrap();
        run = postcard::from_bytes(&postcard::to_stdvec(&run).unwrap()).unwrap();
    }
    assert_eq!(&run.record(&*working_form(&model, &settings)).summary(), straight.summary());
}

#[test]
fn the_search_alone_lists_no_false_image_and_a_run_from_its_modes_has_none() {
    let folder = tempfile::tempdir().unwrap();
    let (model, file) = (folder.path().join("triplet.jams"), folder.path().join("modes.json"));
    std::fs::write(&model, TRIPLET).unwrap();
    let found = super::jamsc("modes --seed 1", &model, &[]);
    std::fs::write(&file, found.to_string()).unwrap();
    for result in [super::jamsc(&format!("--seed 1 --modes {}", file.display()), &model, &[]), found] {
        let places: Vec<f64> =
            super::modes(&result).iter().map(|mode| super::number(&mode["location"]["c[1]"])).collect();
        assert!(places.len() == 2 && places.iter().all(|c| (c - 496.0).abs() < 0.1), "{places:?}");
    }
}

/// A likelihood on the square of side 20 around the origin.
pub struct OnSquare(pub fn(&[f64]) -> f64);

impl Likelihood for OnSquare {
    fn dimension(&self) -> usize {
        2
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        parameters.iter_mut().zip(cube).for_each(|(x, side)| *x = 20.0 * side - 10.0);
    }

    fn log_likelihood(&self, x: &[f64]) -> f64 {
        self.0(x)
    }
}

#[test]
fn a_flat_background_gets_no_draws() {
    let boxed = OnSquare(|x| match x.iter().all(|x| (x - 2.0).abs() < 0.75) {
        true => -0.5 * x.iter().map(|x| (x - 2.0).powi(2)).sum::<f64>(),
        false => -1e10,
    });
    let fit = jams::sample(&OnCube::new(&boxed), Settings::default()).unwrap();
    assert!(refutations(&fit) > 0 && fit.draws("x[1]").unwrap().iter().all(|x| (x - 2.0).abs() < 0.75), "{fit}");
    assert_evidence(&fit, (TAU * libm::erf(0.75 / 2f64.sqrt()).powi(2) / 400.0).ln());
}

/// A standard normal that is twice as high above 1, and whose working form, in halves, knows nothing of that.
#[derive(Clone, Copy)]
struct Stepped {
    is_working: bool,
}

const NO_SYMMETRY: &Symmetry = &Symmetry { exchanges: Vec::new(), flips: Vec::new(), circles: Vec::new() };
const WRITTEN: &Stepped = &Stepped { is_working: false };

impl Target for Stepped {
    fn dimension(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(*self)
    }

    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        Some(Box::new(Self { is_working: true }))
    }
}

impl Evaluator for Stepped {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[0] = -point[0] * if self.is_working { 4.0 } else { 1.0 };
        self.log_density(point)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        match self.is_working {
            true => 2f64.ln() - 2.0 * point[0].powi(2),
            false => f64::from(point[0] > 1.0) * 2f64.ln() - 0.5 * point[0].powi(2),
        }
    }
}

impl Structure for Stepped {
    fn original(&self) -> &dyn Target {
        WRITTEN
    }

    fn converter(&self) -> Box<dyn Converter + '_> {
        Box::new(*self)
    }

    fn symmetry(&self) -> &Symmetry {
        NO_SYMMETRY
    }

    fn without(&self, _: &Retracted) -> Box<dyn Structure + '_> {
        Box::new(Opaque::new(WRITTEN))
    }
}

impl Converter for Stepped {
    fn lift(&mut self, working: &[f64], _: Option<&mut dyn Rng>, original: &mut [f64]) {
        original[0] = 2.0 * working[0];
    }

    fn log_jacobian(&mut self) -> f64 {
        2f64.ln()
    }

    fn project(&mut self, original: &[f64], working: &mut [f64]) {
        working[0] = 0.5 * original[0];
    }
}

#[test]
fn a_change_of_coordinates_that_is_wrong_only_in_a_tail_is_dropped() {
    let fit = jams::sample(WRITTEN, Settings::default()).unwrap();
    assert_eq!(refutations(&fit), 1);
    assert_evidence(&fit, 0.5 * TAU.ln() + (0.5 * libm::erfc(0.5f64.sqrt())).ln_1p());
}

#[test]
fn effects_with_equal_data_are_not_exchanged() {
    let data = "data y: int[N] = [3, 3, 5, 3, 3, 5, 3, 0, 3, 12]\nparam mu ~ normal(0, 5)\nparam tau ~ exponential(1)";
    for effects in [
        "param a: real[N] ~ student_t(4, 0, tau)\ny ~ normal(mu + a, 1)",
        "param a: real[N] ~ normal(0, tau)\ny ~ poisson_log(mu + a - mean(a))",
        "param a: real[N] ~ normal(0, tau)\ntarget += dot([1, 1, 2, 3, 4, 5, 6, 7, 8, 9], a - log_sum_exp(a))",
    ] {
        let model = compiled(&format!("{data}\n{effects}"));
        assert_eq!(model.structure().unwrap().symmetry().exchanges, [], "{effects}");
    }
}
