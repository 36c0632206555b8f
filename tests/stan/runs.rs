//! Whole runs: what is saved, and what is then done with it.

use serde_json::json;

use crate::program::Program;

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
