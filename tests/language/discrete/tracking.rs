//! The tracker, which works out only what a change touches, against the whole density.

use jams::Target;
use jams_engine::target::{Kind, Tracked};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Case, STATEMENTS};

#[test]
fn a_tracked_density_is_the_whole_one_through_changes_and_their_undoing() {
    let mut rng = StdRng::seed_from_u64(2);
    let products = ["y ~ normal(Y @ (z[1:10] * mu[1]), 3)", "Y[1] ~ normal((z * sd[1]) @ Y, 9)"];
    for statements in STATEMENTS.iter().chain(&products) {
        let case = Case { len: 12, classes: 3, statements: (*statements).to_owned() };
        let model = case.compiled("param s: int in (0, 1)\nparam z: int[N] in (1, K)\nsum(z) ~ normal(20, 9)").unwrap();
        let (blocks, mut evaluator, mut point) =
            (model.blocks().unwrap(), model.evaluator(), vec![0.0; model.dimension()]);
        let (arrays, mut tracker) = (blocks.arrays(), blocks.tracker(Tracked::LogDensity));
        assert_eq!(arrays.last().unwrap().name, "z");
        evaluator.draw_start(&mut rng, &mut point);
        tracker.load(&point);
        for _ in 0..200 {
            let (mut changes, mut new) = (Vec::new(), point.clone());
            for _ in 0..rng.random_range(1..4) {
                let at = rng.random_range(0..point.len());
                new[at] = match arrays.iter().find(|array| array.range.contains(&at)).unwrap().kind {
                    Kind::Whole { low, high } => rng.random_range(low as i64..=high as i64) as f64,
                    _ => rng.random_range(-1.0..1.0),
                };
                changes.retain(|(other, _)| *other != at);
                changes.push((at, new[at]));
            }
            let (tracked, whole) = (tracker.change(&changes), evaluator.log_density(&new));
            assert!(
                (tracked - whole).abs() < 1e-8 || !tracked.is_finite() && !whole.is_finite(),
                "{statements}\n{tracked} for {whole}"
            );
            if rng.random() { point = new } else { tracker.undo() }
        }
    }
}

#[test]
fn a_change_costs_only_the_terms_that_it_touches() {
    let work = |rows: usize| {
        let text = format!(
            "param rate ~ exponential(1)\nparam n: int[{rows}] ~ poisson(rate)\nfill(1, {rows}) ~ binomial(n, 0.5)"
        );
        let model = jams::compile(&text, &jams::Data::new()).unwrap();
        let mut tracker = model.blocks().unwrap().tracker(Tracked::LogDensity);
        tracker.load(&vec![2.0; model.dimension()]);
        tracker.take_work();
        assert!(tracker.change(&[(5, 3.0)]).is_finite());
        tracker.take_work()
    };
    assert_eq!(work(100), work(10_000));
}
