//! Stopping a run, politely or not, and going on with it.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::{Desk, untimed};

/// Runs `arguments` once in peace, and then `trials` times with a stop at a random moment before every resumption.
fn survives_stops(arguments: &str, trials: u64) {
    let desk = Desk::new();
    let start = Instant::now();
    let whole = untimed(desk.json(&format!("{arguments} --seed 5 --output whole")));
    let (length, draws) = (start.elapsed(), desk.draws("whole"));
    assert!(!draws.is_empty());
    for trial in 0..trials {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(trial);
        let folder = format!("run{trial}");
        let command = format!("{arguments} --seed 5 --output {folder} --resume");
        // Ctrl-C leaves a checkpoint of that very moment, so that the kills which follow fall on resumed runs too.
        for is_kill in [true, false, true, false, true] {
            let running = desk.start(&format!("{command} --threads {}", rng.random_range(1..=2)));
            std::thread::sleep(length.mul_f64(rng.random::<f64>().powi(2) * if is_kill { 1.0 } else { 0.6 }));
            let ended = if is_kill { running.kill() } else { running.interrupt() };
            assert!(matches!(ended.status, None | Some(0 | 130)), "{}", ended.err);
        }
        assert_eq!(untimed(desk.json(&command)), whole, "trial {trial}");
        assert!(desk.draws(&folder) == draws, "trial {trial}");
        assert!(desk.files(&folder).keys().eq(desk.files("whole").keys()));
    }
}

#[test]
fn a_default_run_resumes_bit_for_bit() {
    survives_stops("humps.jams --ess 8000", 6);
}

#[test]
fn the_samplers_of_the_paper_resume_bit_for_bit() {
    for variant in ["", "--air", "--sampler tempering", "--keep-searching --starts 1"] {
        survives_stops(&format!("humps.jams --preset paper --iterations 20000 {variant}"), 2);
    }
}

#[test]
#[ignore = "slow: the run must outlast several checkpoints"]
fn kills_between_timed_checkpoints_change_nothing() {
    survives_stops("humps.jams --iterations 600000", 3);
}

#[test]
fn ctrl_c_prints_and_saves_what_there_is() {
    let desk = Desk::new();
    // On a busy machine the first attempts may be stopped before there are draws; each goes on from the last.
    for _ in 0..100 {
        let running = desk.start("humps.jams --iterations 1000000000 --output run --resume --json");
        desk.await_file("run/checkpoint.bin");
        std::thread::sleep(Duration::from_millis(300));
        let ended = running.interrupt();
        let summary: Value = serde_json::from_str(&ended.out).unwrap_or_default();
        if summary["draws"].as_u64() > Some(0) {
            assert_eq!(ended.status, Some(130));
            assert_eq!(summary["finished"], false);
            assert_eq!(summary["draws"], desk.draws("run").len());
            assert!(desk.jamsc("summary run").succeeds().contains("UNFINISHED"));
            assert!(desk.read("run/report.html").contains("UNFINISHED"));
            return;
        }
    }
    panic!("no interrupted run had any draws");
}

#[test]
fn a_resumed_run_remembers_its_options() {
    let desk = Desk::new();
    desk.write("other.csv", "y\n7\n");
    let options = "mean.jams --seed 2 --chains 2 --data other.csv";
    desk.jamsc(&format!("{options} --output run --max-time 1e-9")).succeeds();
    assert_eq!(untimed(desk.json("mean.jams --output run --resume")), untimed(desk.json(options)));
}

#[test]
fn changes_and_damage_are_refused_and_alter_nothing() {
    let desk = Desk::new();
    desk.jamsc("mean.jams --seed 1 --output run --max-time 1e-9").succeeds();
    let refuses = |flags: &str, words| {
        let before = desk.files("run");
        desk.jamsc(&format!("mean.jams --output run --resume {flags}")).fails(1, words);
        assert!(desk.files("run") == before);
    };
    refuses("--seed 2", "`seed` was 1, and is now 2");
    refuses("--jumps t", "`jumps` was auto");
    desk.write("y.csv", "y\n1.5\n2.6\n");
    refuses("", "the data has changed");
    desk.write("mean.jams", desk.read("mean.jams").replace("10", "11"));
    refuses("", "the model text has changed");
    let mut checkpoint = desk.files("run").remove("checkpoint.bin").unwrap();
    checkpoint[100] ^= 1;
    desk.write("run/checkpoint.bin", checkpoint);
    refuses("", "is damaged");
}
