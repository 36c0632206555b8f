//! In any spelling, `--loo` must give what refitting without each row gives. With one real parameter, that is the ratio
//! of two evidences, each a sum over a grid.

use std::f64::consts::TAU;

use crate::support::{Desk, assert_estimates};

const Y: [f64; 10] = [0.3, -0.4, 0.0, 0.9, 1.4, 2.6, 1.7, 0.0, 2.2, 3.1];
const HEAD: &str = "data from \"d.csv\"\ndata y: real[N]\ndata odd: int[N]\nparam m ~ normal(1, 0.5)\n";

fn normal(y: f64, mean: f64, sd: f64) -> f64 {
    (-0.5 * ((y - mean) / sd).powi(2)).exp() / (sd * TAU.sqrt())
}

/// The product over the rows but one.
fn product(left_out: Option<usize>, of_row: impl Fn(usize) -> f64) -> f64 {
    (0..Y.len()).filter(|&row| Some(row) != left_out).map(of_row).product()
}

fn desk_with(likelihood: &str) -> Desk {
    let (desk, line) =
        (Desk::new(), |(row, y): (usize, &f64)| format!("{y},{},{}\n", row % 2, ["NA", "0", "1"][row % 3]));
    desk.write("d.csv", "y,odd,gapped\n".to_owned() + &Y.iter().enumerate().map(line).collect::<String>());
    desk.write("m.jams", format!("{HEAD}{likelihood}"));
    desk
}

/// `likelihood` is of all the data but one of the `count` observations. Gives whether all were called safe.
#[track_caller]
fn assert_as_refitted(spellings: &[&str], count: usize, likelihood: impl Fn(f64, Option<usize>) -> f64) -> bool {
    let evidence = |left_out| {
        (-300..500)
            .map(|step| f64::from(step) / 100.0)
            .map(|m| normal(m, 1.0, 0.5) * likelihood(m, left_out))
            .sum::<f64>()
    };
    let exact: f64 = (0..count).map(|row| (evidence(None) / evidence(Some(row))).ln()).sum();
    let mut is_safe = true;
    for spelling in spellings {
        let fit = desk_with(spelling).json("m.jams --seed 1 --starts 4 --iterations 400 --loo");
        let (loo, ess) = (&fit["loo"], super::named(&fit, "m")["ess_tail"].as_f64().unwrap());
        println!("{spelling}\n{loo}");
        assert!(loo["observations"] == count && loo["uncounted"] == serde_json::json!([]));
        // To first order the error is that of the mean log likelihood, whose variance is about 1 where the prior pulls too.
        assert_estimates(&loo["elpd"], &(1.5 / ess.sqrt()).into(), exact);
        is_safe &= loo["safe"] == true;
    }
    is_safe
}

#[test]
fn a_rows_own_class_is_left_out_with_it() {
    let class = "param z: int[N] ~ categorical([0.4, 0.6])\n";
    let spellings = [
        "y ~ mixture(0.4 => normal(0, 0.5), 0.6 => normal(m + 1, 0.5))",
        &format!("{class}y ~ normal([0, m + 1][z], 0.5)"),
        &format!(
            "{class}for i in 1:N {{ if z[i] == 1 {{ y[i] ~ normal(0, 0.5) }} else {{ y[i] - 1 ~ normal(m, 0.5) }} }}"
        ),
        "param z: int[N] in (0, 1)\nfn centre(i) = z[i] * (m + 1)\nfor i in 1:N { z[i] ~ bernoulli(0.6); y[i] ~ normal(centre(i), 0.5) }",
        "for v in y { target += log_sum_exp(log(0.4) + logpdf(normal(0, 0.5), v), log(0.6) + logpdf(normal(m + 1, 0.5), v)) }",
    ];
    let mixed = |m: f64, row: usize| 0.4 * normal(Y[row], 0.0, 0.5) + 0.6 * normal(Y[row], m + 1.0, 0.5);
    assert_as_refitted(&spellings, 10, |m, out| product(out, |row| mixed(m, row)));
}

#[test]
fn a_class_that_no_other_value_could_have_is_left_out_too() {
    let rounded = "param z: int[N] ~ bernoulli(0.3)\nodd ~ binomial(z, inv_logit(m))";
    let one = |m: f64| 0.3 / (1.0 + (-m).exp());
    assert_as_refitted(&[rounded], 10, |m, out| product(out, |row| if row % 2 == 1 { one(m) } else { 1.0 - one(m) }));
}

#[test]
fn a_row_counts_once_however_many_branches_have_it() {
    let spellings = [
        "param k: int in (2, 8)\nfor t in 1:N { y[t] ~ normal(where(t <= k, 0, m + 1), 0.9) }",
        "param k: int in (2, 8)\nfor c in 2:8 { if k == c { y[:c] ~ normal(0, 0.9); let late = y[c + 1:]; late ~ normal(m + 1, 0.9) } }",
        "param k: int in (2, 8)\nfor c in 2:8 { if k == c { for t in 1:N { y[t] ~ normal((t > c) * (m + 1), 0.9) } } }",
    ];
    let at = |m: f64, out, k: usize| product(out, |row| normal(Y[row], if row < k { 0.0 } else { m + 1.0 }, 0.9));
    assert_as_refitted(&spellings, 10, |m, out| (2..=8).map(|k| at(m, out, k)).sum());

    let hurdle = ["(y == 0) ~ bernoulli_logit(-m)\ny[which(y != 0)] ~ normal(m, 1.5)"];
    let each = |m: f64, y: f64| if y == 0.0 { 1.0 / (1.0 + m.exp()) } else { normal(y, m, 1.5) / (1.0 + (-m).exp()) };
    assert_as_refitted(&hurdle, 10, |m, out| product(out, |row| each(m, Y[row])));
}

#[test]
fn hidden_states_and_missing_classes_are_summed_over() {
    let chain =
        "param z: int[N] in (0, 1)\nz[1] ~ bernoulli(0.5)\nfor t in 2:N { z[t] ~ bernoulli(0.3 + 0.4 * z[t - 1]) }
        y ~ normal(z * (m + 1), 0.6)";
    let is_safe = assert_as_refitted(&[chain], 10, |m, out| {
        let step = |[low, high]: [f64; 2], row: usize| {
            let seen = |mean: f64| if out == Some(row) { 1.0 } else { normal(Y[row], mean, 0.6) };
            [(0.7 * low + 0.3 * high) * seen(0.0), (0.3 * low + 0.7 * high) * seen(m + 1.0)]
        };
        (0..10).fold([0.5; 2], step).iter().sum()
    });
    assert!(is_safe, "the neighbours' states make clusters of ratios, which are no heavy tail");

    // The six classes that are known are observations too, whose probability of a half owes nothing to the rest.
    let gapped = "data gapped: int[N] or missing\ngapped ~ bernoulli(0.5)\ny ~ normal(m + gapped, 1)";
    let each = |m: f64, row: usize| match row % 3 {
        0 => normal(Y[row], m, 1.0).midpoint(normal(Y[row], m + 1.0, 1.0)),
        class => normal(Y[row], m + class as f64 - 1.0, 1.0),
    };
    assert_as_refitted(&[gapped], 16, |m, out| {
        product(out, |row| each(m, row)) * if out >= Some(10) { 2.0 } else { 1.0 }
    });
}

#[test]
fn censored_rows_are_observations() {
    let times = "let t = abs(y) + 0.5\nlet rate = exp(m - 2)\n";
    let spellings = [
        "t[which(odd == 0)] ~ exponential(rate)\ntarget += logccdf(exponential(rate), t[which(odd)])",
        "for i in 1:N { if odd[i] { target += logccdf(exponential(rate), t[i]) } else { t[i] ~ exponential(rate) } }",
        "fn alive(v) = logccdf(exponential(rate), v)\ntarget += sum(where(odd, [alive(v) for v in t], logpdfs(exponential(rate), t)))",
        "for i in 1:N { target += odd[i] * logccdf(exponential(rate), t[i]) + (1 - odd[i]) * logpdf(exponential(rate), t[i]) }",
        "for i in 1:N { if odd[i] { target += log_diff_exp(logcdf(exponential(rate), t[i] + 900), logcdf(exponential(rate), t[i])) } }
        target += logpdf(exponential(rate), t[which(not odd)])",
    ]
    .map(|spelling| format!("{times}{spelling}"));
    let each = |rate: f64, row: usize| (-rate * (Y[row].abs() + 0.5)).exp() * if row % 2 == 1 { 1.0 } else { rate };
    assert_as_refitted(&spellings.each_ref().map(String::as_str), 10, |m, out| {
        product(out, |row| each((m - 2.0).exp(), row))
    });
}

#[test]
fn data_that_are_no_observations_mark_the_figure_and_stop_the_prior() {
    let first_half = "y[:5] ~ normal(m, 1)\n";
    for term in [
        "target += -square(y[6:] - m) / 2",
        "target += 0.5 * logpdf(normal(m, 1), y[6:])",
        "for v in y[6:] { v - m ~ normal(0, 1) }",
        "m ~ normal(y[6:], 1)",
        "mean(y[6:]) - m ~ normal(0, 0.45)",
        "fn residual(i) = y[i] - m\nfor i in 6:N { residual(i) ~ normal(0, 1) }",
        "data last: real = 3\nlast - m ~ normal(0, 1)",
    ] {
        let desk = desk_with(&format!("{first_half}{term}"));
        let loo = desk.json("m.jams --seed 1 --starts 2 --iterations 20 --loo")["loo"].take();
        assert!(loo["observations"] == 5 && loo["uncounted"].as_array().unwrap().len() == 1, "{term}: {loo}");
        desk.jamsc("m.jams --prior").fails(1, "can neither leave this term out nor simulate it");
    }
    let desk = desk_with(&format!("{first_half}target += -N * logccdf(normal(m, 1), -1)"));
    desk.write("plain.jams", format!("{HEAD}{first_half}"));
    let table = desk.jamsc("m.jams plain.jams --seed 1 --iterations 100 --loo --output runs").succeeds();
    let marked: Vec<_> = table.lines().filter(|line| line.contains("not all data counted")).collect();
    assert!(matches!(marked[..], [line] if line.starts_with("m.jams")), "{table}");
    assert_eq!(desk.json("summary runs/m")["loo"]["uncounted"][0], "target += -N * logccdf(normal(m, 1), -1)");
}
