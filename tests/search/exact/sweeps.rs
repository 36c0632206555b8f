//! Runs by sweeps, on posteriors whose modes multiply, against enumeration and closed forms.

use std::f64::consts::TAU;

use jams::{Data, Settings, Summary};
use nalgebra::{DMatrix, DVector};

use super::{assert_evidence, assert_mean, log_sum_exp, run, run_with};

fn swept(text: &str, data: &Data) -> Summary {
    let summary = run(text, data);
    assert!(summary.search.ruled_out.iter().any(|clause| clause.contains("annealed")), "{:?}", summary.search);
    summary
}

/// The mean of a function of the states that have these log masses.
fn mean(logs: &[f64], of_state: impl Fn(usize) -> f64) -> f64 {
    let total = log_sum_exp(logs);
    logs.iter().enumerate().map(|(state, log)| (log - total).exp() * of_state(state)).sum()
}

fn bit(state: usize, place: usize) -> f64 {
    (state >> place & 1) as f64
}

fn log_factorial(count: usize) -> f64 {
    (1..=count).map(|factor| (factor as f64).ln()).sum()
}

/// The log of the integral of p^yes (1 - p)^no.
fn log_beta(yes: usize, no: usize) -> f64 {
    log_factorial(yes) + log_factorial(no) - log_factorial(yes + no + 1)
}

fn log_normal(value: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * (((value - mean) / sd).powi(2) + TAU.ln()) - sd.ln()
}

/// That of values with errors of sd 1 about one level, whose prior has this variance.
fn log_cluster(values: impl Iterator<Item = f64> + Clone, variance: f64) -> f64 {
    let (count, sum) = (values.clone().count() as f64, values.clone().sum::<f64>());
    let own: f64 = values.map(|value| log_normal(value, 0.0, 1.0)).sum();
    own + 0.5 * (sum * sum / (count + 1.0 / variance) - (1.0 + variance * count).ln())
}

#[test]
fn indicators_of_nearly_equal_predictors_agree_with_enumeration() {
    let (rows, count) = (30, 11);
    let wave = |row: usize, column: usize| ((row * row + 1) as f64 * (column as f64 + 1.3)).sin();
    let x: DMatrix<f64> =
        DMatrix::from_fn(
            rows,
            count,
            |row, at| if at == 7 { wave(row, 0) + 0.1 * wave(row, 7) } else { wave(row, at) },
        );
    let y: DVector<f64> = DVector::from_fn(rows, |row, _| 1.5 * x[(row, 0)] + 0.5 * x[(row, 3)] + 0.7 * wave(row, 20));
    let log_mass = |state: usize| {
        let used = DMatrix::<f64>::from_fn(rows, count, |row, at| bit(state, at) * x[(row, at)]);
        let factor = (&used * used.transpose() * 4.0 + DMatrix::<f64>::identity(rows, rows) * 0.25).cholesky().unwrap();
        let prior = f64::from(state.count_ones()) * (0.3_f64 / 0.7).ln() + count as f64 * 0.7_f64.ln();
        prior - 0.5 * (y.dot(&factor.solve(&y)) + factor.ln_determinant() + rows as f64 * TAU.ln())
    };
    let logs: Vec<f64> = (0..1 << count).map(log_mass).collect();
    let data = Data::new().array("X", &[rows, count], x.transpose().as_slice()).array("y", &[rows], y.as_slice());
    for effects in [
        "param slab: real[P] ~ normal(0, 2)\ny ~ normal(X @ (used * slab), 0.5)",
        "param b: real[P] ~ normal(0, 2)\nfor n in 1:N { y[n] ~ normal(sum([where(used[j], b[j], 0) * X[n, j] for j in 1:P]), 0.5) }",
    ] {
        let text = format!("data X: real[N, P]\ndata y: real[N]\nparam used: int[P] ~ bernoulli(0.3)\n{effects}");
        let summary = swept(&text, &data);
        [0, 3, 5, 7]
            .iter()
            .for_each(|&at| assert_mean(&summary, &format!("used[{}]", at + 1), mean(&logs, |state| bit(state, at))));
        assert_evidence(&summary, log_sum_exp(&logs));
    }
}

/// The prior leaves so little to three predictors at once that the sets of up to two are the whole posterior.
#[test]
fn a_predictor_that_seldom_stands_in_for_another_among_many_gets_its_chance() {
    let (rows, count, chance) = (40, 200, 1e-4_f64);
    let wave = |row: usize, column: usize| ((row * row + 1) as f64 * (column as f64 + 1.3)).sin();
    let column = |row, at| if at == 170 { wave(row, 20) + 0.13 * wave(row, 170) } else { wave(row, at) };
    let x: DMatrix<f64> = DMatrix::from_fn(rows, count, column);
    let y: DVector<f64> = DVector::from_fn(rows, |row, _| 2.0 * x[(row, 20)] + 0.7 * wave(row, 300));
    let log_mass = |set: &Vec<usize>| {
        let used = x.select_columns(set);
        let factor = (used.transpose() * &used * 16.0 + DMatrix::identity(set.len(), set.len())).cholesky().unwrap();
        let pull = used.transpose() * &y * 8.0;
        set.len() as f64 * (chance / (1.0 - chance)).ln()
            + 0.5 * (pull.dot(&factor.solve(&pull)) - factor.ln_determinant())
    };
    let sets: Vec<Vec<usize>> = (0..count).flat_map(|a| (0..a).map(move |b| vec![a, b]).chain([vec![a]])).collect();
    let logs: Vec<f64> = sets.iter().map(log_mass).collect();
    let truth = mean(&logs, |state| f64::from(sets[state].contains(&170)));
    assert!((0.005..0.2).contains(&truth), "{truth}");
    let data = Data::new().array("X", &[rows, count], x.transpose().as_slice()).array("y", &[rows], y.as_slice());
    let text = "data X: real[N, P]\ndata y: real[N]\nparam used: int[P] ~ bernoulli(1e-4)
        param slab: real[P] ~ normal(0, 2)\ny ~ normal(X @ (used * slab), 0.5)";
    assert_mean(&swept(text, &data), "used[171]", truth);
}

const BLOCKS: &str = "data tie: int[N, N]
param chance: real[2, 2] ~ beta(1, 1)
param share: simplex[2]
param block: int[N] ~ categorical(share)
for a in 1:N { for b in 1:N { if a < b { tie[a, b] ~ bernoulli(chance[min(block[a], block[b]), max(block[a], block[b])]) } } }
output together = block[1] == block[2:N]";

/// Two cliques with a few ties between them, and a member who belongs to neither.
fn tie(a: usize, b: usize) -> bool {
    if a.max(b) == 11 { a.min(b).is_multiple_of(3) } else { (a < 6) == (b < 6) || (a + 2 * b).is_multiple_of(7) }
}

fn network() -> Data {
    Data::new().array("tie", &[12, 12], (0..144).map(|at| f64::from(tie(at / 12, at % 12))).collect::<Vec<_>>())
}

#[test]
fn a_block_model_is_reported_in_one_labelling() {
    let log_mass = |state: usize| {
        let mut counts = [[0; 2]; 3];
        for (a, b) in (0..12).flat_map(|b| (0..b).map(move |a| (a, b))) {
            counts[(state >> a & 1) + (state >> b & 1)][usize::from(tie(a, b))] += 1;
        }
        let ones = state.count_ones() as usize;
        log_beta(ones, 12 - ones) + counts.iter().map(|[no, yes]| log_beta(*yes, *no)).sum::<f64>()
    };
    let logs: Vec<f64> = (0..1 << 12).map(log_mass).collect();
    // The stated error of a small chance falls with its estimate, so it is a fair tolerance only in a long run.
    let mut settings = Settings::default();
    settings.ess = 10_000.0;
    let summary = run_with(&BLOCKS.replace("simplex[2]", "simplex[2] ~ dirichlet([1, 1])"), &network(), settings);
    for other in [1, 7, 11] {
        assert_mean(
            &summary,
            &format!("together[{other}]"),
            mean(&logs, |state| f64::from(bit(state, 0) == bit(state, other))),
        );
    }
    assert_mean(&summary, "block[1]", 1.5);
    assert_evidence(&summary, log_sum_exp(&logs));
    let first = summary.explanations[0].parameters.iter().find(|row| row.name == "block[1]").unwrap();
    assert!(summary.explanations[0].copies == 2.0 && first.mean < 1.2, "{first:?}");
}

#[test]
fn a_count_with_no_largest_value_is_sampled_beside_labels_that_are_summed() {
    let text = "param total ~ poisson(30)\nparam seen ~ beta(1, 1)\n[9, 14, 11] ~ binomial(total, seen)
        param kind: int[20] ~ bernoulli(0.5)\nfill(3, 20) ~ normal(kind * total / 10, 2)";
    let log_mass = |total: usize| {
        let choose = |seen: usize| log_factorial(total) - log_factorial(seen) - log_factorial(total - seen);
        let mixed = log_sum_exp(&[log_normal(3.0, 0.0, 2.0), log_normal(3.0, total as f64 / 10.0, 2.0)]) - 2_f64.ln();
        let prior = total as f64 * 30_f64.ln() - 30.0 - log_factorial(total);
        prior + choose(9) + choose(14) + choose(11) + log_beta(34, 3 * total - 34) + 20.0 * mixed
    };
    let logs: Vec<f64> = (14..150).map(log_mass).collect();
    let summary = swept(text, &Data::new());
    assert!(summary.search.ruled_out[0].starts_with("total is sampled"), "{:?}", summary.search);
    assert_mean(&summary, "total", mean(&logs, |state| (state + 14) as f64));
    let odds = |state: usize| (log_normal(3.0, 0.0, 2.0) - log_normal(3.0, (state + 14) as f64 / 10.0, 2.0)).exp();
    assert_mean(&summary, "kind[4]", mean(&logs, |state| 1.0 / (1.0 + odds(state))));
    assert_evidence(&summary, log_sum_exp(&logs));
}

/// Poisson counts with a fixed total are multinomial.
#[test]
fn counts_that_are_tied_to_a_total_move_in_pairs() {
    let text = "param n: int[5] ~ poisson([1, 2, 3, 4, 10])\ntarget += where(sum(n) == 26, 0, -inf)";
    let summary = swept(text, &Data::new());
    assert_mean(&summary, "n[1]", 1.3);
    assert_mean(&summary, "n[5]", 13.0);
    assert_evidence(&summary, 26.0 * 20_f64.ln() - 20.0 - log_factorial(26));
}

#[test]
fn states_that_no_move_can_leave_are_never_converged() {
    let fit = |text: &str| jams::sample(&jams::compile(text, &Data::new()).unwrap(), Settings::default());
    // The possible counts lie a step of 7 and a step of 1 apart, which no move makes together.
    let apart = fit("param n: int[2] ~ poisson(1)\ntarget += where(n[1] == 7 * n[2], 0, -inf)");
    let summary = apart.as_ref().unwrap().summary();
    assert!(!summary.converged, "{summary:?}");
    assert!(
        summary.warnings.iter().any(|warning| warning.message.contains("`n`") && warning.message.contains("line 2"))
    );
    assert!(fit("param n: int[2] ~ poisson(3)\ntarget += where(2 * sum(n) == 7, 0, -inf)").is_err());
}

#[test]
fn signs_jump_one_at_a_time() {
    let text = "param mu ~ normal(0, 0.5)\nparam x: real[12] ~ normal(mu + [0.2 * k - 1 for k in 1:12], 2)
        fill(5, 12) ~ normal(x^2, 0.3)\noutput positive = x > 0";
    let side = |mu: f64, k: usize, sign: f64| {
        let at = |x: f64| log_normal(sign * x, mu + 0.2 * k as f64 - 1.0, 2.0) + log_normal(5.0, x * x, 0.3);
        (0..200).map(|step| 0.01 * at(1.2 + 0.01 * f64::from(step)).exp()).sum::<f64>()
    };
    let (mu, both) = (|state: usize| 0.1 * state as f64 - 3.0, |mu, k| side(mu, k, 1.0) + side(mu, k, -1.0));
    let log_mass =
        |state| 0.1_f64.ln() + log_normal(mu(state), 0.0, 0.5) + (1..=12).map(|k| both(mu(state), k).ln()).sum::<f64>();
    let (logs, summary) = ((0..=60).map(log_mass).collect::<Vec<_>>(), swept(text, &Data::new()));
    for k in [1, 5, 12] {
        assert_mean(
            &summary,
            &format!("positive[{k}]"),
            mean(&logs, |state| side(mu(state), k, 1.0) / both(mu(state), k)),
        );
    }
    assert_evidence(&summary, log_sum_exp(&logs));
}

#[test]
fn components_change_places_along_a_stick() {
    let text = "param v: real[4] ~ beta(1, 1)\nlet w = concat(v, 1) * exp(concat(0, cumsum(log1m(v))))
        param mu: real[5] ~ normal(0, 10)\n[-9, -8.5, -9.4, 1, 12] ~ mixture(w[k] => normal(mu[k], 1) for k in 1:5)";
    let y = [-9.0, -8.5, -9.4, 1.0, 12.0];
    let members = |state: usize, k: usize| (0..5).filter(move |&row| state / 5_usize.pow(row as u32) % 5 == k);
    let later = |state: usize, k: usize| (k + 1..5).map(|k| members(state, k).count()).sum::<usize>();
    let log_mass = |state: usize| {
        let sticks: f64 = (0..4).map(|k| log_beta(members(state, k).count(), later(state, k))).sum();
        sticks + (0..5).map(|k| log_cluster(members(state, k).map(|row| y[row]), 100.0)).sum::<f64>()
    };
    let (logs, summary) = ((0..3125).map(log_mass).collect::<Vec<_>>(), swept(text, &Data::new()));
    assert_mean(&summary, "v[1]", mean(&logs, |state| (1 + members(state, 0).count()) as f64 / 7.0));
    let level = |state| members(state, 1).map(|row| y[row]).sum::<f64>() / (members(state, 1).count() as f64 + 0.01);
    assert_mean(&summary, "mu[2]", mean(&logs, level));
    assert_evidence(&summary, log_sum_exp(&logs));
}

#[test]
fn change_points_pass_one_another() {
    let y: Vec<f64> = (0..40).map(|t| [-2.0, 1.5, -1.5, 2.0, -1.5][t / 8] + (2.0 * t as f64).sin()).collect();
    let cuts = |state: usize| {
        let mut cuts = [state % 39 + 1, state / 39 % 39 + 1, state / 39 / 39 + 1];
        cuts.sort_unstable();
        cuts
    };
    let log_mass = |state: usize| {
        let ends = [&[0], &cuts(state)[..], &[40]].concat();
        ends.windows(2).map(|ends| log_cluster(y[ends[0]..ends[1]].iter().copied(), 4.0)).sum::<f64>()
            - 3.0 * 39_f64.ln()
    };
    let logs: Vec<f64> = (0..39 * 39 * 39).map(log_mass).collect();
    let text = "data y: real[N]\nlet t = [i for i in 1:N]\nparam at: ordered[3] ~ uniform(1, N)\nparam m: real[4] ~ normal(0, 2)
        y ~ normal(where(t < at[1], m[1], where(t < at[2], m[2], where(t < at[3], m[3], m[4]))), 1)";
    let summary = swept(text, &Data::new().array("y", &[40], y.clone()));
    (0..3).for_each(|k| {
        assert_mean(
            &summary,
            &format!("at[{}]", k + 1),
            mean(&logs, |state| {
                // Within one gap, cuts are uniform order statistics.
                let all = cuts(state);
                let (before, alike) = (
                    all[..k].iter().filter(|&&cut| cut == all[k]).count(),
                    all.iter().filter(|&&cut| cut == all[k]).count(),
                );
                all[k] as f64 + (before + 1) as f64 / (alike + 1) as f64
            }),
        )
    });
    assert_evidence(&summary, log_sum_exp(&logs));
}

/// The run is saved and read back after every stop, and stops are frequent.
#[test]
fn sweeps_give_the_same_bits_with_any_threads_and_stops() {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use jams_engine::run::{Clock, Failure, Run, working_form};

    struct Impatient(AtomicUsize);
    impl Clock for Impatient {
        fn says_stop(&self) -> bool {
            self.0.fetch_add(1, Ordering::Relaxed) > 700
        }

        fn share_used(&self) -> f64 {
            0.0
        }
    }
    let (model, mut settings) = (jams::compile(BLOCKS, &network()).unwrap(), Settings::default());
    settings.iterations = Some(200);
    let threads = |count| rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();
    let whole = threads(1).install(|| jams_engine::sample(&model, settings.clone()).unwrap());
    let form = working_form(&model, &settings);
    let (mut run, mut stops) = (Run::new(&*form, settings).unwrap(), 0);
    threads(3).install(|| {
        while !run.is_finished() {
            run.drive(&*form, &Impatient(AtomicUsize::new(0)), |_, _| Ok::<_, Failure>(())).unwrap();
            (run, stops) = (postcard::from_bytes(&postcard::to_stdvec(&run).unwrap()).unwrap(), stops + 1);
        }
    });
    let resumed = run.record(&*form).summary();
    assert!(stops > 5 && resumed.parameters == whole.summary.parameters, "after {stops} stops");
    assert_eq!((resumed.log_evidence, resumed.evaluations), (whole.summary.log_evidence, whole.summary.evaluations));
}

/// A new site's count is Poisson with the rate times the chance of detection.
#[test]
fn new_rows_draw_their_own_counts() {
    let text = "data seen: int[S]\ndata area: real[S]\nparam rate ~ gamma(2, 1)
        param present: int[S] ~ poisson(rate * area)\nseen ~ binomial(present, 0.5)";
    let data = Data::new().set("seen", "[1, 4, 2]").set("area", "[1, 2, 1]");
    let fit = jams::Analysis::of_text(text).data(data).run().unwrap();
    assert_mean(fit.summary(), "rate", 3.0);
    let predicted = fit.predict(&Data::new().set("area", "[4, 10]"), Some(1)).unwrap().draws("seen[2]").unwrap();
    // Its sd is 6.3, and the draws are worth a thousand.
    let mean = predicted.iter().sum::<f64>() / predicted.len() as f64;
    assert!((mean - 15.0).abs() < 0.9, "{mean}");
}
