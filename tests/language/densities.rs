//! Whole models against densities and means that were computed with SciPy.

use serde_json::Value;

use crate::cases::{self, Case};
use crate::project::{Project, Verdict, agree, all_pass, number};

/// About 60 means are compared, so a right sampler fails once in 2,500 seeds.
const STANDARD_ERRORS: f64 = 4.5;

fn check_each(file: &str, check: impl Fn(&Case, &Project) -> Verdict) {
    let mut verdicts = Vec::new();
    for case in cases::read(file) {
        for (form, model) in (1..).zip(&case.models) {
            verdicts.push((format!("{}, form {form}", case.title), check(&case, &case.project(model))));
        }
    }
    all_pass(verdicts);
}

fn has_expected_density(case: &Case, project: &Project) -> Verdict {
    let found = project.evaluate(&case.options())?;
    match &case.expected {
        Value::Object(fields) => fields.iter().try_for_each(|(field, expected)| agree(field, &found[field], expected)),
        density => agree("density", &found["density"], density),
    }
}

fn has_expected_means(case: &Case, project: &Project) -> Verdict {
    let summary = project.json("run", &["--seed", "1", "--threads", "1", "--ess", "4000"])?;
    for (name, expected) in case.expected.as_object().unwrap() {
        let (estimate, error) = if name == "log_evidence" {
            (number(&summary[name]["estimate"]), number(&summary[name]["se"]))
        } else {
            let rows = summary["parameters"].as_array().unwrap();
            let row = rows.iter().find(|row| row["name"] == **name).ok_or(format!("`{name}` is not in the summary"))?;
            (number(&row["mean"]), number(&row["mcse"]))
        };
        // A wide standard error would let anything pass.
        let is_right = (estimate - number(expected)).abs() <= STANDARD_ERRORS * error && error < 0.2;
        if !is_right {
            return Err(format!("{name}: {estimate} ± {error}, but expected {expected}"));
        }
    }
    Ok(())
}

#[test]
fn statements_mean_what_the_reference_says() {
    check_each("cases/statements.txt", has_expected_density);
}

#[test]
fn loops_agree_with_their_other_forms() {
    check_each("cases/loops.txt", has_expected_density);
}

#[test]
fn factors_are_matched_by_their_labels() {
    check_each("cases/labels.txt", has_expected_density);
}

#[test]
fn constrained_matrices_have_their_densities() {
    check_each("cases/matrices.txt", has_expected_density);
}

#[test]
fn everyday_models_are_right() {
    check_each("cases/everyday.txt", has_expected_density);
}

#[test]
fn everyday_models_get_no_lint() {
    for file in ["cases/everyday.txt", "cases/priors.txt"] {
        check_each(file, |_, project| {
            let checked = project.run("check", &[]);
            if checked.status == Some(0) && checked.messages.is_empty() { Ok(()) } else { Err(checked.messages) }
        });
    }
}

#[test]
fn sampling_a_prior_alone_gives_its_means_and_an_evidence_of_one() {
    check_each("cases/priors.txt", has_expected_means);
}
