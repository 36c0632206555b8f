//! Runs that are stopped, or short of time. Their clocks count evaluations of the density.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::support::{has, summary};
use crate::posterior::WarningCode;
use crate::run::{Clock, Run};
use crate::sampler::tests::mixture::{Mixture, Part};
use crate::sampler::{Local, Settings};
use crate::target::{Evaluator, Opaque, Target};

/// A target that counts its evaluations, and is the clock of a run that may make those from `start` to `end`.
struct Metered {
    inner: Mixture,
    cost: f64,
    count: AtomicU64,
    start: AtomicU64,
    end: AtomicU64,
    has_time_limit: bool,
}

impl Metered {
    fn new(cost: f64, has_time_limit: bool) -> Self {
        let parts = vec![Part::skewed(0.3, &[-2.0; 3], 0.3, 0.5), Part::skewed(0.7, &[1.0; 3], 0.5, 0.3)];
        let (inner, end) = (Mixture { parts, reach: 3.0 }, u64::MAX.into());
        Self { inner, cost, count: 0.into(), start: 0.into(), end, has_time_limit }
    }

    /// Runs for so many more evaluations, and gives the number that it made beyond them.
    fn run_for(&self, run: &mut Run, evaluations: u64) -> u64 {
        self.start.store(self.count.load(SeqCst), SeqCst);
        self.end.store(self.count.load(SeqCst) + evaluations, SeqCst);
        while !run.is_finished() && !self.says_stop() {
            run.advance(&Opaque::new(self), self).unwrap();
        }
        self.count.load(SeqCst).saturating_sub(self.end.load(SeqCst))
    }
}

impl Clock for Metered {
    fn says_stop(&self) -> bool {
        self.count.load(SeqCst) >= self.end.load(SeqCst)
    }

    fn share_used(&self) -> f64 {
        let since_start = |counter: &AtomicU64| (counter.load(SeqCst) - self.start.load(SeqCst)) as f64;
        if self.has_time_limit { since_start(&self.count) / since_start(&self.end) } else { 0.0 }
    }
}

impl Target for Metered {
    fn dimension(&self) -> usize {
        self.inner.dimension()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new((self.inner.evaluator(), &self.count))
    }

    fn cost(&self) -> f64 {
        self.cost
    }
}

impl Evaluator for (Box<dyn Evaluator + '_>, &AtomicU64) {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.1.fetch_add(1, SeqCst);
        self.0.log_density_and_gradient(point, gradient)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.1.fetch_add(1, SeqCst);
        self.0.log_density(point)
    }
}

fn on_one_thread(test: impl FnOnce() + Send) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(test);
}

fn short() -> Settings {
    let mut settings = Settings { iterations: Some(300), structure: false, ..Settings::default() };
    settings.search.starts = Some(20);
    settings
}

fn saved_and_read(run: &Run) -> Run {
    postcard::from_bytes(&postcard::to_stdvec(run).unwrap()).unwrap()
}

#[test]
fn a_run_stops_within_a_few_costly_evaluations_and_resumes_as_if_it_had_not() {
    let walk =
        Settings { local: Local::Gaussian, first_round: 100, scaling_draws: Some(50), update_every: 50, ..short() };
    for (cost, settings, most_late) in [(1e7, short(), 2), (1e3, short(), 1100), (1e3, walk, 1100)] {
        on_one_thread(|| {
            let target = Metered::new(cost, false);
            let (form, straight) = (Opaque::new(&target), summary(&target, settings.clone()));
            let (mut run, mut stops) = (Run::new(&form, settings).unwrap(), 0);
            while !run.is_finished() {
                assert!(!run.record(&form).summary().converged && stops < 1000);
                let is_searching = run.progress().phase == crate::run::Phase::Search;
                let late = target.run_for(&mut run, 701);
                assert!(late <= most_late || is_searching, "{late} evaluations late");
                (run, stops) = (saved_and_read(&run), stops + 1);
            }
            assert!(stops > 8);
            assert_eq!(run.record(&form).summary(), straight);
        });
    }
}

#[test]
fn a_time_limit_leaves_draws_whichever_phase_overruns_and_changes_no_finished_run() {
    on_one_thread(|| {
        let target = Metered::new(1e3, true);
        let (form, straight) = (Opaque::new(&target), summary(&target, short()));
        let before_sampling = (straight.evaluations.search + straight.evaluations.warmup) / 2;
        for limit in [before_sampling / 2, before_sampling] {
            let mut run = Run::new(&form, short()).unwrap();
            target.run_for(&mut run, limit);
            let fallback = run.record(&form).summary();
            assert!(
                fallback.draws > 0
                    && !fallback.finished
                    && !fallback.converged
                    && has(&fallback, WarningCode::NotMixed)
            );
            let mut resumed = saved_and_read(&run);
            target.run_for(&mut resumed, 100 * straight.evaluations.total);
            assert_eq!(resumed.record(&form).summary(), straight);
        }
    });
}

#[test]
fn a_limit_that_has_passed_before_the_first_step_is_no_failure() {
    struct Overdue;

    impl Clock for Overdue {
        fn says_stop(&self) -> bool {
            true
        }

        fn share_used(&self) -> f64 {
            2.0
        }
    }

    let normal = super::support::Formula(1, |x, gradient| {
        gradient[0] = -x[0];
        -0.5 * x[0] * x[0]
    });
    let form = Opaque::new(&normal);
    assert_eq!(Run::new(&form, Settings::default()).unwrap().advance(&form, &Overdue), Ok(()));
}
