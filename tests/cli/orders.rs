//! A saved run keeps the order of labels that it was fitted with.

use std::fs;

use serde_json::Value;

use crate::support::{Desk, PROJECT};

/// A folder with `pain.jams`, its ordered factor, and in `old` its run by a release that sorted all labels.
fn desk() -> Desk {
    let desk = Desk::new();
    for name in ["pain.jams", "pain.R", "old/record.bin", "old/data.bin"] {
        let source = format!("{PROJECT}/tests/fixtures/saved/0.2/ordinal/{}", name.trim_start_matches("old/"));
        desk.write(name, fs::read(source).unwrap());
    }
    desk.write("plain.csv", "dose,pain\n0,low\n1,mid\n");
    let ordered = r#"structure(3:2, levels = c("none", "mid", "low"), class = c("ordered", "factor"))"#;
    desk.write("ordered.R", format!("dose <- c(0, 1)\npain <- {ordered}\n"));
    desk
}

/// The first `count` elements of the model's output `rank`.
fn ranks(summary: &Value, count: usize) -> Vec<f64> {
    let tables = summary.as_object().unwrap().values().filter_map(Value::as_array);
    let rows = tables.flatten().filter(|row| row["name"].as_str().is_some_and(|name| name.starts_with("rank[")));
    rows.take(count).map(|row| row["mean"].as_f64().unwrap()).collect()
}

fn elpd(summary: &Value) -> f64 {
    summary["loo"]["elpd"].as_f64().unwrap()
}

#[test]
fn new_rows_are_numbered_as_those_of_the_fit_were() {
    let desk = desk();
    let fit = desk.json("pain.jams --seed 1 --starts 10 --threads 1 --chains 2 --iterations 60 --loo --output new");
    assert_eq!(ranks(&fit, 3), [1.0, 1.0, 2.0]);
    for file in ["plain.csv", "ordered.R"] {
        assert_eq!(ranks(&desk.json(&format!("predict new --data {file}")), 2), [1.0, 2.0], "{file}");
        assert_eq!(ranks(&desk.json(&format!("predict old --data {file}")), 2), [2.0, 3.0], "{file}");
    }
}

#[test]
fn a_run_with_sorted_labels_is_scored_with_them() {
    let desk = desk();
    // What its own release gave.
    let released = -13.868;
    for command in ["summary old --loo", "pain.jams --output old --resume --loo"] {
        assert!((elpd(&desk.json(command)) - released).abs() < 1e-3, "{command}");
    }
    fs::remove_file(desk.path("old/data.bin")).unwrap();
    assert!((elpd(&desk.json("summary old --loo")) - released).abs() < 1e-3);
}

#[test]
fn a_run_that_goes_on_keeps_its_order_and_pools_with_no_other() {
    let desk = desk();
    desk.json("pain.jams --seed 2 --starts 10 --threads 1 --chains 2 --iterations 60 --output new");
    desk.jamsc("summary old new").fails(1, "data");
    for (run, expected) in [("old", [2.0, 2.0, 3.0]), ("new", [1.0, 1.0, 2.0])] {
        let extended = desk.json(&format!("pain.jams --threads 1 --output {run} --resume --iterations 80"));
        assert_eq!(ranks(&extended, 3), expected, "{run}");
        assert_eq!(ranks(&desk.json(&format!("predict {run} --data ordered.R")), 2), expected[1..], "{run}");
    }
}
