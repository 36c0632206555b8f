//! Generated quantities, against the moments that their draws must have.

use serde_json::json;

use crate::program::{Program, assert_mean, number};

/// Each variable's declaration and statements, the element that is checked, and its mean when `p` is uniform.
const DRAWS: [(&str, &str, f64); 10] = [
    ("int coin = bernoulli_rng(p); real both = coin * p;", "both", 1.0 / 3.0),
    (
        "array[3] real some = normal_rng([1, 2, 3], p); real apart = square(some[1] - some[3]);",
        "apart",
        4.0 + 2.0 / 3.0,
    ),
    (
        "array[9] int many; for (i in 1:9) many[i] = i > 2 ? poisson_rng(i * p) : 0; int agree = many[8] * many[9];",
        "agree",
        24.0,
    ),
    ("int class = categorical_rng([p, 0, 1 - p]'); real picked = [5, 6, 9][class];", "picked", 7.0),
    ("real branch = 0; if (p > 0.75) branch = exponential_rng(0.5);", "branch", 0.5),
    ("array[2] int counts = multinomial_rng([p, 1 - p]', 10);", "counts[1]", 5.0),
    ("vector[2] pair = multi_normal_rng([0, 0], [[1, p], [p, 1]]); real product = prod(pair);", "product", 0.5),
    ("real tie = square(lkj_corr_rng(2, 1)[1, 2]);", "tie", 1.0 / 3.0),
    ("simplex[2] shares = dirichlet_rng([1, 3]');", "shares[1]", 0.25),
    ("real spread = wishart_rng(4, [[2, 0], [0, 1]])[1, 1];", "spread", 8.0),
];

fn program(statements: &str) -> Program {
    Program::new(&format!("parameters {{ real<lower=0, upper=1> p; }} generated quantities {{ {statements} }}"))
}

#[test]
fn draws_have_their_moments_as_nodes_and_one_draw_at_a_time() {
    for start in ["", "while (bernoulli_rng(0)) ;"] {
        let run = program(&format!("{start} {}", DRAWS.map(|draw| draw.0).join("\n"))).run("");
        DRAWS.iter().for_each(|&(_, name, mean)| assert_mean(&run, name, mean));
    }
}

#[test]
fn draws_decide_what_is_done_next() {
    let statements = "int tries = 1; while (uniform_rng(0, 1) > 0.25) tries += 1;
        real total; { int n = poisson_rng(4); vector[n] claims; for (i in 1:n) claims[i] = gamma_rng(3, 1); total = sum(claims); }
        array[3] int seen = {0, 0, 0}; for (i in 1:60) seen[discrete_range_rng(1, 3)] += 1;
        real walk = 0; for (t in 1:50) walk = normal_rng(walk + p, 1);";
    let run = program(statements).run("");
    [("tries", 4.0), ("total", 12.0), ("seen[2]", 20.0), ("walk", 25.0)]
        .into_iter()
        .for_each(|(name, mean)| assert_mean(&run, name, mean));
}

#[test]
fn a_rejected_draw_leaves_the_block_without_values() {
    for start in ["", "while (bernoulli_rng(0)) ;"] {
        for fault in ["if (p > 0.5) reject(\"no\");", "real<upper=0.5> q = p;", "real q = normal_rng(0, 0.5 - p);"] {
            let program = program(&format!("{start} real kept = p; {fault}"));
            let [low, high] = [0.25, 0.75].map(|p| program.eval(&json!({"p": p})));
            assert!((number(&low["outputs"]["kept"]) - 0.25).abs() < 1e-12, "{fault}");
            assert!(high["outputs"]["kept"].is_null() && number(&high["log_density"]).is_finite(), "{fault}");
        }
    }
}

#[test]
fn a_program_may_have_nothing_but_draws() {
    let text = "transformed data { real centre = uniform_rng(5, 6); }
        generated quantities { real y = normal_rng(centre, 1); real noise = y - centre; real square_of_noise = noise^2; }";
    let run = Program::new(text).run("");
    assert_mean(&run, "noise", 0.0);
    assert_mean(&run, "square_of_noise", 1.0);
}

#[test]
fn a_mistake_that_only_some_draws_meet_is_named() {
    let with = |count| program(&format!("int k = 1; while (k < 3 * p) k += 1; real y = rep_array(1, {count})[k];"));
    let faulty = with(2);
    for command in ["model.stan --seed 1 --threads 1 --iterations 100 --output run", "predict run --data data.json"] {
        let notes = faulty.notes(command);
        assert!(notes.contains("some draws have no generated quantities: index 3 is outside"), "{notes}");
        assert!(notes.contains("model.stan:1:"), "{notes}");
    }
    assert!(!with(3).notes("model.stan --seed 1 --threads 1 --iterations 100").contains("generated quantities"));
}
