//! jamsc beside the real programs that it is meant to work with.

use std::env;
use std::os::unix::fs::MetadataExt;

use serde_json::Value;

use crate::support::{Desk, HUMPS, JAMSC, PROJECT, assert_estimates, finish, untimed};

const CLASHES: &str = "param chain, draw, mode__, m_dim_0 ~ normal(0, 1)";

#[test]
#[ignore = "needs JAMS_PYTHON, with CmdStanPy 2 and ArviZ, and JAMS_CMDSTANPY1, a folder with CmdStanPy 1"]
fn cmdstanpy_and_arviz_read_a_saved_run() {
    let desk = Desk::new();
    desk.write(
        "humps.jams",
        format!("{HUMPS}output σ = [[[a * x + b * c for c in 1:4] for b in 1:2] for a in 1:3]\n{CLASHES}"),
    );
    desk.jamsc("humps.jams --seed 1 --output run").succeeds();
    for (major_version, first_on_path) in [("2", String::new()), ("1", env::var("JAMS_CMDSTANPY1").unwrap())] {
        let mut python = desk.program(env::var("JAMS_PYTHON").unwrap());
        python.arg(format!("{PROJECT}/tests/cli/read_saved_run.py")).args(["run", major_version]);
        finish(python.env("PYTHONPATH", first_on_path)).succeeds();
    }
}

#[test]
#[ignore = "needs JAMS_PYTHON, with CmdStanPy and ArviZ"]
fn leave_one_out_agrees_with_arviz() {
    let desk = Desk::new();
    desk.write("y.csv", "y\n1.5\n2.5\n0.3\n1.9\n9\n2.2\n1.1\n");
    desk.write(
        "mean.jams",
        desk.read("mean.jams").replace("y ~ normal(mu, 1)", "param sigma ~ lognormal(0, 1)\ny ~ normal(mu, sigma)"),
    );
    desk.jamsc("mean.jams --seed 1 --loo --output run").succeeds();
    let mut python = desk.program(env::var("JAMS_PYTHON").unwrap());
    finish(python.arg(format!("{PROJECT}/tests/cli/compare_loo.py")).args(["run", "y.csv"])).succeeds();
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_shows_the_report_and_runs_nothing() {
    let desk = Desk::new();
    let name = "<script>document.title='ran'<.jams";
    desk.write(name, format!("# </pre><script>document.body.remove()</script><img src=x>\n{HUMPS}"));
    finish(desk.program(JAMSC).args([name, "--seed", "1", "--output", "run"])).succeeds();

    let mut chromium = desk.program("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    // Chromium refuses to start as root with its sandbox.
    if desk.path("run").metadata().unwrap().uid() == 0 {
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("--user-data-dir={}", desk.path("profile").display()));
    let page =
        finish(chromium.arg("--dump-dom").arg(format!("file://{}", desk.path("run/report.html").display()))).succeeds();

    assert!(page.contains("<h1>&lt;script&gt;document.title='ran'&lt;.jams</h1>"));
    assert!(["<script", "<img", "<link", "href="].iter().all(|markup| !page.contains(markup)));
    let parts = [
        "2 explanations, converged",
        ">Explanations<",
        ">Marginal densities<",
        ">Arrays<",
        ">Corner plot<",
        ">Rank plots and traces<",
        ">Jumps<",
        ">Search<",
        "data gap",
    ];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    // A marginal and a corner of ten for each explanation, a forest, four rank plots with their traces, and the search.
    assert_eq!(page.matches("<svg").count(), 32);
}

#[test]
#[ignore = "needs Slurm and munge"]
fn a_slurm_cluster_searches_samples_requeues_and_pools() {
    let desk = Desk::new();
    desk.write("a model's.jams", HUMPS);
    let mut cluster = desk.program(format!("{PROJECT}/tests/cli/with-slurm.sh"));
    let threads =
        finish(cluster.args([&format!("{PROJECT}/tests/cli/requeue.sh"), "a model's.jams", "the runs"])).succeeds();
    // One thread waits for the end and one for Ctrl-C, beside the one worker that the job has a CPU for.
    assert_eq!(threads.trim(), "3");

    let pooled: Value = serde_json::from_str(&desk.read("the runs/summary.json")).unwrap();
    assert!(pooled["chains"] == 8 && pooled["converged"] == true, "{pooled}");
    assert_estimates(&pooled["modes"][0]["weight"], &pooled["modes"][0]["weight_mcse"], 0.7);
    assert!(desk.path("the runs/pool/report.html").exists());
    let modes = "--modes 'the runs/modes-1.json' --modes 'the runs/modes-2.json'";
    let never_stopped =
        desk.shell(&format!("jamsc a*.jams --set gap=9 {modes} --iterations 300000 --seed 1 --json")).succeeds();
    let [never_stopped, requeued] = [never_stopped, desk.read("the runs/run-1/summary.json")]
        .map(|text| untimed(serde_json::from_str(&text).unwrap()));
    assert_eq!(requeued, never_stopped);
}

#[test]
#[ignore = "slow: builds the project twice more, unoptimised, from the last commit"]
fn an_installed_jamsc_runs_outside_the_checkout() {
    let desk = Desk::new();
    let script = format!(
        "export CARGO_TARGET_DIR='{}/install' CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_INCREMENTAL=0
        git clone --quiet '{PROJECT}' clone
        cargo install --quiet --locked --git \"file://$PWD/clone\" --root from-git
        (cd clone && cargo package --quiet --no-verify)
        for crate in jamsc jams-engine; do tar --extract --file \"$CARGO_TARGET_DIR/package/$crate-{1}.crate\"; done
        cargo install --quiet --path jamsc-{1} --root from-package \\
            --config 'patch.crates-io.jams-engine.path=\"jams-engine-{1}\"'
        rm -rf clone jamsc-{1} jams-engine-{1}
        for root in from-git from-package; do
            (cd $root && bin/jamsc example loh && bin/jamsc loh.jams --seed 1 --starts 40 --iterations 50 --output run)
        done",
        env!("CARGO_TARGET_TMPDIR"),
        env!("CARGO_PKG_VERSION"),
    );
    assert_eq!(desk.shell(&script).succeeds().matches("loh.jams: 2 explanations").count(), 2);
}
