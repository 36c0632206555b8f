//! The default search on models whose modes are known.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{bundled, jamsc, modes, number, warnings};

/// The results of three seeds.
fn searches(text: &str, options: &str) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.jams");
    std::fs::write(&path, text).unwrap();
    (1..=3).map(|seed| jamsc(&format!("modes --seed {seed} {options}"), &path, &[])).collect()
}

fn groups(result: &Value) -> usize {
    modes(result).iter().map(|mode| mode["group"].as_u64()).collect::<BTreeSet<_>>().len()
}

const CLUSTERS: &str = "
    data K: int
    param centre: real[K] ~ normal(4 * K, 15)
    param weight: simplex[K] ~ dirichlet(fill(3, K))
    [8 * mod(n, K) + sin(n) for n in 1:(12 * K)] ~ mixture(weight[k] => normal(centre[k], 1) for k in 1:K)";

#[test]
fn every_labelling_is_found_and_grouped() {
    for result in ["--set K=5", "--set K=5 --no-structure"].iter().flat_map(|options| searches(CLUSTERS, options)) {
        assert_eq!((modes(&result).len(), groups(&result)), (120, 1));
        assert_eq!(warnings(&result), ["label-switching"]);
    }
}

#[test]
fn more_labellings_than_the_cap_are_one_mode_or_else_flagged() {
    for result in searches(CLUSTERS, "--set K=9 --max-modes 50") {
        assert_eq!((modes(&result).len(), warnings(&result).contains(&"too-many-modes")), (1, false));
    }
    for result in searches(CLUSTERS, "--set K=9 --max-modes 50 --no-structure") {
        assert_eq!(modes(&result).len(), 50);
        assert!(warnings(&result).contains(&"too-many-modes"));
    }
}

#[test]
fn open_signs_are_modes_but_not_relabellings() {
    for result in searches("param x: real[5] ~ normal(0.1, 1)\n[1, 2, 3, 4, 5] ~ normal(x^2, 0.1)", "") {
        assert_eq!((modes(&result).len(), groups(&result)), (32, 32));
    }
}

#[test]
fn camps_far_apart_are_found_under_a_flat_prior() {
    for result in searches("param centre\n[-900, -899, 4000, 4001] ~ cauchy(centre, 1)", "") {
        let places: BTreeSet<_> =
            modes(&result).iter().map(|mode| number(&mode["location"]["centre"]).floor() as i64).collect();
        assert_eq!(places, BTreeSet::from([-900, 4000]));
    }
}

#[test]
fn the_true_frequency_is_found_among_a_thousand_false_ones() {
    let text = "
        param frequency ~ uniform(0.01, 3)
        param a, b ~ normal(0, 2)
        let t = [10 * n + 5 * sin(n * n) for n in 1:40]
        let phase = 2 * pi * frequency * t
        sin(2 * pi * 1.234 * t) ~ normal(a * sin(phase) + b * cos(phase), 0.3)";
    for result in searches(text, "") {
        assert!((number(&modes(&result)[0]["location"]["frequency"]) - 1.234).abs() < 1e-4);
    }
}

#[test]
fn improper_posteriors_are_flagged() {
    let texts = [
        "param a, b\n[0, 0, 1, 1] ~ bernoulli_logit(a + b * [1, 2, 3, 4])",
        "param mu\nparam sigma in (0, inf)\n1.3 ~ normal(mu, sigma)",
        "param a ~ normal(0, 1)\nparam forgotten in (0, inf)",
        "param a, b, c\nlet x = [1, 2, 4, 7]\n[1, 3, 2, 5] ~ normal(a + b * x + c * (2 * x + 1), 1)",
    ];
    for text in texts {
        assert!(searches(text, "").iter().all(|result| warnings(result).contains(&"improper")), "{text}");
    }
}

#[test]
fn vague_priors_and_collapsing_components_are_not_improper() {
    let texts = [
        "param mu ~ normal(0, 1e6)\nparam tau ~ gamma(0.001, 0.001)\n[4.1, 5.2, 3.3] ~ normal(mu, 1 / sqrt(tau))",
        "param a, b ~ normal(0, 1e5)\n[1.2, 0.7] ~ normal(a + b, 0.01)",
        "param mu: real[2] ~ normal(0, 5)\nparam sigma: real[2] ~ half_normal(3)
         [-2.1, -1.5, -2.6, 2.2, 3.1, 7] ~ mixture(0.5 => normal(mu[k], sigma[k]) for k in 1:2)",
    ];
    for text in texts {
        assert!(searches(text, "").iter().all(|result| !warnings(result).contains(&"improper")), "{text}");
    }
}

#[test]
fn all_twenty_bananas_are_found_in_eighty_dimensions() {
    for seed in 1..=3 {
        let result = jamsc(&format!("modes --set d=80 --seed {seed}"), &bundled("bananas"), &[]);
        assert_eq!((modes(&result).len(), warnings(&result)), (20, vec![]));
    }
}
