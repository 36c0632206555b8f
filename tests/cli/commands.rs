//! The commands that do not sample, and wrong usage.

use serde_json::json;

use crate::support::{Desk, PROJECT};

#[test]
fn eval_agrees_with_the_formula() {
    let desk = Desk::new();
    desk.write("rate.jams", "param rate ~ exponential(2)");
    // With u = log(rate), the density of u is 2 exp(u - 2 exp(u)).
    for point in ["--at rate=1", "--unconstrained 0", "--at rate=1 --derivatives dual"] {
        let result = desk.json(&format!("eval rate.jams {point} --hessian --repeat 3"));
        let figures =
            [&result["log_density"], &result["log_jacobian"], &result["gradient"][0], &result["hessian"][0][0]];
        for (figure, truth) in figures.into_iter().zip([2f64.ln() - 2.0, 0.0, -1.0, -2.0]) {
            assert!((figure.as_f64().unwrap() - truth).abs() < 1e-12, "{point}: {result}");
        }
        assert!(result["seconds_per_gradient"].as_f64().unwrap() > 0.0);
    }
    assert_eq!(desk.json("eval rate.jams --unconstrained -1.5")["point"], json!([-1.5]));
    desk.jamsc("eval rate.jams --unconstrained 1,2").fails(1, "has 2 values, but the model has 1");
    desk.jamsc("eval rate.jams").fails(1, "rate");
}

#[test]
fn check_goes_through_all_files_and_needs_no_data() {
    let desk = Desk::new();
    desk.write("typo.jams", "param mu ~ normal(0, sigam)");
    desk.write("bare.jams", "data y: real[N]\nparam mu ~ normal(0, 1)\ny ~ normal(mu, 1)");
    let ended = desk.jamsc("check typo.jams bare.jams mean.jams").fails(1, "sigam");
    assert_eq!(ended.out, "bare.jams: no errors, as far as can be told without data for y\nmean.jams: no errors\n");
}

#[test]
fn derive_uses_the_names_of_the_model() {
    let desk = Desk::new();
    assert!(desk.jamsc("derive mean.jams").succeeds().contains("mu"));
    assert!(desk.jamsc("derive mean.jams --latex").succeeds().contains("\\mu"));
    desk.write("g.csv", "g\nNorth\nSouth\n");
    let model =
        "data from \"g.csv\"\ndata g: factor[N]\nparam a: real[levels(g)] ~ normal(0, 1)\n3 ~ normal(exp(a[2]), 1)";
    desk.write("g.jams", model);
    for command in ["derive g.jams", "eval g.jams --at a=0", "modes g.jams"] {
        assert!(desk.jamsc(command).succeeds().contains("a[South]"), "{command}");
    }
}

#[test]
fn data_flags_replace_the_files_of_the_model() {
    let desk = Desk::new();
    desk.write("other.csv", "y\n7\n");
    let slope = |flags: &str| desk.json(&format!("eval mean.jams --at mu=0 {flags}"))["gradient"][0].clone();
    assert_eq!([slope(""), slope("--data other.csv"), slope("--data other.csv --set y=[1,2]")], [4.0, 7.0, 3.0]);
    desk.jamsc("mean.jams --set z=1").fails(1, "`--set z`");
    desk.jamsc("mean.jams --data absent.csv").fails(1, "absent.csv");
    desk.jamsc("absent.jams").fails(1, "absent.jams");
}

#[test]
fn wrong_usage_is_refused_before_any_work() {
    let desk = Desk::new();
    let mistakes = [
        "--jump-probability 1.5",
        "--starts 0",
        "--chains 0",
        "--iterations 0",
        "--ess -1",
        "--ridge nan",
        "--threads 0",
        "--scaling-decay 1",
        "--target-acceptance 0",
        "--weight-floor 2",
        "--scaling-draws 0",
        "--update-every 0",
        "--walk-scale 0",
        "--q-degrees 0",
        "--proposal-degrees -7",
        "--first-round 0",
        "--inhomogeneity 1",
        "--air-growth 0",
        "--air-jitter 2",
        "--jump-region 0",
        "--merge-distance 0",
        "--max-modes 0",
        "--temperatures 1",
        "--max-time 0",
        "--jumps far",
        "--preset mine",
        "--set gap",
        "--seed -1",
    ];
    for mistake in mistakes {
        desk.jamsc(&format!("humps.jams --output run {mistake}")).fails(2, mistake.split(' ').next().unwrap());
    }
    assert!(!desk.path("run").exists());
    desk.jamsc("humps.jams --resume").fails(2, "--output");
    desk.jamsc("chekc humps.jams").fails(2, "did you mean `jamsc check");
    desk.jamsc("").fails(2, "Examples:");
}

#[test]
fn every_bundled_model_can_be_written_out_and_has_its_data() {
    let list = Desk::new().jamsc("example").succeeds();
    assert!(list.lines().all(|line| line.chars().count() <= 80), "{list}");
    let files = std::fs::read_dir(format!("{PROJECT}/models")).unwrap().map(|entry| entry.unwrap().file_name());
    for name in files.filter_map(|file| Some(file.to_str()?.strip_suffix(".jams")?.to_owned())) {
        assert!(list.contains(&name), "{name} is not listed");
        let desk = Desk::new();
        desk.jamsc(&format!("example {name}")).succeeds();
        let checked = desk.jamsc(&format!("check {name}.jams")).succeeds();
        assert!(checked.starts_with(&format!("{name}.jams: no errors\n")), "{checked}");
    }
}

#[test]
fn an_example_overwrites_nothing() {
    let desk = Desk::new();
    desk.write("galaxies.csv", "mine");
    desk.jamsc("example galaxies").fails(1, "`galaxies.csv` already exists");
    assert_eq!(desk.read("galaxies.csv"), "mine");
    assert!(!desk.path("galaxies.jams").exists());
}

#[test]
#[cfg(unix)]
fn completions_complete_a_flag() {
    let script = "source <(jamsc completions bash); COMP_WORDS=(jamsc --resu); COMP_CWORD=1
        _jamsc jamsc --resu jamsc; echo ${COMPREPLY[@]}";
    assert_eq!(Desk::new().shell(script).succeeds(), "--resume\n");
}
