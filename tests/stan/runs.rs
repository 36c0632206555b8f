//! Whole runs: what is saved, and what is then done with it.

use serde_json::json;

use crate::program::{Program, assert_mean, log_normal, number};

const Y: [f64; 8] = [1.2, -0.4, 2.3, 0.9, 1.8, 0.1, 1.1, 3.0];

/// A normal mean with a normal prior, in whose likelihood `observed` stands.
fn normal_mean(observed: &str, generated: &str) -> Program {
    let text = format!(
        "data {{ int N; vector[N] y; }} parameters {{ real mu; }} transformed parameters {{ real twice = 2 * mu; }}
        model {{ mu ~ normal(0, 1); {observed} }} generated quantities {{ {generated} }}"
    );
    Program::with_data(&text, &json!({"N": 8, "y": Y}))
}

#[test]
fn leave_one_out_uses_log_lik_or_else_the_observations() {
    let left_out = |y: &f64| log_normal(*y, (Y.iter().sum::<f64>() - y) / 8.0, (1.0 + 1.0 / 8.0_f64).sqrt());
    let (exact, log_lik) = (
        Y.iter().map(left_out).sum::<f64>(),
        "vector[N] log_lik; for (n in 1:N) log_lik[n] = normal_lpdf(y[n] | mu, 1);",
    );
    for (observed, generated) in [
        ("y ~ normal(mu, 1);", ""),
        ("target += normal_lpdf(y | mu, 1);", "int tries = 0; while (bernoulli_rng(0.5)) tries += 1;"),
        ("target += -0.5 * dot_self(y - mu);", log_lik),
    ] {
        let loo = normal_mean(observed, generated).run("--loo")["loo"].take();
        // The error of each term is about its residual times sd(mu) over the root of the effective draws.
        assert!((number(&loo["elpd"]) - exact).abs() < 0.25, "{observed} gives {loo}, not {exact}");
        assert_eq!(loo["observations"], 8);
    }
}

#[test]
fn predict_works_out_the_generated_quantities_on_new_data() {
    for start in ["", "while (bernoulli_rng(0)) ;"] {
        let generated =
            format!("{start} vector[N] shifted; for (n in 1:rows(y)) shifted[n] = normal_rng(mu + y[n], 1);");
        let program = normal_mean("y ~ normal(mu, 1);", &generated).with("new.csv", "y\n100\n200\n");
        program.run("--output run");
        assert_mean(&program.json("predict run --data new.csv"), "shifted[2]", 200.0 + Y.iter().sum::<f64>() / 9.0);
    }
}

#[test]
fn the_prior_leaves_the_observations_out() {
    let run = normal_mean("y ~ normal(mu, 1);", "real square_of_mu = mu^2;").run("--prior");
    assert_mean(&run, "square_of_mu", 1.0);
}

#[test]
fn the_saved_draws_have_stans_names_and_order() {
    let program = normal_mean("y ~ normal(mu, 1);", "matrix[2, 2] M = [[1, 2], [3, 4]]; int n = 5;");
    let run = program.run("--output run");
    let draws = std::fs::read_to_string(program.folder().join("run/chain_1.csv")).unwrap();
    let mut rows = draws.lines().filter(|line| !line.starts_with('#'));
    assert!(rows.next().unwrap().ends_with(",mu,twice,M.1.1,M.2.1,M.1.2,M.2.2,n"));
    let last: Vec<f64> = rows.next().unwrap().rsplit(',').take(5).map(|cell| cell.parse().unwrap()).collect();
    assert_eq!(last, [5.0, 4.0, 2.0, 3.0, 1.0]);
    assert_eq!(program.run("--output run --resume")["parameters"], run["parameters"]);
}

#[test]
fn predict_keeps_the_summaries_that_transformed_data_took_of_the_fit() {
    let text = "data { int N; vector[N] x, y; }
        transformed data { real centre; vector[N] centred; centre = mean(x); for (n in 1:rows(x)) centred[n] = x[n] - centre; }
        parameters { real b; } model { b ~ normal(0, 1); y ~ normal(b * centred, 1); }
        generated quantities { vector[rows(x)] distance = centred; }";
    let program = Program::with_data(text, &json!({"N": 8, "x": [1, 2, 3, 4, 5, 6, 7, 8], "y": Y}))
        .with("new.csv", "x\n10\n20\n");
    program.run("--output run");
    let predicted = program.json("predict run --data new.csv");
    let distance = predicted["parameters"].as_array().unwrap().iter().find(|row| row["name"] == "distance[2]").unwrap();
    assert_eq!(distance["mean"], 15.5);
}
