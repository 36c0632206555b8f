//! The library does all that the command does, with the same numbers, and speaks of its own fields.

use std::sync::atomic::{AtomicBool, Ordering};

use jams::{Analysis, Data, Fit, Likelihood, OnCube, Options, Phase, Progress, Settings, Terms, Watcher};
use serde_json::Value;

use crate::support::Desk;

const LINE: &str = "data x, y: real[N]\nparam slope ~ normal(0, 3)\ny ~ normal(slope * x, 1)\n";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("line.jams", format!("data from \"line.csv\"\n{LINE}"));
    desk.write("line.csv", "x,y\n1,2.2\n2,3.9\n3,6.4\n4,7.7\n5,10.6\n");
    desk
}

fn seeded(seed: u64, change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.seed = Some(seed);
    change(&mut options);
    options
}

fn line(desk: &Desk, options: Options) -> Fit {
    Analysis::of_file(desk.path("line.jams")).options(options).run().unwrap()
}

/// The figures of a summary, without what depends on the clock or on a path.
fn figures(json: &str) -> Value {
    let mut summary: Value = serde_json::from_str(json).unwrap();
    (summary["model"], summary["seconds"]) = (Value::Null, Value::Null);
    summary["loo"] = summary["loo"]["elpd"].clone();
    summary
}

#[test]
fn a_fit_the_prior_and_leave_one_out_have_the_numbers_of_the_command() {
    let desk = desk();
    for (flag, options) in [("--loo", seeded(1, |it| it.loo = true)), ("--prior", seeded(1, |it| it.prior = true))] {
        let command = desk.jamsc(&format!("line.jams --seed 1 --json {flag}")).succeeds();
        assert_eq!(figures(&line(&desk, options).json()), figures(&command));
    }
    let (mut later, at_once) = (line(&desk, seeded(1, |_| ())), line(&desk, seeded(1, |it| it.loo = true)));
    assert_eq!(later.cross_validate().unwrap().less(&at_once.leave_one_out().unwrap()), Some((0.0, 0.0)));
}

#[test]
fn saved_and_pooled_fits_and_their_predictions_are_those_of_the_command() {
    let desk = desk();
    let mut fits = [1, 2].map(|seed| line(&desk, seeded(seed, |_| ())));
    fits.iter_mut().zip(["one", "two"]).for_each(|(fit, name)| fit.save(desk.path(name), false).unwrap());
    let command = figures(&desk.jamsc("summary two one --json").succeeds());
    assert_eq!(figures(&Fit::pool(&fits).unwrap().json()), command);
    assert_eq!(figures(&Analysis::of_saved([desk.path("one"), desk.path("two")]).run().unwrap().json()), command);
    assert!(Fit::pool([&fits[0], &fits[0]]).err().unwrap().to_string().contains("fit 1 and fit 2 are the same run"));

    let command = figures(&desk.jamsc("predict one --set x=[7] --seed 3 --json").succeeds());
    for fit in
        [&fits[0], &Fit::load(desk.path("one")).unwrap(), &Fit::from_bytes(&fits[0].to_bytes().unwrap()).unwrap()]
    {
        assert_eq!(figures(&fit.predict(&Data::new().set("x", "[7]"), Some(3)).unwrap().json()), command);
        assert_eq!(fit.report().matches("<svg").count(), desk.read("one/report.html").matches("<svg").count());
    }
    assert!(Fit::from_bytes(b"jamsc fit 1\n").is_err());
}

struct StopsAt(Phase, AtomicBool);

impl Watcher for StopsAt {
    fn observe(&self, progress: &Progress) {
        self.1.fetch_or(progress.phase == self.0, Ordering::Relaxed);
    }

    fn says_stop(&self) -> bool {
        self.1.load(Ordering::Relaxed)
    }
}

#[test]
fn a_run_that_was_stopped_or_timed_out_resumes_to_the_same_draws() {
    let desk = desk();
    let whole = line(&desk, seeded(1, |_| ()));
    let saving = |name: &str| seeded(1, |it| (it.output, it.resume) = (Some(desk.path(name)), true));
    let watcher = StopsAt(Phase::Warmup, false.into());
    let stopped = Analysis::of_file(desk.path("line.jams")).options(saving("stopped")).watcher(&watcher).run().unwrap();
    let mut limited = saving("timed");
    limited.max_time = Some(1e-9);
    assert!(!stopped.summary().finished && !line(&desk, limited).summary().finished);
    for name in ["stopped", "timed"] {
        assert_eq!(line(&desk, saving(name)).draws("slope"), whole.draws("slope"));
    }
}

#[test]
fn options_are_named_as_their_reader_names_them() {
    let desk = desk();
    let error = Analysis::of_text(LINE).options(seeded(1, |it| it.max_modes = Some(0))).run().err().unwrap().error;
    let words = [Terms::Fields, Terms::Keywords, Terms::Flags].map(|terms| error.clone().in_terms(terms).faults());
    assert_eq!(
        words.map(|faults| faults[0].message.replace(" must be at least 1", "")),
        ["`max_modes`", "`max_modes=`", "--max-modes"]
    );
    let no_data = Analysis::of_text(LINE).run().err().unwrap().to_string();
    let short = line(&desk, seeded(1, |it| it.iterations = Some(20)));
    assert!(no_data.contains("Data::file") && short.summary().warnings[0].message.contains("`iterations`"));
    assert!(!no_data.contains("--") && !short.to_string().contains("--"));
}

#[test]
fn a_fault_after_the_draws_does_not_lose_them() {
    let failed =
        Analysis::of_text("param x ~ normal(0, 1)").options(seeded(1, |it| it.loo = true)).run().err().unwrap();
    assert!(failed.error.to_string().contains("no observations") && failed.fit.unwrap().summary().converged);
}

/// A pair of mirrored bumps, of a height that no start sees, in a box.
struct Bumps {
    dimension: usize,
    side: f64,
    centre: f64,
    height: f64,
}

const BUMPS: Bumps = Bumps { dimension: 2, side: 20.0, centre: 3.0, height: 1.0 };

impl Likelihood for Bumps {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
        parameters.iter_mut().zip(cube).for_each(|(x, side)| *x = self.side * (side - 0.5));
    }

    fn log_likelihood(&self, x: &[f64]) -> f64 {
        let squares = 100.0 * ((x[0].abs() - self.centre).powi(2) + x[1] * x[1]);
        self.height * (-squares).exp() - squares
    }
}

#[test]
fn a_function_is_resumed_and_pooled_only_if_its_values_are_the_same() {
    let desk = Desk::new();
    let run = |bumps: Bumps, seed, iterations| {
        let options = seeded(seed, |it| {
            (it.output, it.resume, it.iterations) = (Some(desk.path(&format!("run{seed}"))), true, Some(iterations));
        });
        Analysis::of_target("bumps", &OnCube::new(&bumps)).options(options).run()
    };
    let first = run(BUMPS, 1, 50).unwrap();
    for iterations in [50, 80] {
        for changed in [Bumps { side: 21.0, ..BUMPS }, Bumps { centre: 4.0, ..BUMPS }, Bumps { height: 2.0, ..BUMPS }] {
            assert!(run(changed, 1, iterations).err().unwrap().to_string().contains("likelihood or prior has changed"));
        }
        assert_eq!(run(BUMPS, 1, iterations).unwrap().summary().iterations as usize, 4 * iterations);
    }
    assert!(Fit::pool([&first, &run(BUMPS, 2, 50).unwrap()]).is_ok());
    assert!(Fit::pool([&first, &run(Bumps { centre: 4.0, ..BUMPS }, 3, 50).unwrap()]).is_err());
}

#[test]
fn a_likelihood_of_no_dimensions_is_an_error() {
    let error = jams::sample(&OnCube::new(&Bumps { dimension: 0, ..BUMPS }), Settings::default()).err().unwrap();
    assert!(error.to_string().contains("nothing to sample"));
}
