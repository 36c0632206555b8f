//! What a run prints.

use serde_json::Value;

use crate::support::{Desk, JAMSC, assert_estimates, finish, untimed};

#[test]
fn json_has_the_promised_fields_and_the_right_answer() {
    let summary = Desk::new().json("humps.jams --seed 1");
    let promises = [
        (
            &summary,
            "format model seed chains draws converged parameters modes explanations log_evidence evaluations seconds warnings",
        ),
        (&summary["parameters"][0], "name mean sd mcse q5 q50 q95 ess_bulk ess_tail rhat"),
        (&summary["modes"][1], "weight weight_mcse log_density location starts jump_acceptance parameters"),
        (&summary["modes"][1]["parameters"][0], "name mean sd"),
        (&summary["explanations"][1], "weight weight_mcse copies parameters"),
        (&summary["explanations"][1]["parameters"][0], "name mean sd q5 q50 q95"),
        (&summary["log_evidence"], "estimate se"),
        (&summary["evaluations"], "search warmup sampling total"),
        (&summary["seconds"], "compile search warmup sampling total"),
    ];
    for (object, fields) in promises {
        fields.split(' ').for_each(|field| assert!(!object[field].is_null(), "no {field} in {object}"));
    }
    assert_eq!(summary["converged"], true);
    assert_estimates(&summary["modes"][0]["weight"], &summary["modes"][0]["weight_mcse"], 0.7);
    let second = &summary["parameters"][2];
    assert_eq!(second["name"], "m[1,2]");
    assert_estimates(&second["mean"], &second["mcse"], 12.0);
}

#[test]
fn the_seed_fixes_the_result_whatever_the_threads() {
    let desk = Desk::new();
    let first = untimed(desk.json("humps.jams --threads 1"));
    assert_eq!(first, untimed(desk.json(&format!("run humps.jams --threads 2 --seed {}", first["seed"]))));
    assert_ne!(first["seed"], desk.json("humps.jams")["seed"]);
}

#[test]
fn text_puts_the_verdict_first_and_shows_both_humps() {
    let ended = Desk::new().jamsc("humps.jams --seed 1");
    assert_eq!(ended.err, "");
    assert!(ended.out.starts_with("humps.jams: 2 explanations, converged"), "{}", ended.out);
    let row = ended.out.lines().rfind(|line| line.starts_with("x ")).unwrap();
    assert_eq!(
        row.split(' ').filter(|word| word.starts_with(|letter| ('▁'..='█').contains(&letter))).count(),
        2,
        "{row}"
    );
}

#[test]
fn relabellings_share_a_row() {
    let desk = Desk::new();
    let model = "param mu: real[3] ~ normal(0, 20)
        [-10, -10.2, 0, 0.2, 10, 10.2] ~ mixture(1 / 3 => normal(mu[k], 0.5) for k in 1:3)";
    desk.write("labels.jams", model);
    let ended = desk.jamsc("labels.jams --seed 1").fails(0, "warning [label-switching]");
    assert!(ended.out.starts_with("labels.jams: 1 explanation,"), "{}", ended.out);
    let table = ended.out.split("\n\n").nth(1).unwrap();
    assert!(table.lines().count() == 2 && table.contains("copies") && table.contains("1.000"), "{table}");
    let intervals = ended.out.split("\n\n").nth(2).unwrap().lines().skip(1);
    let medians = intervals.map(|line| line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap().round());
    assert_eq!(medians.collect::<Vec<_>>(), [-10.0, 0.0, 10.0], "the labelling shown should be the rising one");
}

#[test]
fn each_explanation_has_its_own_digits_and_the_counts_add_up() {
    let desk = Desk::new();
    let name = format!("{}.jams", "long_".repeat(20));
    desk.write(&name, "param f ~ mixture(k / 105 => normal(k, 0.001) for k in 1:14)");
    let text = desk.jamsc(&format!("{name} --seed 1 --iterations 200")).out;
    let first = text.lines().next().unwrap();
    assert!(first.chars().count() <= 80 && first.contains("long_.jams: 14 explanations"), "{text}");
    assert!(text.contains("\n         12  0.0") && text.contains("... and 2 more of weight 0.0"), "{text}");
    assert!(text.contains("(13.998") && text.contains(", 14.001"), "{text}");
}

#[test]
fn long_tables_are_cut_unless_all_is_asked_for() {
    let desk = Desk::new();
    desk.write("long.jams", "param z: real[50] ~ normal(0, 1)\nparam last ~ normal(1e-9, 1e-12)");
    let cut = desk.jamsc("long.jams --seed 1").succeeds();
    assert!(!cut.contains("z[50]") && cut.contains("--all"), "{cut}");
    let last = cut.lines().find_map(|line| line.strip_prefix("last ")).unwrap();
    let figures: Vec<f64> = last.split_whitespace().take(6).map(|figure| figure.parse().unwrap()).collect();
    assert!(
        figures[3] < figures[0] && figures[0] < figures[5],
        "the digits should tell mean and quantiles apart: {last}"
    );
    assert!(desk.jamsc("long.jams --seed 1 --all").succeeds().contains("z[50]"));
}

#[test]
fn a_failing_file_stops_no_other_and_evidences_are_compared() {
    let desk = Desk::new();
    desk.write("flat.jams", desk.read("mean.jams").replace(" ~ normal(0, 10)", ""));
    desk.write("narrow.jams", desk.read("mean.jams").replace("(0, 10)", "(2, 1)"));
    let ended = desk.jamsc("mean.jams absent.jams flat.jams narrow.jams --seed 1").fails(1, "absent.jams");
    let table: Vec<&str> = ended.out.rsplit("\n\n").next().unwrap().lines().collect();
    assert!(
        table[1].starts_with("mean.jams") && table[2].contains("flat prior") && table[3].ends_with("best"),
        "{table:?}"
    );
    assert!(ended.out.contains("unfit for comparing models: flat prior on mu"));

    let lines = desk.jamsc("mean.jams absent.jams narrow.jams --json").out;
    let models: Vec<Value> =
        lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["model"].take()).collect();
    assert_eq!(models, ["mean.jams", "narrow.jams"]);
}

#[test]
fn strict_makes_a_doubtful_run_fail() {
    let desk = Desk::new();
    let short = "humps.jams --seed 1 --iterations 20";
    assert!(desk.jamsc(short).fails(0, "warning [not-mixed]").out.contains("NOT converged"));
    desk.jamsc(&format!("absent.jams {short} --strict")).fails(3, "not-mixed");
    desk.jamsc("humps.jams --seed 1 --strict").succeeds();
}

#[test]
fn a_time_limit_reports_what_there_is() {
    let desk = Desk::new();
    let stopped_after = |limit| desk.json(&format!("humps.jams --iterations 1000000000 --max-time {limit}"));
    let at_once = stopped_after("1e-9");
    assert_eq!([&at_once["finished"], &at_once["converged"]], [false, false]);
    assert_eq!(stopped_after("0.2")["finished"], false);
    assert!(desk.jamsc("humps.jams --max-time 1e-9").succeeds().contains("UNFINISHED"));
}

#[test]
fn no_color_is_obeyed() {
    let desk = Desk::new();
    let has_colour = |no_color: &str| {
        let mut command = desk.program(JAMSC);
        let ended =
            finish(command.args(["mean.jams", "absent.jams"]).env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color));
        [ended.out.contains('\x1b'), ended.err.contains('\x1b')]
    };
    assert_eq!([has_colour(""), has_colour("1")], [[true; 2], [false; 2]]);
}

#[test]
fn a_closed_pipe_is_no_fault() {
    let desk = Desk::new();
    for arguments in ["humps.jams --iterations 20", "completions zsh", "derive mean.jams", "example", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = desk.program(JAMSC);
        finish(command.args(arguments.split(' ')).stdout(writer.try_clone().unwrap()).stderr(writer)).succeeds();
    }
}

/// Given the two levels, each label is all but certain; `pick` keeps its prior.
#[test]
fn discrete_unknowns_are_shown_by_their_likeliest_values() {
    let desk = Desk::new();
    let model = "param level: ordered[2] ~ normal(0, 10)
        param pick ~ categorical([0.1, 0.7, 0.2])
        param z: int[300] ~ categorical([0.5, 0.5])
        [10 * mod(i, 2) + sin(i) for i in 1:300] ~ normal(level[z], 1)";
    desk.write("labels.jams", model);
    let text = desk.jamsc("labels.jams --seed 1").succeeds();
    let row =
        |name: &str| text.lines().find(|line| line.trim_start().starts_with(name)).unwrap_or_else(|| panic!("{text}"));
    assert!(row("z[1]").contains("2 (1.00)") && row("pick").contains("2 (0."), "{text}");
    assert!(text.contains("291 more rows") && text.lines().count() < 30, "{text}");

    let summary = desk.json("labels.jams --seed 1");
    let (pick, draws) = (&summary["parameters"][2]["likeliest"], summary["draws"].as_f64().unwrap());
    assert!(summary["converged"] == true && summary["parameters"][0]["likeliest"].is_null());
    assert_eq!([0, 1, 2].map(|rank| pick[rank]["value"].as_i64().unwrap()), [2, 3, 1]);
    assert_estimates(&pick[0]["chance"], &(0.7 * 0.3 / draws).sqrt().into(), 0.7);
}
