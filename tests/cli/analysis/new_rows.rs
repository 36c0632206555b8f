//! What `predict` must do for any model: the fit's own rows get the values that they had, and new rows their own unknowns.

use serde_json::Value;

use super::{assert_normal, named};
use crate::support::{Desk, assert_estimates};

const ROWS: usize = 18;
const HEAD: &str = "data from \"d.csv\"\ndata x, u, y: real[N]\ndata g: factor[N]\ndata k: int[N]
data X: real[N, 2] = columns(\"x\", \"u\")\nparam a: real[levels(g)] ~ normal(0, 3)\nparam b: real[2] ~ normal(1, 1)\n";

/// Each gives `f` a value for each row, measured against all rows.
const SUMMARIES: [&str; 24] = [
    "let f = ((X - col_mean(X)) / col_sd(X)) @ b",
    "let f = (X - col_sum(X) / N) @ b",
    "let f = (X - row_max(transpose(X))) @ b + row_mean(X)",
    "let f = (X - X[N]) @ b + (X - fill(1, N) @ X / length(x)) @ b",
    "let e = X @ b\nlet f = (e - mean(e)) / sd(e)",
    "data centre: real = mean(x)\ndata z: real[N] = u / max(u)\nlet f = b[1] * (x - centre) + z",
    "let m = [mean(x[which(g == j)]) for j in 1:levels(g)]\nlet f = b[1] * (x - m[g])",
    "let m = [sum(x * (k == j)) / sum(k == j) for j in 1:max(k)]\nlet f = b[1] * (x - m[k])",
    "let m = [x[which(k == j)[1]] for j in 1:levels(k)]\nlet f = b[1] * (x - m[k])",
    "let f = [b[1] * (x[i] - mean(x[which(g == g[i])])) for i in 1:N]",
    "var f: real[N]\nfor i in 1:N { let same = which(k == k[i]); f[i] = b[1] * sum(x[same]) / length(same) }",
    "let f = b[1] * [mean(x <= v) for v in x]",
    "var s = fill(0.0, 6)\nvar n = fill(0, 6)\nfor i in 1:N { s[k[i]] += x[i]; n[k[i]] += 1 }\nlet f = b[1] * (x - s[k] / n[k])",
    "var s = fill(0.0, 6)\ns[k] += b[2] * x\nlet f = b[1] * x - s[k]",
    "var m: real[6]\nfor j in 1:6 { var s = 0; for i in 1:N { if k[i] == j { s += x[i] } }; m[j] = s }\nlet f = b[1] * (x - m[k])",
    "var least = x[1]\nfor v in x { least = min(least, v) }\nlet f = b[1] * (x - least)",
    "let sorted = sort(x)\nlet f = b[1] * (x - sorted[div(N, 2)]) / (sorted[N - 2] - sorted[3])",
    "fn average(v) { var s = 0; for e in v { s += e }; return s / length(v) }\nlet f = b[1] * (x - average(x)) + average(b[2] * u)",
    "let w = 1 / N\nlet f = b[1] * (x - w * sum(x)) + u / sqrt(N)",
    "let f = b[1] * (x - u * dot(x, u) / (u @ u))",
    "let c = solve(transpose(X) @ X, transpose(X) @ (x * u))\nlet f = b[1] * (x * u - X @ c)",
    "let knots = [min(x) + (max(x) - min(x)) * j / 6 for j in 0:6]\nlet f = b[1] * row_sum([exp(-square(v - knots)) for v in x])",
    "let f = bspline(x, knots(x, 4)) @ concat(b, a, 1)",
    "let inner = quantile_knots(u, 3)\nlet f = natural_spline(u, inner) @ a",
];

fn line(i: usize) -> String {
    let (x, u) = (2.0 * (1.7 * i as f64).sin(), 2.0 + (i as f64).cos());
    format!("{x},{u},{},{},{}\n", ["p", "q", "r"][i % 3], 1 + i * 5 % 6, x + ((i * i) as f64).sin())
}

fn write_rows(desk: &Desk, file: &str, rows: impl IntoIterator<Item = usize>, last_column: &str) {
    desk.write(file, format!("x,u,g,k,{last_column}\n{}", rows.into_iter().map(line).collect::<String>()));
}

fn fitted(model: &str) -> (Desk, Value) {
    let desk = Desk::new();
    write_rows(&desk, "d.csv", 0..ROWS, "y");
    desk.write("m.jams", format!("{HEAD}{model}"));
    let fit = desk.json("m.jams --seed 1 --starts 2 --chains 1 --iterations 5 --output run");
    (desk, fit)
}

#[track_caller]
fn assert_rows_as_fitted(model: &str, last_column: &str) {
    let (desk, fit) = fitted(model);
    for rows in [vec![7], vec![16, 3, 3, 11], (0..ROWS).rev().collect()] {
        write_rows(&desk, "new.csv", rows.clone(), last_column);
        let ended = desk.jamsc("predict run --data new.csv --json");
        assert!(!ended.err.contains("other rows"), "{model}\n{}", ended.err);
        let predicted: Value = serde_json::from_str(&ended.out).unwrap_or_else(|_| panic!("{model}\n{}", ended.err));
        for (new, old) in rows.into_iter().enumerate() {
            let mean = |summary, row: usize| named(summary, &format!("mu[{}]", row + 1))["mean"].as_f64().unwrap();
            let (now, then) = (mean(&predicted, new), mean(&fit, old));
            assert!((now - then).abs() < 1e-9, "row {old} has {now} for {then} in\n{model}");
        }
    }
}

#[test]
fn the_fits_own_rows_get_their_fitted_values_in_any_order_and_number() {
    for summary in SUMMARIES {
        assert_rows_as_fitted(&format!("{summary}\noutput mu = a[g] + f\ny ~ normal(mu, 1)"), "other");
    }
    let written_twice = "y ~ normal(a[g] + b[1] * (x - mean(x)), 1)\noutput mu = a[g] + b[1] * x - mean(x) * b[1]";
    assert_rows_as_fitted(written_twice, "other");
    assert_rows_as_fitted("let e = X @ b\noutput mu = a[g] + e - mean(e)\ntarget += -sum(square(y - mu))", "y");
    assert_rows_as_fitted("output mu = a[g] + X @ b\n(y - mean(y)) / sd(y) ~ normal(mu, 1)", "other");
    assert_rows_as_fitted("param e: real[N] ~ normal(0, 1)\noutput mu = a[g] + e - mean(e)\ny ~ normal(mu, 1)", "y");
}

#[test]
fn a_summary_of_data_with_gaps_has_the_fits_draws_of_those() {
    let model = "data x: real[N] or missing\ndata y: real[N]\nx ~ normal(0, 3)\noutput mu = s * (x - mean(x))\ny ~ normal(mu, 1)";
    let desk = run_with_known_slope(model, "x,y\n1,-1\nNA,2\n2,0\n", "x\n2\n");
    let (fit, predicted) = (desk.json("summary run"), desk.json("predict run --data new.csv"));
    assert_eq!(named(&predicted, "mu[1]")["mean"], named(&fit, "mu[3]")["mean"]);
}

#[test]
fn rows_that_read_one_another_are_a_series_of_their_own_and_say_so() {
    let smoothed = "var level = y[1]\nfor t in 2:N { y[t] ~ normal(level + b[1], 1); level = (level + y[t]) / 2 }\noutput last = level";
    let (desk, _) = fitted(smoothed);
    desk.write("new.csv", "x,u,g,k,y\n0,0,p,1,4\n0,0,p,1,8\n0,0,p,1,10\n");
    let ended = desk.jamsc("predict run --data new.csv --json").fails(0, "depends on which other rows are given");
    assert_eq!(named(&serde_json::from_str(&ended.out).unwrap(), "last")["mean"], 8.0);
}

/// A run whose one shared parameter, `s`, is all but 1.
fn run_with_known_slope(model: &str, data: &str, new: &str) -> Desk {
    let desk = Desk::new();
    desk.write("d.csv", data);
    desk.write("new.csv", new);
    desk.write("m.jams", format!("data from \"d.csv\"\nparam s ~ normal(1, 1e-5)\n{model}"));
    desk.jamsc("m.jams --seed 1 --starts 4 --iterations 400 --output run").succeeds();
    desk
}

#[track_caller]
fn assert_mean(predicted: &Value, name: &str, truth: f64) {
    assert_estimates(&named(predicted, name)["mean"], &named(predicted, name)["mcse"], truth);
}

#[test]
fn a_new_row_has_a_class_of_its_own_which_its_data_inform() {
    let declared = "data x: real[N]\ndata y: real[N] or missing\nparam z: int[N] ~ bernoulli(0.3)\n";
    let second = |x: f64, y: f64| 1.0 / (1.0 + 0.7 / 0.3 * (0.5 * (y - x).powi(2) - 0.5 * y * y).exp());
    for likelihood in [
        "y ~ normal(s * z * x, 1)",
        "fn mean_of(i) = where(z[i], s * x[i], 0)\nfor i in 1:N { y[i] ~ normal(mean_of(i), 1) }",
        "for i in 1:N { if z[i] == 1 { y[i] ~ normal(s * x[i], 1) } else { y[i] ~ normal(0, 1) } }",
    ] {
        let data = "x,y\n9,9\n9,9\n9,0\n9,0\n9,9\n";
        let desk =
            run_with_known_slope(&format!("{declared}{likelihood}"), data, "x,y\n2,1\n2,2\n4,NA\n1,0\n3,1\n2,2\n");
        let predicted = desk.json("predict run --data new.csv --seed 1");
        [("z[1]", second(2.0, 1.0)), ("z[6]", second(2.0, 2.0)), ("z[3]", 0.3), ("y[3]", 1.2)]
            .into_iter()
            .for_each(|(name, truth)| assert_mean(&predicted, name, truth));
        desk.write("new.csv", "x\n4\n4\n4\n4\n4\n");
        assert_mean(&desk.json("predict run --data new.csv --seed 1"), "y[1]", 1.2);
    }
}

#[test]
fn a_new_series_has_hidden_states_of_its_own() {
    let model = "data y: real[T] or missing\nparam z: int[T] in (0, 1)\nz[1] ~ bernoulli(0.5)
        for t in 2:T { z[t] ~ bernoulli(0.1 + 0.8 * z[t - 1]) }\ny ~ normal(2 * s * z, 1)";
    let desk = run_with_known_slope(model, "y\n0\n0\n2\n", "y\n2\n1.5\nNA\n0.3\n2\n1\n");
    let y = [2.0, 1.5, f64::NAN, 0.3, 2.0, 1.0];
    let weight = |path: usize| {
        let state = |t: usize| (path >> t & 1) as f64;
        let moves: f64 = (1..6).map(|t| if state(t) == state(t - 1) { 0.9 } else { 0.1 }).product();
        moves * (0..6).filter(|&t| t != 2).map(|t| (-0.5 * (y[t] - 2.0 * state(t)).powi(2)).exp()).product::<f64>()
    };
    let share = |t: usize| {
        (0..64).filter(|path| path >> t & 1 == 1).map(weight).sum::<f64>() / (0..64).map(weight).sum::<f64>()
    };
    let predicted = desk.json("predict run --data new.csv --seed 1");
    assert_mean(&predicted, "z[4]", share(3));
    assert_mean(&predicted, "y[3]", 2.0 * share(2));
}

#[test]
fn what_a_new_row_lacks_is_informed_by_what_it_has() {
    let model = "data x: real[N] or missing\ndata y, w: real[N]\ndata kind: factor[N]\nx ~ normal(0, 3)
        y ~ normal(2 * s * x, 0.1)\nkind ~ categorical([0.2, 0.8])\nw ~ normal([0, 2][kind], 1)\noutput twice = 2 * x";
    let desk = run_with_known_slope(model, "x,y,kind,w\n1,2,a,0\n2,4,b,2\n", "x,y,w\n1,2,0\nNA,14,1\nNA,-1,3\n");
    let (predicted, precision) = (desk.json("predict run --data new.csv --seed 1"), 400.0 + 1.0 / 9.0_f64);
    assert_normal(named(&predicted, "x[2]"), (14.0 * 200.0 / precision, precision.powf(-0.5)));
    assert_normal(named(&predicted, "twice[3]"), (-400.0 / precision, 2.0 * precision.powf(-0.5)));
    assert_mean(&predicted, "kind[1]", 1.0 + 1.0 / (1.0 + 0.25 * 2_f64.exp()));
    assert_mean(&predicted, "kind[2]", 1.8);

    // Either root may be the value, as often as its own distribution says.
    let squared = "data x, y: real[N]\nx ~ normal(0.5, 2)\ny ~ normal(s * x^2, 0.05)\noutput is_positive = x > 0";
    let predicted =
        run_with_known_slope(squared, "x,y\n1,1\n2,4\n", "y\n4\n").json("predict run --data new.csv --seed 1");
    assert_mean(&predicted, "is_positive[1]", 1.0 / (1.0 + (-0.5_f64).exp()));
}

#[test]
fn a_real_for_each_row_is_drawn_afresh_or_refused() {
    let model = "data x, y: real[N]\nparam e: real[N] ~ normal(0, 2)\noutput mu = s * x + e\ny ~ normal(mu, 0.5)";
    let desk = run_with_known_slope(model, "x,y\n0,5\n1,-4\n", "x\n3\n4\n");
    assert_normal(named(&desk.json("predict run --data new.csv --seed 1"), "y[1]"), (3.0, 4.25_f64.sqrt()));
    desk.write("new.csv", "x,y\n3,1\n4,1\n");
    desk.jamsc("predict run --data new.csv").fails(1, "need values of `e` of their own");
}

#[test]
fn observations_behind_a_test_for_gaps_are_simulated() {
    let desk = Desk::new();
    desk.write("d.csv", "x,y\n1,2.1\n2,NA\n3,5.9\n");
    desk.write("new.csv", "x\n4\n5\n");
    let model = "data from \"d.csv\"\ndata x: real[N]\ndata y: real[N] or missing\nparam b ~ normal(2, 1e-6)
        for n in 1:N { if not is_missing(y[n]) { y[n] ~ normal(b * x[n], 0.1) } }";
    desk.write("m.jams", model);
    desk.json("m.jams --seed 1 --output run");
    let [own, new] = ["", "--data new.csv"].map(|data| desk.json(&format!("predict run --seed 1 {data}")));
    assert!(named(&own, "y[2]")["mean"].is_null(), "the fit's gap stays one");
    for (predicted, name, mean) in [(&own, "y[3]", 6.0), (&new, "y[1]", 8.0), (&new, "y[2]", 10.0)] {
        assert_normal(named(predicted, name), (mean, 0.1));
    }
}
