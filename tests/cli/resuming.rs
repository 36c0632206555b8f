//! Stopping a run, politely or not, and going on with it.

use crate::support::{Desk, untimed};

/// Runs `arguments` once in peace, and then `trials` times with a stop at a random moment before every resumption.
#[cfg(unix)]
fn survives_stops(arguments: &str, trials: u64) {
    use rand::{RngExt, SeedableRng};

    let desk = Desk::new();
    let start = std::time::Instant::now();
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
            let ended = if is_kill { running.kill() } else { running.signal("INT") };
            assert!(matches!(ended.status, None | Some(0 | 130)), "{}", ended.err);
        }
        assert_eq!(untimed(desk.json(&command)), whole, "trial {trial}");
        assert!(desk.draws(&folder) == draws, "trial {trial}");
        assert!(desk.files(&folder).keys().eq(desk.files("whole").keys()));
    }
}

#[test]
#[cfg(unix)]
fn a_default_run_resumes_bit_for_bit() {
    survives_stops("humps.jams --ess 8000", 6);
}

#[test]
#[cfg(unix)]
fn the_samplers_of_the_paper_resume_bit_for_bit() {
    for variant in ["", "--air", "--sampler tempering", "--keep-searching --starts 1"] {
        survives_stops(&format!("humps.jams --preset paper --iterations 20000 {variant}"), 2);
    }
}

#[test]
#[ignore = "slow: the run must outlast several checkpoints"]
#[cfg(unix)]
fn kills_between_timed_checkpoints_change_nothing() {
    survives_stops("humps.jams --iterations 600000", 3);
}

#[test]
#[cfg(unix)]
fn ctrl_c_and_sigterm_print_and_save_what_there_is() {
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let desk = Desk::new();
        // On a busy machine the first attempts may be stopped before there are draws; each goes on from the last.
        let mut attempts = (0..100).map(|_| {
            let running = desk.start("humps.jams --iterations 1000000000 --output run --resume --json");
            desk.await_file("run/checkpoint.bin");
            std::thread::sleep(std::time::Duration::from_millis(300));
            let ended = running.signal(signal);
            (ended.status, serde_json::from_str::<serde_json::Value>(&ended.out).unwrap_or_default())
        });
        let (ended, summary) = attempts.find(|(_, summary)| summary["draws"].as_u64() > Some(0)).expect("draws");
        assert_eq!(ended, Some(status));
        assert_eq!([&summary["finished"], &summary["converged"]], [false, false]);
        assert_eq!(summary["draws"], desk.draws("run").len());
        assert!(desk.jamsc("summary run").succeeds().contains("UNFINISHED"));
        assert!(desk.read("run/report.html").contains("UNFINISHED"));
    }
}

#[test]
fn a_higher_target_extends_a_finished_run_with_the_draws_that_it_has() {
    let desk = Desk::new();
    desk.jamsc("mean.jams --seed 1 --chains 1 --iterations 100 --output run").succeeds();
    let first = desk.draws("run");
    desk.jamsc("mean.jams --output run --resume --iterations 50").fails(1, "`iterations` was 100");
    assert_eq!(desk.json("mean.jams --output run --resume --iterations 300")["draws"], 300);
    assert!(desk.draws("run")[..100] == first);

    let longer = desk.json("mean.jams --output run --resume --ess 1500");
    assert!(longer["parameters"][0]["ess_bulk"].as_f64() >= Some(1500.0) && desk.draws("run")[..100] == first);
    assert_eq!(desk.json("mean.jams --output run --resume"), longer);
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
