//! What a Rust program can ask of a run.

use std::sync::atomic::{AtomicBool, Ordering};

use jams::{Data, Likelihood, OnCube, Phase, Progress, Settings, Watcher};

fn seeded() -> Settings {
    let mut settings = Settings::default();
    settings.seed = 1;
    settings
}

/// Normals of weights 0.2 and 0.8, at -3 and 3 in each of three coordinates, well inside a box of side 20.
struct TwoHills;

impl Likelihood for TwoHills {
    fn dimension(&self) -> usize {
        3
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        parameters.iter_mut().zip(cube).for_each(|(x, side)| *x = 20.0 * side - 10.0);
    }

    fn log_likelihood(&self, x: &[f64]) -> f64 {
        let hill = |centre: f64| x.iter().map(|x| (-0.5 * (x - centre).powi(2)).exp()).product::<f64>();
        (0.2 * hill(-3.0) + 0.8 * hill(3.0)).ln() - 1.5 * std::f64::consts::TAU.ln()
    }
}

#[test]
fn values_alone_give_the_weights_and_the_evidence() {
    let fit = jams::sample(&OnCube::new(&TwoHills), seeded()).unwrap();
    let (heavier, evidence) = (&fit.summary().explanations[0], fit.summary().log_evidence.as_ref().unwrap());
    assert!(fit.summary().converged);
    assert!((heavier.weight - 0.8).abs() < 4.0 * heavier.weight_mcse.unwrap(), "{fit}");
    assert!((evidence.estimate + 8000f64.ln()).abs() < 4.0 * evidence.se, "{fit}");
    let by_chain = fit.draws_by_chain("x[1]").unwrap();
    assert_eq!((by_chain.len(), by_chain.concat()), (4, fit.draws("x[1]").unwrap()));
}

struct StopsAtSampling(AtomicBool);

impl Watcher for StopsAtSampling {
    fn observe(&self, progress: &Progress) {
        self.0.fetch_or(matches!(progress.phase, Phase::Sampling), Ordering::Relaxed);
    }

    fn says_stop(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

#[test]
fn a_watcher_stops_a_run_and_it_is_not_converged() {
    let fit = jams::sample_watched(&OnCube::new(&TwoHills), seeded(), &StopsAtSampling(false.into())).unwrap();
    assert!(!fit.summary().finished && !fit.summary().converged);
}

#[test]
fn an_error_gives_its_place_as_data() {
    let data = Data::new().array("y", &[2], [1.0, 2.0]);
    let error = jams::compile("data y: real[N]\nparam mu ~ normal(0, 1)\ny ~ normal(nu, 1)", &data).err().unwrap();
    let place = error.faults()[0].place.clone().unwrap();
    assert_eq!((place.line, place.column), (3, 12));
}
