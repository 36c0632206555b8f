//! `--output`: what is saved, and what is never lost.

use std::collections::HashSet;

use serde_json::Value;

use crate::support::{Desk, HUMPS};

#[test]
fn a_saved_run_gives_its_summary_again() {
    let desk = Desk::new();
    let printed = desk.jamsc("humps.jams --seed 3 --set gap=8 --output deep/run").succeeds();
    std::fs::remove_file(desk.path("humps.jams")).unwrap();
    assert_eq!(desk.jamsc("summary deep/run").succeeds(), printed);
    assert_eq!(desk.jamsc("summary deep/run --json").succeeds(), desk.read("deep/run/summary.json"));
    assert_eq!(desk.read("deep/run/model.jams"), HUMPS);
    let run: Value = serde_json::from_str(&desk.read("deep/run/run.json")).unwrap();
    assert!(run["format"] == 1 && run["options"]["seed"] == 3 && run["set"]["gap"] == "8", "{run}");
    assert_eq!(desk.json("summary deep/run")["draws"], desk.draws("deep/run").len());
    desk.jamsc("summary deep").fails(1, "no saved run");
}

#[test]
fn several_models_get_a_folder_each() {
    let desk = Desk::new();
    desk.jamsc("humps.jams mean.jams --output runs").succeeds();
    assert_eq!(desk.json("summary runs/humps")["model"], "humps.jams");
    assert_eq!(desk.json("summary runs/mean")["model"], "mean.jams");
}

#[test]
fn only_force_replaces_a_run_and_then_wholly() {
    let desk = Desk::new();
    desk.jamsc("humps.jams --output run").succeeds();
    desk.write("run/notes.txt", "mine");
    let before = desk.files("run");
    desk.jamsc("mean.jams --output run").fails(1, "already holds a run");
    desk.jamsc("absent.jams --output run --force").fails(1, "absent.jams");
    assert!(desk.files("run") == before);

    desk.jamsc("mean.jams --output run --force --chains 1").succeeds();
    let names = desk.files("run").into_keys().collect::<Vec<_>>().join(" ");
    assert_eq!(
        names,
        ".lock chain_1.csv chain_1_config.json data.bin model.jams notes.txt record.bin report.html run.json \
         state.bin summary.json"
    );

    desk.write("model.jams", "mine");
    desk.jamsc("mean.jams --output .").fails(1, "`model.jams`");
}

#[test]
fn an_unwritable_folder_is_found_before_sampling() {
    Desk::new().jamsc("humps.jams --iterations 1000000000 --output y.csv/run").fails(1, "cannot create the folder");
}

#[test]
fn a_second_process_is_turned_away() {
    let desk = Desk::new();
    let _first = desk.start("humps.jams --iterations 1000000000 --threads 1 --output run");
    desk.await_file("run/checkpoint.bin");
    for flag in ["", "--force", "--resume"] {
        desk.jamsc(&format!("humps.jams --output run {flag}")).fails(1, "another jamsc process");
    }
}

#[test]
#[cfg(unix)]
fn running_out_of_room_loses_nothing() {
    let desk = Desk::new();
    desk.jamsc("mean.jams --output run").succeeds();
    let before = desk.files("run");
    // A limit on the size of files fails a write part-way, as a full disk does.
    desk.shell("trap '' XFSZ; ulimit -f 40; jamsc humps.jams --seed 1 --output run --force").fails(1, "make room");
    let mut after = desk.files("run");
    after.remove("checkpoint.bin").unwrap();
    assert!(after == before);

    desk.jamsc("humps.jams --output run --resume").succeeds();
    desk.jamsc("humps.jams --seed 1 --output whole").succeeds();
    assert!(desk.draws("run") == desk.draws("whole"));
}

#[test]
#[cfg(unix)]
fn markup_in_a_model_or_its_name_stays_text() {
    let desk = Desk::new();
    desk.write("<script>\n.jams", format!("# </pre><script>alert(1)</script>\n{HUMPS}"));
    crate::support::finish(desk.program(crate::support::JAMSC).args(["<script>\n.jams", "--output", "run"])).succeeds();
    let page = desk.read("run/report.html");
    assert!(!page.contains("<script") && page.contains("&lt;/pre&gt;&lt;script&gt;alert(1)"));
    assert!(desk.read("run/chain_1.csv").contains("\n# model = _script___model\n"));
}

#[test]
fn the_report_stays_small_with_many_parameters_or_modes() {
    let desk = Desk::new();
    desk.write("wide.jams", "param z: real[1000] ~ normal(0, 1)");
    desk.write(
        "many.jams",
        "param x ~ mixture(1 / 200 => normal(10 * k, 1) for k in 1:200)\nparam z: real[5] ~ normal(0, 1)",
    );
    desk.jamsc("wide.jams many.jams --seed 1 --iterations 175 --output runs").succeeds();
    assert_eq!(desk.json("summary runs/many")["modes"].as_array().unwrap().len(), 200);
    for name in ["wide", "many"] {
        let page = desk.read(&format!("runs/{name}/report.html"));
        assert!(page.len() < 3_000_000 && page.matches("<svg").count() > 10, "{name}: {} bytes", page.len());
    }
}

#[test]
fn labels_stay_text() {
    let desk = Desk::new();
    desk.write("g.csv", "g,x,y\n\"<b>=1,\n2\",1,1\n\"<b>=1,\n2\",2,2\nplain,1,3\nplain,3,4\n");
    let model = "data from \"g.csv\"\ndata g: factor[N]\ndata x, y: real[N]
        param a: real[levels(g)] ~ normal(0, 5)\ny ~ normal(a[g] * x, 1)";
    desk.write("g.jams", model);
    assert!(desk.jamsc("g.jams --seed 1 --iterations 50 --output run").succeeds().contains("\na[<b>=1, 2] "));
    let page = desk.read("run/report.html");
    assert!(page.contains("a[&lt;b&gt;=1, 2]") && !page.contains("<b>=1") && !page.contains('`'));
    assert!(!desk.read("run/chain_1.csv").contains("<b>"));
    assert_eq!(desk.json("summary run")["explanations"][0]["parameters"][1]["label"], "a[plain]");
}

#[test]
fn draws_can_be_saved_in_one_labelling() {
    let desk = Desk::new();
    let model =
        "param mu: real[2] ~ normal(0, 20)\n[-10, -10.2, 10, 10.2] ~ mixture(0.5 => normal(mu[k], 0.5) for k in 1:2)";
    desk.write("pair.jams", model);
    desk.jamsc("pair.jams --seed 1 --iterations 50 --output run").succeeds();
    desk.jamsc("summary run --output aligned --aligned").succeeds();
    let signs = |folder: &str| {
        desk.draws(folder)
            .iter()
            .map(|row| row.rsplit(',').next().unwrap().starts_with('-'))
            .collect::<HashSet<_>>()
            .len()
    };
    assert_eq!([signs("run"), signs("aligned")], [2, 1]);
}
