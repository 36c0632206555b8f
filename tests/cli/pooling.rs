//! Searches and runs in separate processes, brought together.

use crate::support::{Desk, HUMPS, assert_estimates};

#[test]
fn searches_are_merged_and_runs_pooled() {
    let desk = Desk::new();
    // Each file knows one mode only.
    let mut search = desk.json("modes humps.jams --seed 1");
    let second = search["modes"].as_array_mut().unwrap().pop().unwrap();
    assert!(search["modes"][0]["log_density"].as_f64() > second["log_density"].as_f64());
    desk.write("first.json", search.to_string());
    search["modes"][0] = second;
    desk.write("second.json", search.to_string());

    let one = desk.json("humps.jams --modes first.json --modes second.json --modes first.json --seed 1 --output one");
    let two = desk.json("humps.jams --modes second.json --modes first.json --seed 2 --chains 2 --output two");
    assert_eq!([&one, &two].map(|run| run["modes"].as_array().unwrap().len()), [2, 2]);
    let pooled = desk.json("summary one two --strict --output pool");
    assert_eq!(pooled, desk.json("summary two one"));
    assert_eq!(pooled, desk.json("summary pool"));
    assert_eq!(pooled["draws"], one["draws"].as_u64().unwrap() + two["draws"].as_u64().unwrap());
    assert_eq!(pooled["draws"], desk.draws("pool").len());
    assert!(desk.read("pool/report.html").contains("6 chains"));
    desk.jamsc("summary pool one").fails(1, "seed 1");
    desk.jamsc("summary one two --output one --force").fails(1, "is one of the runs");
    assert!(pooled["chains"] == 6 && pooled["modes"].as_array().unwrap().len() == 2, "{pooled}");
    assert_estimates(&pooled["modes"][0]["weight"], &pooled["modes"][0]["weight_mcse"], 0.7);
}

#[test]
fn runs_that_saw_different_modes_disagree_in_the_pool() {
    let desk = Desk::new();
    for (seed, x) in [(1, -10), (2, 10)] {
        let rest = r#""m[1,1]": 11, "m[1,2]": 12, "m[1,3]": 13, "m[2,1]": 21, "m[2,2]": 22, "m[2,3]": 23"#;
        desk.write("typed.json", format!(r#"{{"modes": [{{"location": {{"x": {x}, {rest}}}}}]}}"#));
        desk.jamsc(&format!("humps.jams --modes typed.json --seed {seed} --output run{seed} --strict")).succeeds();
    }
    desk.jamsc("summary run1 run2 --strict").fails(3, "not-mixed");
    assert!(desk.json("summary run1 run2")["parameters"][0]["rhat"].as_f64().unwrap() > 1.5);
}

#[test]
fn only_independent_runs_of_one_posterior_are_pooled() {
    let desk = Desk::new();
    desk.write("other.jams", HUMPS.replace("0.5", "0.6"));
    for run in [
        "humps.jams --seed 1 -o run",
        "humps.jams --seed 1 -o again",
        "other.jams -o model",
        "humps.jams --set gap=9 -o data",
    ] {
        desk.jamsc(run).succeeds();
    }
    desk.jamsc("summary run ./run").fails(1, "the same run twice");
    desk.jamsc("summary run again").fails(1, "the same run twice");
    desk.jamsc("summary run model").fails(1, "differ in their model text");
    desk.jamsc("summary run data").fails(1, "differ in their data");
}

#[test]
fn modes_of_another_posterior_are_refused() {
    let desk = Desk::new();
    desk.write("modes.json", desk.json("modes humps.jams").to_string());
    desk.write("empty.json", "");
    desk.jamsc("mean.jams --modes modes.json").fails(1, "another model or other data");
    desk.jamsc("humps.jams --set gap=9 --modes modes.json").fails(1, "another model or other data");
    desk.jamsc("humps.jams --modes y.csv").fails(1, "not a file of modes");
    desk.jamsc("humps.jams --modes empty.json").fails(1, "it is empty");
}
