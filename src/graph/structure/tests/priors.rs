//! A period's starts follow its prior, wherever in the model that stands.

use jams_engine::random::stream;
use jams_engine::target::Target;

use super::support::model;
use crate::graph::special::Special;

const DRAWS: usize = 4000;

/// The periods at which starts fall, in order.
fn starts(prior: &str) -> Vec<f64> {
    let model = model(&format!("{prior}; y ~ student_t(4, sin(t / period), 1)"));
    let form = model.structure().unwrap();
    let (mut evaluator, mut rng, mut point, mut period) = (form.evaluator(), stream(1, "starts", 0), [0.0], [0.0]);
    let draw = |_| {
        evaluator.draw_start(&mut rng, &mut point);
        evaluator.report(&point, &mut rng, &mut period);
        period[0]
    };
    let mut periods: Vec<f64> = (0..DRAWS).map(draw).collect();
    periods.sort_by(f64::total_cmp);
    periods
}

#[test]
fn a_prior_in_a_statement_of_its_own_gives_the_starts() {
    // Slices are worth over a third as many independent draws, and Kolmogorov's distance passes 2 / √n once in 1,500.
    let allowed = 2.0 * (3.0 / 1024.0 + 1.0 / DRAWS as f64).sqrt();
    type Cdf = fn(f64) -> f64;
    let priors: [(&str, Cdf); 5] = [
        ("param period in (0.01, 100); target += -log(period)", |x| (x / 0.01).ln() / 1e4_f64.ln()),
        ("param period in (2, 6)", |x| (x - 2.0) / 4.0),
        ("param period; period ~ uniform(0.5, 3)", |x| (x - 0.5) / 2.5),
        ("param period in (0, inf); period ~ normal(365, 10)", |x| Special::Phi.value(&[(x - 365.0) / 10.0])),
        ("param period; period ~ normal(3e-20, 1e-21)", |x| Special::Phi.value(&[(x - 3e-20) / 1e-21])),
    ];
    for (prior, cdf) in priors {
        let gaps = starts(prior).into_iter().zip(0..).map(|(x, rank)| (cdf(x) - f64::from(rank) / DRAWS as f64).abs());
        let distance = gaps.fold(0.0, f64::max);
        assert!(distance < allowed, "{distance} from the prior of: {prior}");
    }
}

#[test]
fn an_improper_prior_leaves_the_starts_spread_around_one() {
    for prior in ["param period in (0, inf)", "param period in (0, inf); target += -log(period)"] {
        let periods = starts(prior);
        assert!((0.8..1.25).contains(&periods[DRAWS / 2]) && periods[DRAWS - 1] > 1e3, "{prior}");
    }
}
