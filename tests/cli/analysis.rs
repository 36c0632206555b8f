//! `--prior`, `predict` and `--loo`, against the closed forms of a normal regression with known noise.

mod folding;
mod left_out;
mod new_rows;

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::released::desk_with_released_runs;
use crate::support::{Desk, assert_estimates};

const ROWS: usize = 24;
const SITES: [&str; 3] = ["East", "North", "West"];
const HEAD: &str = "data from \"d.csv\"\ndata y, x: real[N]\ndata site: factor[N]
param a: real[levels(site)] ~ normal(1, 2)\nparam b ~ normal(1, 2)\n";
const VECTORS: &str = "let z = (x - mean(x)) / sd(x)\ny ~ normal(a[site] + b * z, 1)";

/// The same regression in other words. Each must sum up the data as the fit did.
const SPELLINGS: [&str; 5] = [
    VECTORS,
    "fn scaled(v) = (v - mean(v)) / sd(v)\nlet z = scaled(x)\nfor i in 1:N { y[i] ~ normal(a[site[i]] + b * z[i], 1) }",
    "var total = 0\nfor i in 1:N { total += x[i] }\ny ~ normal(a[site] + b * x / sd(x) - b * total / N / sd(x), 1)",
    "let X = transpose([x, x])\nlet Z = transpose([(X[:, j] - mean(X[:, j])) / sd(X[:, j]) for j in 1:2])
    y ~ normal(a[site] + Z @ [b / 2, b / 2], 1)",
    "let m = sum(x) / length(x)\nlet s = sqrt(sum((x - m)^2) / (N - 1))
    for i in 1:N { if site[i] == 2 { y[i] - 3 ~ normal(a[2] + b * (x[i] - m) / s - 3, 1) }
    else { y[i] ~ normal(a[site[i]] + b * (x[i] - m) / s, 1) } }",
];

/// Row `i`'s site, x and y. The sines stand in for noise.
fn row(i: usize) -> (usize, f64, f64) {
    let x = 50.0 + 9.0 * (1.7 * i as f64).sin();
    (i % 3, x, (i % 3) as f64 + 0.1 * (x - 50.0) + 1.3 * ((i * i) as f64).sin())
}

fn desk_with(likelihood: &str) -> Desk {
    let desk = Desk::new();
    let rows = (0..ROWS).map(row).map(|(site, x, y)| format!("{},{x},{y}\n", SITES[site]));
    desk.write("d.csv", "site,x,y\n".to_owned() + &rows.collect::<String>());
    desk.write("m.jams", format!("{HEAD}{likelihood}"));
    desk.write("new.csv", "site,x\nWest,70\nNorth,40\n");
    desk
}

fn predictors(site: usize, x: f64) -> DVector<f64> {
    let all = DVector::from_fn(ROWS, |i, _| row(i).1);
    let sd = (all.variance() * ROWS as f64 / (ROWS - 1) as f64).sqrt();
    DVector::from_fn(4, |column, _| if column == 3 { (x - all.mean()) / sd } else { f64::from(column == site) })
}

/// The mean and sd of a new observation, given these rows.
fn predictive(given: impl Iterator<Item = usize>, site: usize, x: f64) -> (f64, f64) {
    let (mut precision, mut pull) = (DMatrix::identity(4, 4) / 4.0, DVector::from_element(4, 0.25));
    for (site, x, y) in given.map(row) {
        precision += predictors(site, x) * predictors(site, x).transpose();
        pull += predictors(site, x) * y;
    }
    let (covariance, at) = (precision.try_inverse().unwrap(), predictors(site, x));
    (at.dot(&(&covariance * pull)), (1.0 + at.dot(&(covariance * &at))).sqrt())
}

fn named<'a>(summary: &'a Value, name: &str) -> &'a Value {
    let mut rows = summary["parameters"].as_array().unwrap().iter();
    rows.find(|row| row["name"] == name).unwrap_or_else(|| panic!("no {name} in {summary}"))
}

#[track_caller]
fn assert_normal(row: &Value, (mean, sd): (f64, f64)) {
    assert_estimates(&row["mean"], &row["mcse"], mean);
    assert_estimates(&row["sd"], &(sd / row["ess_tail"].as_f64().unwrap().sqrt()).into(), sd);
}

#[test]
fn the_prior_simulates_each_observation() {
    for likelihood in [SPELLINGS[0], SPELLINGS[4]] {
        let prior = desk_with(likelihood).json("m.jams --prior --seed 1 --iterations 300");
        assert_normal(named(&prior, "b"), (1.0, 2.0));
        assert_eq!(named(&prior, "a[2]")["label"], "a[North]");
        for i in [0, 1, ROWS - 1] {
            assert_normal(named(&prior, &format!("y[{}]", i + 1)), predictive(0..0, row(i).0, row(i).1));
        }
    }
}

#[test]
fn the_prior_undoes_a_transformation_and_refuses_what_it_cannot_leave_out() {
    let desk = desk_with("x / 10 ~ normal(b, 1)");
    let prior = desk.json("m.jams --prior --seed 1 --iterations 300");
    assert_normal(named(&prior, "x[3]"), (10.0, 10.0 * 5_f64.sqrt()));
    for likelihood in ["target += logpdf(normal(b, 1), y)", "let gap = y - b\ngap ~ normal(0, 1)"] {
        desk_with(likelihood).jamsc("m.jams --prior").fails(1, "can neither leave this term out nor simulate it");
    }
}

#[test]
fn predictions_and_leave_one_out_agree_with_their_closed_forms_in_any_spelling() {
    let left_out = |i: usize| {
        let (mean, sd) = predictive((0..ROWS).filter(|&other| other != i), row(i).0, row(i).1);
        -0.5 * ((row(i).2 - mean) / sd).powi(2) - (sd * TAU.sqrt()).ln()
    };
    let exact: f64 = (0..ROWS).map(left_out).sum();
    for likelihood in SPELLINGS {
        let desk = desk_with(likelihood);
        let fit = desk.json("m.jams --seed 1 --loo --output run");
        // To first order the error is that of the mean log likelihood, whose variance is half the number of parameters.
        let error = (2.0 / named(&fit, "b")["ess_tail"].as_f64().unwrap()).sqrt() * 2.0;
        assert_estimates(&fit["loo"]["elpd"], &error.into(), exact);
        assert_eq!(desk.json("summary run")["loo"], fit["loo"]);

        std::fs::remove_file(desk.path("d.csv")).unwrap();
        let predicted = desk.json("predict run --data new.csv --seed 1");
        assert_eq!(predicted["parameters"].as_array().unwrap().len(), 2, "{likelihood}");
        assert_normal(named(&predicted, "y[1]"), predictive(0..ROWS, 2, 70.0));
        assert_normal(named(&predicted, "y[2]"), predictive(0..ROWS, 1, 40.0));
    }
}

#[test]
fn a_summary_that_only_an_output_uses_is_of_the_new_data() {
    let desk =
        desk_with("y ~ normal(a[site] + b * (x - x[1]), 1)\noutput average = mean(x)\noutput shift = b * x[1] / b");
    desk.jamsc("m.jams --seed 1 --iterations 20 --output run").succeeds();
    let predicted = desk.json("predict run --data new.csv");
    assert_eq!(named(&predicted, "average")["mean"], 55.0);
    assert_eq!(predicted["kept_from_fit"], serde_json::json!({"x[1]": 50.0}));
}

#[test]
fn faulty_new_data_are_refused_and_the_run_is_left_whole() {
    let desk = desk_with(&format!("{VECTORS}\nparam noise: real[N] ~ normal(0, 1)"));
    desk.jamsc("m.jams --seed 1 --iterations 20 --output run").succeeds();
    let before = desk.files("run");
    let faults = [
        ("site,x\nSouth,1\n", "the label `South` in `new.csv`, which the fit never saw"),
        ("site\nWest\n", "`x` is not in `new.csv`"),
        ("site,x\nWest,1\nWest,2\n", "`noise` was a vector of 24 in the fit"),
        ("{\"site\": [\"West\"], \"x\": [[1, 2], [3, 4]]}", "`x` is a matrix"),
    ];
    for (content, words) in faults {
        desk.write("new.csv", content);
        desk.jamsc("predict run --data new.csv").fails(1, words);
    }
    desk.jamsc("predict run --output run --force").fails(1, "holds a run");
    desk.jamsc("predict run --data d.csv").fails(1, "nothing to predict");
    assert!(desk.files("run") == before);
    desk.jamsc("predict run --output replicates").succeeds();
    assert!(desk.read("replicates/chain_1.csv").contains(",y.24\n"));
}

#[test]
fn a_released_run_predicts_given_the_data_of_its_fit() {
    let desk = desk_with_released_runs();
    desk.write("new.csv", "n\n20\n0\n");
    assert_eq!(named(&desk.json("predict loh --data new.csv"), "x[2]")["mean"], 0.0);
    std::fs::rename(desk.path("models/loh_simulated.csv"), desk.path("moved.csv")).unwrap();
    desk.jamsc("predict loh --data new.csv").fails(1, "--fitted-data");
    assert_eq!(
        desk.json("predict loh --data new.csv --fitted-data moved.csv")["draws"],
        desk.json("summary loh")["draws"]
    );
}

#[test]
fn models_are_compared_observation_by_observation() {
    let desk = desk_with(VECTORS);
    desk.write("same.jams", format!("{HEAD}{}", SPELLINGS[4].replace(" - 3", "")));
    desk.write("flat.jams", format!("{HEAD}y ~ normal(a[site], 1)"));
    desk.write("other.jams", format!("{HEAD}x ~ normal(50 + b, 9)"));
    let lines = desk.jamsc("m.jams same.jams flat.jams other.jams --seed 1 --iterations 200 --loo --json").succeeds();
    let loos: Vec<Value> =
        lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["loo"].take()).collect();
    let figure = |value: &Value| value.as_f64().unwrap();
    let (same, flat) = (&loos[1]["differences"][0], &loos[2]["differences"][0]);
    assert!(figure(&same["se"]) < figure(&loos[0]["se"]) / 10.0, "rows are paired, whatever their order: {same}");
    assert!((figure(&flat["elpd"]) - figure(&loos[2]["elpd"]) + figure(&loos[0]["elpd"])).abs() < 1e-9);
    assert_eq!(loos[3]["differences"], serde_json::json!([]));
}

#[test]
fn an_observation_that_decides_between_explanations_is_named_by_its_row() {
    let desk = Desk::new();
    // Only the last row can tell the sign of the root: narrowly, and then so firmly that the other has no draws.
    for last in [0.6, 3.0] {
        desk.write("y.csv", format!("y,odd\n{}{},1\n", "4.1,0\n3.9,0\n".repeat(3), 4.0 + last));
        let model = "data from \"y.csv\"\ndata y, odd: real[N]\nparam root ~ normal(0, 3)\ny ~ normal(root^2 + odd * root / 2, 0.6)";
        desk.write("m.jams", model);
        let ended =
            desk.jamsc("m.jams --seed 1 --loo").fails(0, "`y[7]` (row 7 of `y.csv`) decides between explanations");
        assert!(ended.out.contains("warnings: loo"), "{}", ended.out);
    }
}

#[test]
fn gaps_and_discrete_unknowns_are_observed_and_simulated() {
    let desk = Desk::new();
    desk.write("y.csv", "y\n0.5\nNA\n-0.4\n1.2\n0.1\n");
    let model = "data from \"y.csv\"\ndata y: real[N] or missing\nparam mu ~ normal(0, 1)\nparam far ~ bernoulli(0.5)
        if far == 1 { y ~ normal(mu + 100, 1) } else { y ~ normal(mu, 1) }";
    desk.write("m.jams", model);
    desk.write("plain.jams", "param mu ~ normal(0, 1)\n[0.5, -0.4, 1.2, 0.1] ~ normal(mu, 1)");
    let (fit, plain) = (desk.json("m.jams --seed 1 --loo --output run"), desk.json("plain.jams --seed 1 --loo"));
    assert_eq!(fit["loo"]["observations"], 4);
    assert_estimates(&fit["loo"]["elpd"], &(2.0 / 1000_f64.sqrt()).into(), plain["loo"]["elpd"].as_f64().unwrap());
    assert_normal(named(&desk.json("predict run --seed 1"), "y[2]"), (1.4 / 5.0, 1.2_f64.sqrt()));
    assert_normal(named(&desk.json("m.jams --prior --seed 1"), "y[2]"), (50.0, 2502_f64.sqrt()));
}
