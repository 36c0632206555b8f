//! Runs that earlier releases saved, in tests/fixtures/saved. Users keep their runs for years.

use std::fs;

use serde_json::Value;

use crate::support::{Desk, PROJECT, untimed};

const RUNS: [&str; 5] = ["loh", "faithful", "paper", "tempering", "stopped"];

/// A folder with the saved runs and the bundled models that they were made from.
pub fn desk_with_released_runs() -> Desk {
    let desk = Desk::new();
    let runs = RUNS.map(|run| (format!("tests/fixtures/saved/0.1/{run}"), run));
    for (source, copy) in runs.into_iter().chain([("models".to_owned(), "models")]) {
        for file in fs::read_dir(format!("{PROJECT}/{source}")).unwrap().map(Result::unwrap) {
            desk.write(&format!("{copy}/{}", file.file_name().display()), fs::read(file.path()).unwrap());
        }
    }
    desk
}

/// Fields may be added, messages reworded and a weight's error corrected; all else must be as it was.
fn assert_keeps(old: &Value, new: &Value, place: &str) {
    match old {
        Value::Object(fields) => {
            for (name, old) in fields.iter().filter(|(name, _)| !["message", "weight_mcse"].contains(&name.as_str())) {
                assert_keeps(old, new.get(name).expect(name), &format!("{place}.{name}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(Some(items.len()), new.as_array().map(Vec::len), "{place}");
            (0..items.len()).for_each(|item| assert_keeps(&old[item], &new[item], &format!("{place}[{item}]")));
        }
        _ => {
            let is_close = |(old, new): (f64, f64)| (old - new).abs() <= 1e-9 * old.abs();
            assert!(old == new || old.as_f64().zip(new.as_f64()).is_some_and(is_close), "{place}: {old}, now {new}");
        }
    }
}

#[test]
fn each_gives_the_summary_that_it_gave() {
    let desk = desk_with_released_runs();
    for run in RUNS {
        let saved = serde_json::from_str(&desk.read(&format!("{run}/summary.json"))).unwrap();
        assert_keeps(&saved, &desk.json(&format!("summary {run}")), run);
    }
}

#[test]
fn a_checkpoint_starts_again_from_its_options_and_says_so() {
    let desk = desk_with_released_runs();
    let ended = desk.jamsc("models/two_gaussians.jams --output stopped --resume --json").fails(0, "starts again");
    let fresh = desk.json("models/two_gaussians.jams --set d=2 --seed 5 --chains 2 --iterations 300");
    assert_eq!(untimed(serde_json::from_str(&ended.out).unwrap()), untimed(fresh));
}

#[test]
fn a_finished_run_is_shown_and_left_as_it_is() {
    let desk = desk_with_released_runs();
    let record = desk.files("loh").remove("record.bin");
    assert_eq!(desk.json("models/loh.jams --output loh --resume"), desk.json("summary loh"));
    assert!(desk.files("loh").remove("record.bin") == record);
}
